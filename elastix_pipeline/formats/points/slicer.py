"""3D Slicer's markups: `.fcsv` and `.mrk.json`."""

import csv
import json
import logging
import re
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.documents import parse_json
from elastix_pipeline.formats.text.tables import csv_text, unguarded
from elastix_pipeline.geometry import Array, Grid, Points, Side, Space
from elastix_pipeline.geometry.points import Columns, ras_signs
from elastix_pipeline.geometry.units import millimetres

from .point_tables import Listing, coordinates

log = logging.getLogger(__name__)
_SPACES: dict[str, Space] = {"0": "ras", "RAS": "ras", "1": "lps", "LPS": "lps", "2": "index", "IJK": "index"}
_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"
_PROPERTIES = {
    "visible": ("vis", "visibility", "1"),
    "selected": ("sel", "selected", "1"),
    "locked": ("lock", "locked", "0"),
    "description": ("desc", "description", ""),
}
"""By its title in Slicer's tables: a property's title in `.fcsv`, its key in `.mrk.json`, and its default."""
_NOT_PLACED = ("0", "1", "3")
"""A point's status: undefined, a preview under the cursor, or skipped."""
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
"""Slicer knows a markups file by this name. Nothing fetches it."""


def _space(name: str) -> Space:
    if name.upper() not in _SPACES:
        raise InputError(f"the coordinate system '{name}' is unknown. Save the points as LPS or RAS.")
    return _SPACES[name.upper()]


def parse_fcsv(text: str, dim: int, side: Side) -> Listing:
    """Files from before Slicer stated a coordinate system are RAS."""
    # Slicer keeps the carriage return of a Windows file that it has read, in the middle of the row.
    text = re.sub(r'\n+(?="?,\d,\d\s*$)', "", text, flags=re.MULTILINE)
    stated = {key.lower(): value for key, value in re.findall(r'(?m)^"?#\s*(\w+)\s*=\s*(.*?)[\s,;"]*$', text)}
    titles = [title.strip().lower() for title in re.split("[,;\t]", stated.get("columns", _COLUMNS))]
    if titles[-1] == "associatednodeid":
        titles.append("status")  # newer releases add it, without a title
    numbered = enumerate(text.split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(",; \t") and line.lstrip('" ')[:1] != "#"]
    delimiter = max(",;\t", key=lambda mark: sum(line.count(mark) for _, line in lines))
    rows = [
        (n, dict(zip(titles, next(csv.reader([line], delimiter=delimiter)), strict=False)))
        for n, line in lines
    ]
    unplaced = tuple(at for at, (_, row) in enumerate(rows) if row.get("status", "").strip() in _NOT_PLACED)
    rows = [row for at, row in enumerate(rows) if at not in unplaced]
    names = [unguarded(row.get("label", "").strip()) for _, row in rows]
    positions = coordinates([(n, [row.get(axis, "").strip() for axis in "xyz"]) for n, row in rows])
    space = _space(stated.get("coordinatesystem", "RAS"))
    columns = _columns([row for _, row in rows], in_json=False)
    return Listing(positions, space, names if any(names) else None, unplaced=unplaced, columns=columns)


def parse_markups(text: str, dim: int, side: Side) -> Listing:
    try:
        markups = parse_json(text)["markups"]
        spaces = {_space(markup.get("coordinateSystem", "LPS")) for markup in markups}
        listed = [(point, _to_mm(markup)) for markup in markups for point in markup.get("controlPoints", [])]
        statuses = [point.get("positionStatus", "defined") for point, _ in listed]
        unplaced = tuple(at for at, status in enumerate(statuses) if status != "defined")
        placed = [entry for at, entry in enumerate(listed) if at not in unplaced]
        rows = [[float(value) * to_mm for value in point["position"]] for point, to_mm in placed]
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            "not a 3D Slicer markups file with control points. Save it from Slicer again."
        ) from None
    if len(spaces) > 1:
        raise InputError("its markups mix coordinate systems. Save them to separate files.")
    names = [str(point.get("label", "")) for point, _ in placed]
    space, columns = next(iter(spaces), None), _columns([point for point, _ in placed], in_json=True)
    return Listing(rows, space, names if any(names) else None, unplaced=unplaced, columns=columns)


