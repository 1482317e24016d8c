"""report.html, and the page of a single pair."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import PairResult, Result, RunResult, SubjectResult
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.spec import spec_text
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.core.store.records import Row
from elastix_pipeline.errors import InputError
from elastix_pipeline.versions import source_digest

from .cards import Card, Panel, pair_card, subject_card
from .charts import curves, dice_by_label, histograms
from .drawing import embedded, heated
from .limits import limits_of
from .outliers import standing_out, worst_first
from .stored_cards import save_cards, stored_cards

_WORST, _TYPICAL, _FAILED = 5, 3, 2
_FIRST_COLUMNS = (
    "id",
    "status",
    "mean_error",
    "mean_dice",
    "fallback",
    "undone",
    "message",
    "decision",
    "note",
)


def write_report(
    folder: RunFolder,
    run: RunResult,
    dataset: Dataset,
    kept: Collection[str] = (),
) -> None:
    """Write report.html, unless this code has: another run's was removed with its other outputs.

    The `kept` pairs and subjects have the cards of the last report, and their images are not read.
    """
    code = source_digest(Path(__file__).parent)
    if folder.written.is_intact("report.html") and folder.store.get("report") == code:
        return
    ranked, outliers = worst_first(run), standing_out(run)
    pairs = [result for result in ranked if isinstance(result, PairResult)]
    subjects = [result for result in ranked if isinstance(result, SubjectResult)]
    groups = _groups(subjects, "subject", outliers) | _groups(pairs, "pair", outliers, few=bool(subjects))
    drawn = {name for names in groups.values() for name in names}
    if (undrawn := [name for name in list(outliers)[:_TYPICAL] if name not in drawn]) and not subjects:
        groups["Pairs that stand out"] = undrawn
    if not dataset.pairs[0].images:
        groups = {}
    shown = dict.fromkeys(name for names in groups.values() for name in names)
    chosen = [name for name in shown if name not in kept]
    cards = dict(zip(chosen, _cards(folder, run, dataset, chosen), strict=True))
    if kept:
        cards |= stored_cards(folder.store, [run.results[name] for name in shown if name in kept], code)
    save_cards(folder.store, cards.values(), code)
    tables = {"All subjects": [each.row() for each in subjects], "All pairs": [each.row() for each in pairs]}
    page = _render(
        run,
        "report.html",
        groups={title: [cards[name] for name in names] for title, names in groups.items()},
        first=(subjects or pairs)[:3],
        tables={title: _table(rows) for title, rows in tables.items() if rows},
        histograms=histograms(run),
        outliers=outliers,
        limits=limits_of(run.spec),
        figures={
            name: [
                Panel(f.title, f.plane, embedded(f.values if f.heat is None else heated(f.values, f.heat)))
                for f in row
            ]
            for name, row in run.figures.items()
        },
        curves=curves(run),
        dice=dice_by_label(run),
        spec=spec_text(run.spec),
    )
    folder.written.write({"report.html": page})
    folder.store.put("report", None if kept else code)  # the next whole run draws what this one left out


def pair_page(
    folder: RunFolder,
    run: RunResult,
    dataset: Dataset,
    name: str,
    replayed: Path | None,
) -> str:
    """The page of one pair or segmented subject."""
    return _render(run, "pair.html", card=_cards(folder, run, dataset, [name], replayed)[0])


def _groups(
    ranked: Sequence[Result], noun: str, outliers: Collection[str], *, few: bool = False
) -> dict[str, list[str]]:
    """By heading: the ids of the worst results, and of some from the middle of the good ones."""
    if len(ranked) == 1:
        return {f"The {noun}": [ranked[0].id]}
    failed = [result for result in ranked if result.status == "failed"]
    rest = ranked[len(failed) :]
    count = max((len(rest) + 1) // 2, sum(result.status == "suspect" for result in rest))
    scored = [result for result in rest if _loss(result) is not None]
    lowest = sorted(scored, key=lambda result: _loss(result) or 0)[-1:]
    worst = list(dict.fromkeys(r.id for r in (*failed[:_FAILED], *rest[: min(_WORST, count)], *lowest)))
    good = [r.id for r in rest if r.status == "ok" and r.decision != "rejected" and r.id not in outliers]
    good = [name for name in good if name not in worst]
    typical = good[max(0, (len(good) - _TYPICAL) // 2) :][:_TYPICAL]
    groups = {f"Worst {noun}s": worst[:2]} if few else {f"Worst {noun}s": worst, f"Typical {noun}s": typical}
    return {title: names for title, names in groups.items() if names}


def _loss(result: Result) -> float | None:
    return getattr(result, "mean_error", None) if result.mean_dice is None else 1 - result.mean_dice


def _cards(
    folder: RunFolder,
    run: RunResult,
    dataset: Dataset,
    names: Sequence[str],
    replayed: Path | None = None,
) -> list[Card]:
    pairs, subjects = {p.id: p for p in dataset.pairs}, {s.id: s for s in dataset.subjects}
    if missing := set(names) - pairs.keys() - subjects.keys():
        raise InputError(f"{dataset.path}: it has no '{missing.pop()}'. Give the data that the run used.")
    segmented = {result.id: result for result in run.subjects}
    return [
        reading([subjects[name].image], partial(subject_card, folder, segmented[name], subjects[name]))
        if name in segmented
        else reading(
            pairs[name].images.values(), partial(pair_card, folder, run, dataset, pairs[name], replayed)
        )
        for name in names
    ]


def _table(rows: Sequence[Row]) -> dict[str, Any]:
    filled = dict.fromkeys(key for row in rows for key, value in row.items() if value not in (None, ""))
    columns = list(dict.fromkeys([*(name for name in _FIRST_COLUMNS if name in filled), *filled]))
    cells = [[round(v, 4) if isinstance(v, float) else v for v in map(row.get, columns)] for row in rows]
    return {"columns": columns, "rows": cells}


def environment() -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    made = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    made.filters["figure"] = lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return made


def _render(run: RunResult, template: str, **values: Any) -> str:
    common = {"run": run, "summary": run.summary, "data": run.data.name}
    return environment().get_template(template).render(common | values)
