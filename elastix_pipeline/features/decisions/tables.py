"""The files of a run that follow its decisions at once, with nothing registered or averaged again."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping

from filelock import Timeout

from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run.run_files import listings
from elastix_pipeline.core.store import RunFolder, locked
from elastix_pipeline.features.paper.methods import with_decisions
from elastix_pipeline.formats.text.tables import unguarded
from elastix_pipeline.formats.writing import Content

from .description import decisions_in_words
from .ledger import Ledger, made_a_template

_MEASUREMENTS = {
    "overlap.csv": 0,
    "point_errors.csv": 0,
    "uncertainty.csv": 0,
    "volumes.csv": 0,
    "motion.csv": 2,
}
"""By table, whose first column is an id: how many cells of a rejected row stay. A frame keeps its line."""
_OF_EACH_PAIR = {"uncertainty.csv", "volumes.csv"}
"""The tables whose rows are made from a pair's stored files, and not from the run's index."""
_METHODS = "methods.md"


def write_run(
    folder: RunFolder, run: RunResult, files: Mapping[str, Content], kept: Collection[str] = ()
) -> RunResult:
    """Write a run's files and its listings, and return the run with the decisions that stand now.

    The pairs and subjects that are `kept` have the rows that the folder recorded.
    """
    ledger = Ledger(folder)
    ledger.stamp(run)
    ledger.warn(run)
    run = ledger.applied(run)
    whole = {name: str(files[name]) for name in (*_MEASUREMENTS, _METHODS) if name in files}
    if kept:
        recorded = _recorded_tables(folder)
        for name in recorded.keys() & _OF_EACH_PAIR:
            whole |= _with_kept_rows(name, whole.get(name, ""), recorded[name], run, kept)
    folder.write(run, {**files, **_tables(run, whole)})
    folder.store.put("tables", whole)
    return run


def refresh_tables(folder: RunFolder) -> RunResult | None:
    """Returns the run with its decisions; or None, with nothing done, while a run holds the folder."""
    with Ledger(folder).held("tables-lock"):  # another person's refresh is waited for, and a run is not
        return _refreshed(folder)


def _refreshed(folder: RunFolder) -> RunResult | None:
    try:
        lock = locked(folder.store.path("lock", ""), patience_seconds=0.5)
    except Timeout:
        return None
    try:
        run = Ledger(folder).applied(folder.read())
        folder.written.write(_tables(run, _recorded_tables(folder)))
        return run
    finally:
        lock.release()


def outdated(run: RunResult, rejected: Iterable[str]) -> str:
    """In words, what cannot follow these rejections without being made again."""
    if not (run.subjects or made_a_template(run)):
        return ""
    if run.by_id.keys() & rejected == set(run.without):
        return ""
    made = "segmentations" if run.subjects else "template"
    return f"Repeat the run's command, so that the rejections reach its {made}."


def _recorded_tables(folder: RunFolder) -> dict[str, str]:
    """Return the tables with their rejected rows. Up to release 0.9.0, the files were always whole."""
    whole: dict[str, str] | None = folder.store.get("tables")
    if whole is None:
        paths = [folder.path / name for name in _MEASUREMENTS.keys() & folder.written.names()]
        whole = {path.name: path.read_bytes().decode(errors="replace") for path in paths if path.is_file()}
        folder.store.put("tables", whole)
    return whole


def _with_kept_rows(
    name: str, new: str, recorded: str, run: RunResult, kept: Collection[str]
) -> dict[str, str]:
    """Return the table by its name, with the recorded rows of the `kept` ids and the new rows of the rest.

    A column that only one of the two has is empty in the other's rows.
    """
    recorded_rows = csv.DictReader(io.StringIO(recorded, newline=""))
    new_rows = csv.DictReader(io.StringIO(new, newline=""))
    rows = [row for row in recorded_rows if unguarded(row["id"]) in kept]
    if not rows:
        return {}
    rows += [row for row in new_rows if unguarded(row["id"]) not in kept]
    places = {result_id: place for place, result_id in enumerate(run.results)}
    rows.sort(key=lambda row: places[unguarded(row["id"])])
    header = dict.fromkeys([*(new_rows.fieldnames or ()), *(recorded_rows.fieldnames or ())])
    text = io.StringIO()
    writer = csv.DictWriter(text, header, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return {name: text.getvalue()}


def _tables(run: RunResult, whole: Mapping[str, str]) -> dict[str, str]:
    rejected = {name for name, result in run.results.items() if result.decision == "rejected"}
    files = {}
    for name, text in whole.items():
        if name == _METHODS:
            files[name] = with_decisions(text, decisions_in_words(run))
        else:
            files[name] = _without(rejected, text, _MEASUREMENTS[name])
    return files | listings(run)


def _without(rejected: set[str], table: str, cells_kept: int) -> str:
    if not rejected:
        return table
    (header, *rows), text = csv.reader(io.StringIO(table, newline="")), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        if unguarded(row[0]) not in rejected:
            writer.writerow(row)
        elif cells_kept:
            writer.writerow(row[:cells_kept] + [""] * (len(row) - cells_kept))
    return text.getvalue()
