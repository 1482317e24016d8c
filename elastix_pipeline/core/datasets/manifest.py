"""A table of the user's own pairs."""

import difflib
import itertools
import logging
import os
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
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
from .model import Covariates, Dataset, Pair
from .roles import GUIDES, MASKS, SIDES, channel_numbers, channel_roles, is_image

log = logging.getLogger(__name__)
_LANDMARKS = ("source_landmarks", "target_landmarks")
_LABELS = ("source_labels", "target_labels")
_TEXTS = ("id", "subject")
COLUMNS = (*_TEXTS, *SIDES, *MASKS, *GUIDES, *_LANDMARKS, *_LABELS, "points", "truth", "initial")
"""Those of further channels follow them, as many as there are."""
_NEEDS = {
    "source": "target",
    "truth": "points",
    "source_landmarks": "target_landmarks",
    "target_landmarks": "source_landmarks",
    "target_labels": "source_labels",
    "source_guide": "target_guide",
    "target_guide": "source_guide",
}
"""A row that fills the first column must fill the second too."""
_MISSPELT_SIMILARITY = 0.85
"""A covariate whose title is this like a column's may be a slip: 'source_mak' is, and 'source_age' is not."""

Rows = dict[int, dict[str, str]]
"""By line number: the filled cells of the columns that are used."""


def used_columns(names: Collection[str]) -> list[str]:
    """Return those of these columns that a manifest can have, in their usual order."""
    further = [role for number in channel_numbers(names) for role in channel_roles(number)]
    return [name for name in (*COLUMNS, *further) if name in names]


def column_name(title: object) -> str:
    """Return the name that a column with this title goes by."""
    return re.sub(r"[\s_-]+", "_", str(title).strip().lower())


def names_a_file(column: str) -> bool:
    """Return whether the cells of a used column are paths."""
    return column not in _TEXTS


def open_manifest(path: Path, reader: Reader) -> Dataset:
    """Return the pairs that the table lists. A relative path in it starts from the table's folder."""
    table, rows = _read_rows(path)
    files_by_line = {line: _files_of(row, path.parent) for line, row in rows.items()}
    ids_and_sources = {line: (row.get("id"), files_by_line[line]["source"]) for line, row in rows.items()}
    with naming(path):
        ids = ids_of(ids_and_sources, "line")

    pairs = []
    truth: dict[str, Points | Path] = {}
    source_labels = {}
    labels = {}
    for pair_id, line in zip(ids, rows, strict=True):
        files = files_by_line[line]
        subject = rows[line].get("subject") or str(files["source"])
        pairs.append(_pair(pair_id, subject, files, reader))
        if "truth" in files:
            truth[pair_id] = files["truth"]
        if "source_labels" in files:
            source_labels[pair_id] = reader.file(files["source_labels"], "source_labels")
        if "target_labels" in files:
            labels[pair_id] = source_labels[pair_id], reader.file(files["target_labels"], "target_labels")
    return Dataset(
        "manifest",
        path,
        tuple(pairs),
        truth,
        labels=labels,
        source_labels=source_labels,
        covariates=_covariates(table, ids),
    )


def _covariates(table: Table, ids: list[str]) -> Covariates:
    """Return the named columns that say nothing of the registration. `subject` is one of them."""
    used = set(used_columns(table.header)) - {"subject"}
    positions = [at for at, name in enumerate(table.header) if name and name not in used]
    cells = {}
    for pair_id, (_, row) in zip(ids, table.rows, strict=True):
        cells[pair_id] = tuple(unguarded(row[at]) for at in positions)
    return Covariates(tuple(unguarded(table.titles[at]) for at in positions), cells)


def _pair(pair_id: str, subject: str, files: dict[str, Path], reader: Reader) -> Pair:
    images = {role: reader.file(path, role) for role, path in files.items() if is_image(role)}
    landmarks = None
    if "source_landmarks" in files:
        landmarks = files["source_landmarks"], files["target_landmarks"]
    return Pair(
        pair_id,
        images,
        points=files.get("points"),
        landmarks=landmarks,
        space=reader.options.points,
        subject=subject,
        initial=files.get("initial"),
    )


def ids_of(rows: dict[int, tuple[str | None, Path]], noun: str) -> list[str]:
    """Return the pairs' ids, given each row's stated id, if any, and its source. Messages call a row `noun`.

    A row without an id is named after its source, and numbered if other rows' sources have that name too.
    """
    rows_by_source = Counter(folded(stem(source)) for _, source in rows.values())
    ids = []
    line_by_id: dict[str, int] = {}
    for number, (line, (stated_id, source)) in enumerate(rows.items(), 1):
        default_id = stem(source)
        if rows_by_source[folded(default_id)] > 1:
            default_id += f"_{number}"
        pair_id = unguarded(stated_id or "") or default_id
        first_line = line_by_id.setdefault(folded(pair_id), line)
        if first_line != line:
            raise InputError(
                f"{noun}s {first_line} and {line} have the duplicate id '{pair_id}'. Rename one."
            )
        ids.append(pair_id)
    return ids


def require_complete(rows: Rows, noun: str) -> None:
    """Raise InputError if a row lacks a cell that it needs. Messages call a row `noun`."""
    for line, row in rows.items():
        needed = ["source", *(_NEEDS[name] for name in _NEEDS if name in row)]
        for name in needed:
            if name not in row:
                raise InputError(f"{noun} {line} has no '{name}'. Fill it in, or remove the row.")
        _require_whole_channels(row, f"{noun} {line}")


