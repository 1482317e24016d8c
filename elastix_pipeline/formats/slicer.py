"""3D Slicer's markups: `.fcsv` and `.mrk.json`."""

import csv
import re

from ..errors import InputError
from ..geometry import Space
from .documents import parse_json
from .point_tables import Listing, coordinates

_SPACES: dict[str, Space] = {"0": "ras", "RAS": "ras", "1": "lps", "LPS": "lps", "2": "index", "IJK": "index"}
_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label"


def _space(name: str) -> Space:
    if name.upper() not in _SPACES:
        raise InputError(f"the coordinate system '{name}' is unknown. Save the points as LPS or RAS.")
    return _SPACES[name.upper()]


def parse_fcsv(text: str) -> Listing:
    """Files from before Slicer stated a coordinate system are RAS."""
    stated = {key.lower(): value for key, value in re.findall(r'(?m)^"?#\s*(\w+)\s*=\s*(.*?)[\s,;"]*$', text)}
    titles = [title.strip().lower() for title in re.split("[,;\t]", stated.get("columns", _COLUMNS))]
    lines = [
        (n, line)
        for n, line in enumerate(text.split("\n"), 1)
        if line.strip(",; \t") and line.lstrip('" ')[:1] != "#"
    ]
    delimiter = max(",;\t", key=lambda mark: sum(line.count(mark) for _, line in lines))
    rows = [
        (n, dict(zip(titles, next(csv.reader([line], delimiter=delimiter)), strict=False)))
        for n, line in lines
    ]
    names = [row.get("label", "").strip() for _, row in rows]
    positions = coordinates([(n, [row.get(axis, "").strip() for axis in "xyz"]) for n, row in rows])
    return Listing(positions, _space(stated.get("coordinatesystem", "RAS")), names if any(names) else None)


def parse_markups(text: str) -> Listing:
    try:
        markups = parse_json(text)["markups"]
        spaces = {_space(markup.get("coordinateSystem", "LPS")) for markup in markups}
        placed = [
            (point, 0.001 if "um" in str(markup.get("coordinateUnits")) else 1.0)
            for markup in markups
            for point in markup.get("controlPoints", [])
            if point.get("positionStatus", "defined") == "defined"
        ]
        rows = [[float(value) * to_mm for value in point["position"]] for point, to_mm in placed]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            "not a 3D Slicer markups file with control points. Save it from Slicer again."
        ) from None
    if len(spaces) > 1:
        raise InputError("its markups mix coordinate systems. Save them to separate files.")
    names = [str(point.get("label", "")) for point, _ in placed]
    return Listing(rows, next(iter(spaces), None), names if any(names) else None)