def _columns(points: list[dict[str, Any]], *, in_json: bool) -> Columns:
    """The properties that any point has changed."""
    columns = []
    for title, (short, key, default) in _PROPERTIES.items():
        values = (point.get(key if in_json else short) for point in points)
        texts = (str(int(v)) if isinstance(v, bool) else str(v or default).strip() for v in values)
        if set(cells := tuple(map(unguarded, texts))) - {default}:
            columns.append((title, cells))
    return tuple(columns)


def _properties(points: Points, suffix: str) -> list[dict[str, str]]:
    """Of each point, by title. A warning names the columns that Slicer has no place for."""
    found = {title: (default,) * len(points.coordinates) for title, (*_, default) in _PROPERTIES.items()}
    lost = []
    for title, cells in points.columns:
        if title.lower() == "description" or (title.lower() in found and set(cells) <= {"0", "1"}):
            found[title.lower()] = cells
        elif cells != points.names and title.lower() != "defined":
            lost.append(repr(title))
    if lost:
        log.warning("a %s file has no place for the columns %s. A .csv keeps them.", suffix, ", ".join(lost))
    return [dict(zip(found, cells, strict=True)) for cells in zip(*found.values(), strict=True)]


def _to_mm(markup: dict[str, Any]) -> float:
    unit = markup.get("coordinateUnits") or "mm"
    if not (scale := millimetres(unit if isinstance(unit, str) else unit[0])):  # or a coded term
        raise InputError(f"its unit {unit!r:.40} is unknown. Save the points in mm or um.")
    return scale


def fcsv_text(points: Points, grid: Grid, suffix: str, assumed: Space) -> str:
    (positions, system), names = _for_slicer(points, grid), points.names
    head = f"# Markups fiducial file version = 4.11\n# CoordinateSystem = {system}\n"
    rows = []
    for n, (position, own) in enumerate(zip(positions.tolist(), _properties(points, suffix), strict=True), 1):
        texts = (" ".join(text.splitlines()) for text in (names[n - 1] if names else "", own["description"]))
        rows.append([n, *position, 0, 0, 0, 1, own["visible"], own["selected"], own["locked"], *texts, ""])
    titles = f"# columns = {_COLUMNS},desc,associatedNodeID".split(",")
    return head + csv_text(titles, rows).replace("\r\n", "\n")


def markups_text(points: Points, grid: Grid, suffix: str, assumed: Space) -> str:
    (positions, system), names = _for_slicer(points, grid), points.names
    listed = [
        {"id": str(n), "label": names[n - 1] if names else "", "position": xyz, "positionStatus": "defined"}
        for n, xyz in enumerate(positions.tolist(), 1)
    ]
    for point, own in zip(listed, _properties(points, suffix), strict=True):
        for title, (_, key, default) in _PROPERTIES.items():
            if own[title] != default:
                point[key] = own[title] if title == "description" else own[title] == "1"
    markup = {
        "type": "Fiducial",
        "coordinateSystem": system,
        "coordinateUnits": "mm",
        "controlPoints": listed,
    }
    return json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=2, ensure_ascii=False) + "\n"


def _for_slicer(points: Points, grid: Grid) -> tuple[Array, str]:
    """Three coordinates a point, where 3D Slicer shows that place, and their coordinate system."""
    world, system = points.world(grid), "RAS" if points.space == "ras" else "LPS"
    if grid.volume and grid.in_mm:
        index = np.zeros((len(world), 3))
        index[:, grid.volume.plane_axes()[0]] = grid.to_index(world)
        return grid.volume.to_world(index) * (ras_signs(grid.volume) if system == "RAS" else 1), system
    units = "itk" if points.units == "plain" and (grid.calibration or not grid.in_mm) else points.units
    rows = Points(world, units=units).moved_to(world, grid).coordinates
    rows = rows * ras_signs(grid) if system == "RAS" else rows
    return np.pad(rows, [(0, 0), (0, 3 - grid.dim)]), system
