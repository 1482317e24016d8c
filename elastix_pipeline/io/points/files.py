"""Point files of every supported kind, in and out."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Points, Side, Space
from elastix_pipeline.geometry.points import Ruler, ras_signs, ruled
from elastix_pipeline.io.text.decoding import read_parsed
from elastix_pipeline.io.text.tables import csv_text

from .bigwarp import is_bigwarp, parse_bigwarp
from .point_tables import Listing, coordinates, parse_point_table
from .slicer import fcsv_text, markups_text, parse_fcsv, parse_markups

log = logging.getLogger(__name__)


def read_points(path: Path, grid: Grid, space: Space = "lps", side: Side = "source") -> Points:
    """Points on the image of one `side`, which has that `grid`. `space` counts where the file states none."""

    def parse(text: str) -> Listing:
        listing = parse_points(text, path.suffix.lower(), grid.dim, side)
        _require_fitting_rows(listing, grid)
        return listing

    listing = read_parsed(path, parse)
    rows, names = np.array(listing.rows), tuple(listing.names or ()) or None
    points = Points(rows, listing.space or space, names, unplaced=listing.unplaced)
    if rows.shape[1] > grid.dim:
        points = replace(points, coordinates=_in_plane(points, grid))
    if listing.unit == "calibrated":  # from the first voxel, along the image's own axes
        indices = points.coordinates / (grid.spacing * (grid.calibration.size if grid.calibration else 1))
        return replace(points, coordinates=indices, space="index")
    if listing.unit == "px":
        return replace(points, space="index" if grid.in_mm else "lps")
    return replace(points, ruler=_ruler(points, grid, listing, path))


def parse_points(text: str, suffix: str, dim: int, side: Side = "source") -> Listing:
    if suffix == ".fcsv":
        return parse_fcsv(text)
    if suffix == ".json":
        return parse_markups(text)
    if is_bigwarp(text):
        return parse_bigwarp(text, side)
    if re.match(r"\s*Point\s+\d+\s*;", text):
        return _parse_transformix(text)
    if re.match(r"(?i)\s*((point|index)\s+)?\d+[ \t]*\n", text):
        return _parse_elastix(text)
    return parse_point_table(text, dim)


def _parse_elastix(text: str) -> Listing:
    """`point` or `index` (the default), the count, then the coordinates."""
    lines = [(n, line.split()) for n, line in enumerate(text.lower().split("\n"), 1) if line.strip()]
    head = 2 if lines[0][1] in (["point"], ["index"]) else 1
    count, rows = int(lines[head - 1][1][-1]), coordinates(lines[head:])
    if count != len(rows):
        raise InputError(f"it announces {count} points but lists {len(rows)}. Correct the count.")
    return Listing(rows, "lps" if lines[0][1][0] == "point" else "index")


def _parse_transformix(text: str) -> Listing:
    """Where outputpoints.txt says that each point went."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.search(r"OutputPoint\s*=\s*\[([^\]]*)\]", line):
            rows.append((number, found[1].split()))
        elif line.strip():
            raise InputError(f"line {number} has no OutputPoint. Run transformix again.")
    return Listing(coordinates(rows), "lps")


def _require_fitting_rows(listing: Listing, grid: Grid) -> None:
    """3D programs give the points of a slice three coordinates, which must lie in one plane."""
    if not listing.rows:
        raise InputError("it holds no points. Add some, or leave the file out.")
    widths = {len(row) for row in listing.rows}
    if not all(np.isfinite(row).all() for row in listing.rows):
        raise InputError("a coordinate is not a finite number. Correct it or remove the point.")
    if grid.dim == 2 and widths == {3} and _are_planar(np.array(listing.rows), grid, listing.space):
        return
    if widths != {grid.dim}:
        found = " and ".join(f"{width}D" for width in sorted(widths))
        raise InputError(
            f"it holds {found} points, but the image is {grid.dim}D. Give {grid.dim} coordinates a point."
        )


