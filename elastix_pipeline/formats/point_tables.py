"""Points in CSV and other delimited text, ImageJ's among them."""

import re
from typing import NamedTuple

from ..errors import InputError
from ..geometry import Space
from .tables import Row, Table, column, find_table, number, splittings

_AXES: dict[str, Space | None] = {"xyz": None, "lps": "lps", "ras": "ras", "ijk": "index"}
_NAME_COLUMNS = ("name", "label", "id", "index", "")


class Listing(NamedTuple):
    """What a point file holds; `space` is None where the file does not state it."""

    rows: list[list[float]]
    space: Space | None = None
    names: list[str] | None = None


def parse_point_table(text: str, dim: int) -> Listing:
    text = re.sub(r"(?i)\b([xyz])[ _]?(\((mm|px|pixels?)\)|\[(mm|px|pixels?)\]|(?<=_)(mm|px)\b)", r"\1", text)
    table = find_table(text, lambda header: any({*axes[:2]} <= {*header} for axes in _AXES))
    return _with_header(table) if table else _without_header(text, dim)


def _with_header(table: Table) -> Listing:
    header = table.header
    axes = next(axes for axes in _AXES if {*axes[:2]} <= {*header})
    columns = [column(header, axis) for axis in axes if axis in header]
    rows = [row for row in table.rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    if len(columns) == 3 and not any(cells[columns[2]] for _, cells in rows):
        columns.pop()
    names = None
    for title in (name for name in _NAME_COLUMNS if name in header):
        found = [cells[header.index(title)] for _, cells in rows]
        # ImageJ's Label is the picture's title on every row; its unnamed column holds the index.
        if any(found) and (title == "name" or len(set(found)) == len(found)):
            names = found
            break
    return Listing(
        coordinates([(line, [cells[at] for at in columns]) for line, cells in rows]), _AXES[axes], names
    )


def _without_header(text: str, dim: int) -> Listing:
    problem = "no points found. Write a header 'x,y' or 'x,y,z', then one point a line."
    for rows in splittings(text):
        rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
        while rows and not any(cells[-1] for _, cells in rows):
            rows = [(line, cells[:-1]) for line, cells in rows]
        counts = [sum(number(cell) is not None for cell in cells) for _, cells in rows]
        first = next((at for at, count in enumerate(counts) if count >= 2), None)
        if first is None:
            continue
        # Only a title may be skipped, never a point that is written in another way.
        skipped = [line for line, cells in rows[:first] if _mostly_numbers(" ".join(cells))]
        if not skipped:
            return _guess_columns(rows[first:], dim)
        problem = f"line {skipped[0]} is not a point like those below it. Correct it or remove it."
    raise InputError(problem)


def _mostly_numbers(line: str) -> bool:
    numeric = [number(word) is not None for word in re.findall(r"[^\s,;]+", line)]
    return 2 * sum(numeric) + any(numeric[:1]) > len(numeric)


def _guess_columns(rows: list[Row], dim: int) -> Listing:
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} cells, not {width}. Give every point the same.")
    for at in (0, width - 1):
        names = [cells[at] for _, cells in rows]
        counts_up = (
            at == 0
            and width == dim + 1
            and [number(n) for n in names]
            in (
                list(range(len(rows))),
                list(range(1, len(rows) + 1)),
            )
        )
        if counts_up or (width > dim and all(number(name) is None for name in names)):
            return Listing(coordinates([(n, cells[:at] + cells[at + 1 :]) for n, cells in rows]), None, names)
    if width > dim and any(number(cells[-1]) != 0 for _, cells in rows):
        raise InputError(
            f"{width} columns without a header, for a {dim}D image. Add a header such as 'x,y,z'."
        )
    return Listing(coordinates(rows))


def coordinates(rows: list[Row]) -> list[list[float]]:
    """The rows as numbers, refusing any cell that is not one beyond doubt."""
    marks = {match[0] for _, cells in rows for cell in cells if (match := re.search(r"[.,](?=\d*$)", cell))}
    result = []
    for line, cells in rows:
        values = []
        for cell in cells:
            value = number(cell)
            if value is None:
                raise InputError(
                    f"line {line}: {cell[:40]!r} is not a number. Correct it or remove the line."
                )
            if len(marks) > 1 and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
                raise InputError(
                    f"line {line}: {cell!r} is ambiguous, as the file also has decimal points. "
                    "Use one decimal mark and no thousands separator."
                )
            values.append(value)
        result.append(values)
    return result
