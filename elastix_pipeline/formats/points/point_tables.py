"""Points in CSV and other delimited text: ImageJ's, napari's, scikit-image's and 3D Slicer's among them."""

import re
from typing import Literal, NamedTuple

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.tables import (
    Row,
    Table,
    as_written,
    column,
    csv_text,
    find_table,
    number,
    splittings,
    unguarded,
)
from elastix_pipeline.geometry import Grid, Points, Side, Space
from elastix_pipeline.geometry.points import Columns, measured_in
from elastix_pipeline.geometry.units import millimetres

from .summary_rows import without_summary

_AXES: dict[str, Space | None] = {"xyz": None, "lps": "lps", "ras": "ras", "ijk": "index"}
_NUMBERED = ("axis", "centroid", "centroid_weighted", "weighted_centroid", "dim")
"""Columns such as axis-0, which count along an array's axes."""
_ARRAY_AXES = (("col", "cols", "column", "c"), ("row", "rows", "r"), ("plane", "pln", "slice", "z"))
_NAME_COLUMNS = ("name", "label", "id", "index", "")
_SPACES: dict[str, Space] = {"lps": "lps", "ras": "ras", "index": "index"}
_UNIT = re.compile(r"(?i)\b([xyz])(?:[ _]?[(\[]([^\W\d]+)[)\]]|_([mnuµμ]m|px)\b)")


class Listing(NamedTuple):
    """What a point file holds; `space` and `unit` are None where the file does not state them."""

    rows: list[list[float]]
    space: Space | None = None
    names: list[str] | None = None
    unit: Literal["mm", "px", "calibrated"] | None = None
    unplaced: tuple[int, ...] = ()
    remarks: tuple[str, ...] = ()
    by_imagej: bool = False
    """Whether it looks like ImageJ's table of measurements, which are in an image's calibrated unit."""
    columns: Columns = ()


def parse(text: str, dim: int, side: Side) -> Listing:
    text = re.sub(r"(?m)^#[ \t]+(?=\w)", "#", text)  # as numpy.savetxt writes a header
    for line in text.split("\n", 50)[:50]:
        if len(stated := _UNIT.findall(line)) > 1:
            return _in_units(parse(text.replace(line, _UNIT.sub(r"\1", line)), dim, side), stated)
    table = find_table(text, lambda header: _axes(header) is not None)
    return _with_header(table) if table else _without_header(text, dim)


def _in_units(listing: Listing, stated: list[tuple[str, str, str]]) -> Listing:
    units = {(bracketed or joined).lower() for _, bracketed, joined in stated}
    if units <= {"px", "pixel", "pixels", "voxel", "voxels"}:
        return listing._replace(unit="px")
    scale, *others = set(map(millimetres, units))
    if others or not scale:
        raise InputError(f"its columns are in {' and '.join(sorted(units))}. Give all in mm, µm or px.")
    return listing._replace(rows=[[value * scale for value in row] for row in listing.rows], unit="mm")


def _axes(header: list[str]) -> tuple[list[str], Space | None] | None:
    """The columns of the coordinates, with the fastest array axis first, and their space."""
    for axes, space in _AXES.items():
        if {*axes[:2]} <= {*header}:
            return [axis for axis in axes if axis in header], space
    for prefix in _NUMBERED:
        if len(found := [name for name in header if re.fullmatch(rf"{prefix}_\d", name)]) > 1:
            return sorted(found, reverse=True), "index"
    named = [next((name for name in names if name in header), "") for names in _ARRAY_AXES]
    return (list(filter(None, named)), "index") if all(named[:2]) else None


