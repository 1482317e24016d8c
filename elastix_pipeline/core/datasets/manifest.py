"""A table of the user's own pairs."""

import itertools
import logging
import os
import re
from collections import Counter
from pathlib import Path

from elastix_pipeline.errors import InputError, naming, suggest
from elastix_pipeline.formats.files import existing, folded, stem
from elastix_pipeline.formats.images.formats import SUFFIXES
from elastix_pipeline.formats.points.formats import SUFFIXES as POINT_SUFFIXES
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.tables import (
    MAX_TABLE_BYTES,
    Table,
    column,
    find_table,
    fitted,
    splittings,
    unguarded,
)
from elastix_pipeline.geometry import Points

from .files import Reader
from .model import Dataset, Pair

log = logging.getLogger(__name__)
_IMAGES = ("source", "target", "source_mask", "target_mask")
_LANDMARKS = ("source_landmarks", "target_landmarks")
_LABELS = ("source_labels", "target_labels")
FILES = (*_IMAGES, *_LANDMARKS, *_LABELS, "points", "truth", "initial")
COLUMNS = ("id", "subject", *FILES)

Rows = dict[int, dict[str, str]]
"""By line number: the filled cells of the columns that are used."""


def open_manifest(path: Path, reader: Reader) -> Dataset:
    def files(row: dict[str, str]) -> dict[str, Path]:
        return {name: _resolve(path.parent, row[name]) for name in FILES if name in row}

    def found(rows: Rows) -> int:
        return sum(file.exists() for row in rows.values() for file in files(row).values())

    unused: list[str] = []
    rows = read_parsed(path, lambda text: _parse(text, path, unused), evidence=found, limit=MAX_TABLE_BYTES)
    name_unused(path, list(dict.fromkeys(unused)))
    listed = {line: files(row) for line, row in rows.items()}
    with naming(path):
        ids = ids_of(
            {line: (rows[line].get("id"), paths["source"]) for line, paths in listed.items()}, "line"
        )
    pairs = []
    truth: dict[str, Points | Path] = {}
    labels, carried = {}, {}

    for name, row, paths in zip(ids, rows.values(), listed.values(), strict=True):
        images = {role: reader.file(paths[role], role) for role in _IMAGES if role in paths}
        landmarks = (paths[_LANDMARKS[0]], paths[_LANDMARKS[1]]) if _LANDMARKS[0] in paths else None
        subject = row.get("subject") or str(paths["source"])
        points, initial = paths.get("points"), paths.get("initial")
        pairs.append(Pair(name, images, points, landmarks, reader.options.points, subject, initial=initial))
        if "truth" in paths:
            truth[name] = paths["truth"]
        if "source_labels" in paths:
            carried[name] = reader.file(paths["source_labels"], "source_labels")
        if "target_labels" in paths:
            labels[name] = carried[name], reader.file(paths["target_labels"], "target_labels")
    return Dataset("manifest", path, tuple(pairs), truth, labels=labels, source_labels=carried)


def ids_of(rows: dict[int, tuple[str | None, Path]], noun: str) -> list[str]:
    """From each row's own id, if it has one, and its source. Messages call a row `noun`."""
    sources = Counter(folded(stem(source)) for _, source in rows.values())
    ids, lines = [], dict[str, int]()
    for number, (line, (own, source)) in enumerate(rows.items(), 1):
        name = stem(source)
        name = unguarded(own or "") or (name if sources[folded(name)] == 1 else f"{name}_{number}")
        if (first := lines.setdefault(folded(name), line)) != line:
            raise InputError(f"{noun}s {first} and {line} have the duplicate id '{name}'. Rename one.")
        ids.append(name)
    return ids


def name_unused(path: Path | str, columns: list[str]) -> None:
    others = []
    for name in columns:
        hint = suggest(name, COLUMNS)  # 'age' is no slip for 'target', which is there already
        if hint.startswith("Did") and not hint.endswith(("'source'?", "'target'?")):
            log.warning("%s: the column '%s' is not used. %s", path, name, hint)
        else:
            others.append(f"'{name}'")
    if others:
        subject = "the column {} is" if len(others) == 1 else "the columns {} are"
        remedy = "A pair's own settings go under 'pairs' in the spec."
        log.warning("%s: %s not used. %s", path, subject.format(", ".join(others)), remedy)


def _parse(text: str, path: Path, unused: list[str]) -> Rows:
    """The names of the columns that are not read are added to `unused`."""
    table = find_table(text, lambda header: {"source", "target"} <= set(header))
    table = table or _without_header(text, path.parent)
    unused += [name for name in table.header if name and name not in COLUMNS]
    columns = {name: column(table.header, name) for name in COLUMNS if name in table.header}
    rows = {
        line: {name: cells[at] for name, at in columns.items() if cells[at]}
        for line, cells in table.rows
        if not (cells[0].startswith("#") and not any(cells[1:]))
    }
    rows = {line: row for line, row in rows.items() if row}
    if not rows:
        raise InputError("it lists no pairs. Add a row for each under the header.")
    require_complete(rows, "line")
    return rows


def require_complete(rows: Rows, noun: str) -> None:
    needs = (("source", "target"), ("truth", "points"), _LANDMARKS, _LANDMARKS[::-1], _LABELS[::-1])
    for line, row in rows.items():
        for needed in ["source", *(other for name, other in needs if name in row)]:
            if needed not in row:
                raise InputError(f"{noun} {line} has no '{needed}'. Fill it in, or remove the row.")


def _without_header(text: str, folder: Path) -> Table:
    """Rows of ``[id,] source, target[, points[, truth]]``, under nothing but a title."""
    for rows in splittings(text):
        rows = list(itertools.dropwhile(lambda row: _kinds(row[1], folder) == "n", rows))
        layouts = [re.fullmatch("(n?)iip?p?", _kinds(cells, folder)) for _, cells in rows]
        if {layout and layout[1] for layout in layouts} in ({""}, {"n"}):
            named = _kinds(rows[0][1], folder)[0] == "n"
            header = (["id"] if named else []) + ["source", "target", "points", "truth"]
            return Table(header, [fitted(row, header) for row in rows])
    raise InputError(
        "no header with the columns 'source' and 'target' was found. Add the line: source,target"
    )


def _kinds(cells: list[str], folder: Path) -> str:
    """A letter a cell: an image, points, a name, or a gap."""

    def kind(cell: str) -> str:
        if cell.lower().endswith(POINT_SUFFIXES):
            return "p"
        holds_others = any(other.replace("\\", "/").startswith(f"{cell}/") for other in cells)
        is_series = not holds_others and os.path.isdir(_resolve(folder, cell))  # noqa: PTH112 (never raises)
        return "i" if is_series or cell.lower().endswith(SUFFIXES) else "n"

    return "".join(kind(cell) if cell else " " for cell in cells).rstrip()


def _resolve(folder: Path, cell: str) -> Path:
    # As our own tables write a byte of a name that is not UTF-8.
    cell = re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda found: chr(int(found[1], 16)), cell)
    path = Path(re.sub(r"^'(.*)'$", r"\1", cell).replace("\\", "/"))
    return existing(folder / (path.expanduser() if path.parts[:1] == ("~",) else path))