def _are_planar(rows: Array, grid: Grid, space: Space | None) -> bool:
    if not grid.volume:
        return not np.ptp(rows[:, 2])
    (normal,) = {0, 1, 2} - set(grid.volume.plane_axes()[0])
    readings = {
        "index": rows,
        "lps": grid.volume.to_index(rows),
        "ras": grid.volume.to_index(rows * ras_signs(grid.volume)),
    }
    return any(np.ptp(index[:, normal]) <= 1 for kind, index in readings.items() if space in (None, kind))


def _in_plane(points: Points, grid: Grid) -> Array:
    """Two coordinates for each point that has three."""
    rows, volume = points.coordinates, grid.volume
    if not (volume and grid.in_mm):
        return rows[:, volume.plane_axes()[0] if volume else slice(2)]
    axes = volume.plane_axes()[0]
    if points.space == "index":
        return rows[:, axes]
    index = volume.to_index(rows * ras_signs(volume) if points.space == "ras" else rows)
    return points.moved_to(grid.to_world(index[:, axes]), grid).coordinates


def _ruler(points: Points, grid: Grid, listing: Listing, path: Path) -> Ruler:
    """Positions are true millimetres, unless they fit the image only as ITK shows it, or only as pixels."""
    if points.space == "index":
        return "plain"
    rulers: list[Ruler] = ["plain"]
    if (listing.space or listing.unit) and (grid.calibration or not grid.in_mm):
        rulers = ["mm", "itk", "plain"] if grid.calibration else ["itk", "plain"]
    elif grid.in_itk and (grid.in_itk.spacing > 100 * grid.spacing).all():  # ITK ignores a NRRD's units
        rulers = ["plain", "itk"]
    for ruler in rulers:
        if grid.contains(replace(points, ruler=ruler).world(grid), margin=0.25).all():
            if not ruled(grid, ruler).matches(ruled(grid, rulers[0])):
                log.warning("%s: the points do not fit as mm, so they count in the image's own units.", path)
            return ruler
    return rulers[0]


def points_text(points: Points, grid: Grid, name: str = ".csv", *, assumed: Space = "lps") -> str:
    """A file of the kind that `name` ends in. A table states its space unless that is the `assumed` LPS."""
    suffix = Path(f"_{name}").suffix.lower()
    if suffix in (".fcsv", ".json"):
        return (fcsv_text if suffix == ".fcsv" else markups_text)(*_for_slicer(points, grid), points.names)
    if suffix not in (".csv", ".tsv", ".txt", ""):
        raise InputError(f"{name}: cannot write points as this kind. Use .csv, .tsv, .fcsv or .mrk.json.")
    columns: dict[str, list] = dict(zip("xyz", points.coordinates.T.tolist(), strict=False))
    if points.names:
        columns["name"] = list(points.names)
    plain = ruled(grid, points.ruler).matches(ruled(grid, "plain"))
    if not (points.space == assumed == "lps" and plain):
        columns["space"] = [points.space] * len(points.coordinates)
    return csv_text(list(columns), zip(*columns.values(), strict=True), "\t" if suffix == ".tsv" else ",")


def _for_slicer(points: Points, grid: Grid) -> tuple[Array, str]:
    """Three coordinates a point, where 3D Slicer shows that place, and their coordinate system."""
    world, system = points.world(grid), "RAS" if points.space == "ras" else "LPS"
    if grid.volume and grid.in_mm:
        index = np.zeros((len(world), 3))
        index[:, grid.volume.plane_axes()[0]] = grid.to_index(world)
        return grid.volume.to_world(index) * (ras_signs(grid.volume) if system == "RAS" else 1), system
    ruler = "itk" if points.ruler == "plain" and (grid.calibration or not grid.in_mm) else points.ruler
    rows = Points(world, ruler=ruler).moved_to(world, grid).coordinates
    rows = rows * ras_signs(grid) if system == "RAS" else rows
    return np.pad(rows, [(0, 0), (0, 3 - grid.dim)]), system