def _with_header(table: Table) -> Listing:
    header = table.header
    titles, space = _axes(header) or ([], None)
    columns = [column(header, title) for title in titles]
    rows = [row for row in table.rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    rows, remarks = without_summary(rows, columns)
    unplaced: tuple[int, ...] = ()
    if "defined" in header:  # 3D Slicer lists a point that was never placed, at the origin
        defined = header.index("defined")
        unplaced = tuple(n for n, (_, cells) in enumerate(rows) if number(cells[defined]) == 0)
        rows = [row for n, row in enumerate(rows) if n not in unplaced]
    if len(columns) == 3 and not any(cells[columns[2]] for _, cells in rows):
        columns.pop()
    while len(columns) > 3 and len({cells[columns[-1]] for _, cells in rows}) == 1:
        columns.pop()  # napari also counts the time point and the channel
    if "space" in header:
        space = _stated_space({cells[header.index("space")].lower() for _, cells in rows}, space)
    positions = coordinates([(line, [cells[at] for at in columns]) for line, cells in rows])
    by_imagej = header[0] == "" and bool({"area", "mean", "slice"} & {*header})
    others = _other_columns(table, rows, columns)
    return Listing(positions, space, _names(header, rows), None, unplaced, remarks, by_imagej, others)


def _other_columns(table: Table, rows: list[Row], axes: list[int]) -> Columns:
    """All but those that `text` writes afresh. None may later be taken for a coordinate or for the names."""
    others = []
    for at, (key, title) in enumerate(zip(table.header, table.titles, strict=True)):
        if at in axes or key == "space" or (key == "name" and at == table.header.index(key)):
            continue
        cells = tuple(unguarded(row[at]) for _, row in rows)
        is_reserved = key in ("x", "y", "z", "name")
        if any(cells) or (key and not is_reserved):
            others.append((f"original_{title}" if is_reserved else unguarded(title), cells))
    return tuple(others)


def _stated_space(cells: set[str], by_header: Space | None) -> Space | None:
    stated = sorted(cells - {""} | ({by_header} if by_header else set()))
    if len(stated) > 1 or not set(stated) <= _SPACES.keys():
        raise InputError(f"its space is {' and '.join(stated)[:60]}. Write one of lps, ras and index.")
    return _SPACES[stated[0]] if stated else None


def _names(header: list[str], rows: list[Row]) -> list[str] | None:
    for title in (name for name in _NAME_COLUMNS if name in header):
        found = [unguarded(cells[header.index(title)]) for _, cells in rows]
        # ImageJ's Label is the 2D image's title on every row; its unnamed column holds the index.
        if any(found) and (title == "name" or len(set(found)) == len(found)):
            return found
    return None


def _without_header(text: str, dim: int) -> Listing:
    problem = "no points found. Write a header 'x,y' or 'x,y,z', then one point a line."
    for listed in splittings(text):
        rows = _without_comments(listed, dim)
        while rows and not any(cells[-1] for _, cells in rows):
            rows = [(line, cells[:-1]) for line, cells in rows]
        counts = [sum(number(cell) is not None for cell in cells) for _, cells in rows]
        first = next((at for at, count in enumerate(counts) if count >= 2), None)
        if first is None:
            continue
        # Only a title may be skipped, never a point that is written in another way.
        skipped = [line for line, cells in rows[:first] if _mostly_numbers(" ".join(cells))]
        if not skipped:
            _require_no_header([row for row in listed if row[0] < rows[first][0]], rows[first], dim)
            rows, remarks = without_summary(rows[first:], None)
            return _guess_columns(rows, dim)._replace(remarks=remarks)
        problem = f"line {skipped[0]} is not a point like those below it. Correct it or remove it."
    raise InputError(problem)


def _without_comments(rows: list[Row], dim: int) -> list[Row]:
    """Where the points have names, a name may begin with #."""

    def is_named_point(cells: list[str]) -> bool:
        return number(cells[0]) is None and sum(number(cell) is not None for cell in cells[1:]) >= dim

    plain = [cells for _, cells in rows if not cells[0].startswith("#")]
    named = not plain or any(map(is_named_point, plain))
    return [
        (line, cells)
        for line, cells in rows
        if not cells[0].startswith("#") or (named and len(cells[0]) > 1 and is_named_point(cells))
    ]


def _require_no_header(above: list[Row], first: Row, dim: int) -> None:
    """A line with a word over each column names the axes, and to pass it over would be to guess them."""
    for line, cells in above:
        words = list(filter(None, cells if len(cells) > 1 else re.split("[,;\t]", cells[0])))
        adjoins = line == above[-1][0] and (line == first[0] - 1 or not cells[0].startswith("#"))
        if dim <= len(words) <= len(first[1]) and (adjoins or all(" " not in word for word in words)):
            raise InputError(
                f"line {line} looks like a header, but its axes ({', '.join(words)[:60]}) are unknown. "
                "Name the columns x,y[,z], or row,col for an array's indices; if it is a title, remove it."
            )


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
        numbers = [number(name) for name in names]
        counts_up = any(numbers == list(range(first, first + len(rows))) for first in (0, 1))
        if (counts_up and at == 0 and width == dim + 1) or (width > dim and set(numbers) == {None}):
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


def text(points: Points, grid: Grid, suffix: str, assumed: Space) -> str:
    """A table states its space unless that is the `assumed` LPS."""
    columns: dict[str, list] = dict(zip("xyz", points.coordinates.T.tolist(), strict=False))
    if points.names:
        columns["name"] = list(points.names)
    plain = measured_in(grid, points.units).matches(measured_in(grid, "plain"))
    if not (points.space == assumed == "lps" and plain):
        columns["space"] = [points.space] * len(points.coordinates)
    titles = [*columns, *(title for title, _ in points.columns)]
    cells = [*columns.values(), *(list(map(as_written, cells)) for _, cells in points.columns)]
    return csv_text(titles, zip(*cells, strict=True), "\t" if suffix == ".tsv" else ",")
