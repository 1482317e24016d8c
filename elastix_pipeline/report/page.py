"""report.html, and the page of a single pair."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..datasets.model import Dataset
from ..datasets.opening import open_dataset
from ..errors import InputError
from ..formats.documents import yaml_text
from ..formats.files import safe_name, write_text
from ..runner.folder import RunFolder
from ..runner.store import digest, make_key
from ..spec.model import DatasetOptions
from .cards import Card, pair_card, subject_card
from .charts import dice_by_label, histograms

_WORST, _TYPICAL, _FAILED = 5, 3, 2
Row = dict[str, Any]


def write_report(run: RunFolder, dataset: Dataset, *, draw: bool) -> None:
    """Write report.html unless it is up to date. Without `draw`, an outdated one is removed."""
    path, key = run.path / "report.html", make_key(run.index)
    if run.store.get("report") == [key, digest(path)]:
        return
    path.unlink(missing_ok=True)
    if not draw:
        return
    cases, subjects = _worst_first(run.index["cases"]), _worst_first(run.index["subjects"])
    groups = {}
    for noun, rows in (("subjects", subjects), ("pairs", cases)):
        worst, typical = _chosen(rows)
        if noun == "pairs" and subjects:
            worst, typical = worst[:2], []
        for title, chosen in ((f"Worst {noun}", worst), (f"Typical {noun}", typical)):
            if chosen and dataset.pairs[0].images:
                groups[title if len(rows) > 1 else f"The {noun[:-1]}"] = _cards(run, dataset, chosen)
    tables = {"All subjects": subjects, "All pairs": cases}
    page = _render(
        run,
        "report.html",
        groups=groups,
        first=(subjects or cases)[:3],
        tables={title: _table(rows) for title, rows in tables.items() if rows},
        histograms=histograms(run),
        dice=dice_by_label(run),
        spec=yaml_text(run.index["spec"]),
    )
    write_text(path, page)
    run.store.put("report", [key, digest(path)])


def write_pair_page(run: RunFolder, name: str, out: Path | None, data: Path | None) -> Path:
    """Draw one pair or segmented subject. `data` is where the dataset is, if it has moved."""
    if not any(row["id"] == name for row in run.index["subjects"]):
        run.pair_id(name)
    if data is None and not run.data.exists():
        raise InputError(f"{run.data}: the run's data is no longer there. Say where it is with --data.")
    dataset = open_dataset(data or run.data, DatasetOptions.model_validate(run.index["spec"]["dataset"]))
    path = out or run.path / "pairs" / f"{safe_name(name)}.html"
    write_text(path, _render(run, "pair.html", card=_cards(run, dataset, [name])[0]))
    return path


def _worst_first(rows: Sequence[Row]) -> list[Row]:
    """Failures, then by the score where there is one, and else by the check."""

    def badness(row: Row) -> tuple[float, ...]:
        score = (row.get("mean_error") or 0) - (row.get("mean_dice") or 0)
        return row["status"] == "failed", score, row["status"] == "suspect", -row.get("similarity", 0)

    return sorted(rows, key=badness, reverse=True)


def _chosen(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The ids of the worst rows, and of some round the median."""
    failed = [row["id"] for row in rows if row["status"] == "failed"]
    rest = [row["id"] for row in rows[len(failed) :]]
    count = min(_WORST, (len(rest) + 1) // 2)
    middle = max(count, len(rest) // 2 - _TYPICAL // 2)
    return failed[:_FAILED] + rest[:count], rest[middle : middle + _TYPICAL]


def _cards(run: RunFolder, dataset: Dataset, names: Sequence[str]) -> list[Card]:
    pairs, subjects = {p.id: p for p in dataset.pairs}, {s.id: s for s in dataset.subjects}
    if missing := set(names) - pairs.keys() - subjects.keys():
        raise InputError(f"{dataset.path}: it has no '{missing.pop()}'. Give the data that the run used.")
    return [
        subject_card(run, subjects[n]) if n in subjects else pair_card(run, dataset, pairs[n]) for n in names
    ]


def _table(rows: Sequence[Row]) -> dict[str, Any]:
    filled = dict.fromkeys(key for row in rows for key, value in row.items() if value not in (None, ""))
    columns = sorted(filled, key=lambda column: column == "message")
    cells = [[round(v, 4) if isinstance(v, float) else v for v in map(row.get, columns)] for row in rows]
    return {"columns": columns, "rows": cells}


def _render(run: RunFolder, template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["figure"] = lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return environment.get_template(template).render(
        run=run.index, summary=run.summary, data=run.data.name, **values
    )
