"""Point files of every supported kind, in and out."""

import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Points, Space
from .point_tables import Listing, coordinates, parse_point_table
from .slicer import parse_fcsv, parse_markups
from .tables import csv_text
from .text import read_parsed


def read_points(path: Path, dim: int, space: Space = "lps") -> Points:
    """Points for a `dim`-dimensional image. `space` counts only where the file states none."""
    listing = read_parsed(path, lambda text: parse_points(text, path.suffix.lower(), dim))
    return Points(np.array(listing.rows), listing.space or space, tuple(listing.names or ()) or None)


def parse_points(text: str, suffix: str, dim: int) -> Listing:
    if suffix == ".fcsv":
        listing = parse_fcsv(text)
    elif suffix == ".json":
        listing = parse_markups(text)
    elif re.match(r"(?i)\s*((point|index)\s+)?\d+[ \t]*\n", text):
        listing = _parse_elastix(text)
    else:
        listing = parse_point_table(text, dim)
    rows = listing.rows
    if not rows:
        raise InputError("it holds no points. Add some, or leave the file out.")
    widths = {len(row) for row in rows}
    if dim == 2 and widths == {3} and len({row[2] for row in rows}) == 1:
        rows = [row[:2] for row in rows]  # 3D programs give the points of a slice one z
    elif widths != {dim}:
        found = " and ".join(f"{width}D" for width in sorted(widths))
        raise InputError(f"it holds {found} points, but the image is {dim}D. Give {dim} coordinates a point.")
    if not np.isfinite(rows).all():
        raise InputError("a coordinate is not a finite number. Correct it or remove the point.")
    return listing._replace(rows=rows)


def _parse_elastix(text: str) -> Listing:
    """`point` or `index` (the default), the count, then the coordinates."""
    lines = [(n, line.split()) for n, line in enumerate(text.lower().split("\n"), 1) if line.strip()]
    head = 2 if lines[0][1] in (["point"], ["index"]) else 1
    count, rows = int(lines[head - 1][1][-1]), coordinates(lines[head:])
    if count != len(rows):
        raise InputError(f"it announces {count} points but lists {len(rows)}. Correct the count.")
    return Listing(rows, "lps" if lines[0][1][0] == "point" else "index")


def points_text(points: Points) -> str:
    header = list("xyz"[: points.coordinates.shape[1]])
    rows = points.coordinates.tolist()
    if points.names:
        return csv_text(
            [*header, "name"], [[*row, name] for row, name in zip(rows, points.names, strict=True)]
        )
    return csv_text(header, rows)