def _require_whole_channels(row: Collection[str], where: str) -> None:
    for expected, number in enumerate(channel_numbers(row), 2):
        if number != expected:
            raise InputError(
                f"{where} has a channel {number}, but no '{channel_roles(expected)[0]}'. "
                "Number the further channels from 2, without a gap."
            )
        for name in channel_roles(number):
            if name not in row:
                raise InputError(f"{where} has no '{name}'. Give each channel on both sides, or on neither.")


def warn_of_other_columns(path: Path | str, covariates: Covariates, *, carried: bool) -> None:
    """Warn that the covariates are not used; or if they are `carried` to volumes.csv, only of slips."""
    names = [name for name in dict.fromkeys(map(column_name, covariates.titles)) if name != "subject"]
    if not carried:
        _warn_of_unused_columns(path, names)
        return
    for name in names:
        for meant in difflib.get_close_matches(name, COLUMNS, 1, _MISSPELT_SIMILARITY):
            log.warning(
                "%s: the column '%s' is only copied to volumes.csv. Did you mean '%s'?", path, name, meant
            )


def _warn_of_unused_columns(path: Path | str, columns: Collection[str]) -> None:
    """Warn of each column that may be a misspelling, and of all the others together."""
    others = []
    for name in columns:
        hint = suggest(name, COLUMNS)
        # 'age' is no misspelling of 'target', which is there already.
        may_be_misspelt = hint.startswith("Did") and not hint.endswith(("'source'?", "'target'?"))
        if may_be_misspelt:
            log.warning("%s: the column '%s' is not used. %s", path, name, hint)
        else:
            others.append(f"'{name}'")
    if not others:
        return
    names = ", ".join(others)
    opening = f"the column {names} is" if len(others) == 1 else f"the columns {names} are"
    log.warning(
        "%s: %s not used. Other columns are only copied to volumes.csv, and a pair's own settings go under "
        "'pairs' in the spec.",
        path,
        opening,
    )


def _read_rows(path: Path) -> tuple[Table, Rows]:
    """Return the pairs' rows, whole and as used. If the encoding is in doubt, the files that exist decide."""

    def parse(text: str) -> tuple[Table, Rows]:
        table = find_table(text, lambda header: {"source", "target"} <= set(header))
        table = table or _table_without_header(text, path.parent)
        rows = _rows_of(table)
        return replace(table, rows=[(line, cells) for line, cells in table.rows if line in rows]), rows

    def used_rows(parsed: tuple[Table, Rows]) -> Rows:
        return parsed[1]

    def count_existing_files(parsed: tuple[Table, Rows]) -> int:
        rows = used_rows(parsed).values()
        return sum(file.exists() for row in rows for file in _files_of(row, path.parent).values())

    return read_parsed(path, parse, evidence=count_existing_files, essential=used_rows, limit=MAX_TABLE_BYTES)


def _rows_of(table: Table) -> Rows:
    positions = {name: column(table.header, name) for name in used_columns(table.header)}
    rows = {}
    for line, cells in table.rows:
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment:
            continue
        row = {name: cells[position] for name, position in positions.items() if cells[position]}
        if row:
            rows[line] = row
    if not rows:
        raise InputError("it lists no pairs. Add a row for each under the header.")
    require_complete(rows, "line")
    return rows


def _table_without_header(text: str, folder: Path) -> Table:
    """Return a table of the rows ``[id,] source, target[, points[, truth]]``, which may have a title."""
    for rows in splittings(text):
        patterns = [_row_pattern(cells, folder) for _, cells in rows]
        title_lines = len(list(itertools.takewhile(lambda pattern: pattern == "n", patterns)))
        patterns = patterns[title_lines:]
        if not patterns:
            continue
        if all(re.fullmatch("iip?p?", pattern) for pattern in patterns):
            header = ["source", "target", "points", "truth"]
        elif all(re.fullmatch("niip?p?", pattern) for pattern in patterns):
            header = ["id", "source", "target", "points", "truth"]
        else:
            continue
        return Table(header, [fitted(row, header) for row in rows[title_lines:]])
    raise InputError(
        "no header with the columns 'source' and 'target' was found. Add the line: source,target"
    )


def _row_pattern(cells: list[str], folder: Path) -> str:
    """Return a letter for each cell: i for an image, p for points, n for a name, and a space for a gap."""

    def letter(cell: str) -> str:
        if not cell:
            return " "
        if cell.lower().endswith(POINT_SUFFIXES):
            return "p"
        holds_others = any(other.replace("\\", "/").startswith(f"{cell}/") for other in cells)
        is_series = not holds_others and os.path.isdir(_resolve(folder, cell))  # noqa: PTH112 (never raises)
        return "i" if is_series or cell.lower().endswith(SUFFIXES) else "n"

    return "".join(letter(cell) for cell in cells).rstrip()


def _files_of(row: dict[str, str], folder: Path) -> dict[str, Path]:
    return {name: _resolve(folder, cell) for name, cell in row.items() if names_a_file(name)}


def _resolve(folder: Path, cell: str) -> Path:
    # Our own tables write a byte of a name that is not UTF-8 as such an escape.
    unescaped = re.sub(r"\\u(dc[89a-f][0-9a-f])", lambda escape: chr(int(escape[1], 16)), cell)
    unquoted = re.sub(r"^'(.*)'$", r"\1", unescaped)
    path = Path(unquoted.replace("\\", "/"))
    if path.parts[:1] == ("~",):
        path = path.expanduser()
    return existing(folder / path)
