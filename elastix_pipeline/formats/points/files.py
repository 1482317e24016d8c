"""Point files of every supported kind, in and out."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.imagej import imagej_spacing
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.formats.text.tables import MAX_TABLE_BYTES, require_few_rows
from elastix_pipeline.geometry import Array, Grid, Points, Side, Space
from elastix_pipeline.geometry.points import Units, measured_in, ras_signs

from .formats import FORMATS, format_of
from .point_tables import Listing
from .shapes import MESH_SUFFIXES, is_geojson

log = logging.getLogger(__name__)


def read_points(path: Path, grid: Grid, space: Space = "lps", side: Side = "source") -> Points:
    """Points on the image of one `side`, which has that `grid`. `space` counts where the file states none."""
    if path.suffix.lower() in MESH_SUFFIXES:
        raise InputError(f"{path}: it is a mesh. Move it with apply --mesh, once the images are registered.")
    if is_geojson(path):
        raise InputError(
            f"{path}: it is GeoJSON. Move it with apply --points, once the images are registered."
        )

    def parse(text: str) -> Listing:
        if path.suffix.lower() != ".json":
            require_few_rows(text)
        listing = format_of(path.suffix.lower(), text).parse(text, grid.dim, side)
        _require_fitting_rows(listing, grid)
        return listing

    listing = read_parsed(path, parse, limit=MAX_TABLE_BYTES)
    if path.suffix.lower() != ".json":
        warn_of_open_end(path)
    for remark in listing.remarks:
        log.warning("%s: %s", path, remark)
    if listing.by_imagej and not listing.unit and _is_calibrated_in_imagej(grid):
        log.warning(
            "%s: ImageJ measures this image in its calibrated unit, but the table states none. If X and Y "
            "are not pixels, name the unit, as in 'X (µm)'.",
            path,
        )
    rows, names = np.array(listing.rows), tuple(listing.names or ()) or None
    points = Points(rows, listing.space or space, names, unplaced=listing.unplaced, columns=listing.columns)
    if rows.shape[1] > grid.dim:
        points = replace(points, coordinates=_in_plane(points, grid))
    if listing.unit == "calibrated":  # from the first voxel, along the image's own axes
        indices = _indices_from_imagej(points.coordinates, grid, path)
        return replace(points, coordinates=indices, space="index")
    if listing.unit == "px":
        return replace(points, space="index" if grid.in_mm else "lps")
    return replace(
        points, units=fitting_units(points, grid, path, stated=bool(listing.space or listing.unit))
    )


def warn_of_overruled(given: Space | None, points: Points, grid: Grid, path: Path) -> None:
    """Of a `--space` that the file contradicts. On an image in pixels, `lps` and `index` both mean those."""
    if given and given != points.space and (grid.in_mm or "ras" in (given, points.space)):
        log.warning("%s: it states that it is in %s, so --space %s is ignored.", path, points.space, given)


def _is_calibrated_in_imagej(grid: Grid) -> bool:
    spacing = imagej_spacing(grid)
    return spacing is not None and bool((spacing != 1).any())


def _indices_from_imagej(positions: Array, grid: Grid, path: Path) -> Array:
    spacing = imagej_spacing(grid)
    if spacing is None:
        spacing = grid.spacing * (grid.calibration.size if grid.calibration else 1)
    indices = positions / spacing
    if len(indices) > 1 and np.abs(indices).max() < min(grid.size) / 25:
        raise InputError(
            f"{path}: all its points fall into the image's first corner, so BigWarp had another unit or "
            "resolution. Give the image that it was shown; if this is a stored run, register that again."
        )
    return np.asarray(indices)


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
    indices_by_space = {
        "index": rows,
        "lps": grid.volume.to_index(rows),
        "ras": grid.volume.to_index(rows * ras_signs(grid.volume)),
    }
    return any(
        np.ptp(index[:, normal]) <= 1 for kind, index in indices_by_space.items() if space in (None, kind)
    )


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


def fitting_units(points: Points, grid: Grid, path: Path, *, stated: bool) -> Units:
    """Positions are true millimetres, unless they fit the image only as ITK shows it, or only as pixels."""
    if points.space == "index":
        return "plain"
    candidates: list[Units] = ["plain"]
    if stated and (grid.calibration or not grid.in_mm):
        candidates = ["mm", "itk", "plain"] if grid.calibration else ["itk", "plain"]
    elif grid.in_itk and (grid.in_itk.spacing > 100 * grid.spacing).all():  # ITK ignores a NRRD's units
        candidates = ["plain", "itk"]
    for units in candidates:
        if grid.contains(replace(points, units=units).world(grid), margin=0.25).all():
            if not measured_in(grid, units).matches(measured_in(grid, candidates[0])):
                log.warning("%s: the points do not fit as mm, so they count in the image's own units.", path)
            return units
    return candidates[0]


def points_text(points: Points, grid: Grid, name: str = ".csv", *, assumed: Space = "lps") -> str:
    """A file of the kind that `name` ends in."""
    suffix = Path(f"_{name}").suffix.lower()
    writers = {each: kind.text for kind in FORMATS if kind.text for each in kind.suffixes}
    if not (write := writers.get(suffix or ".csv")):
        raise InputError(f"{name}: cannot write points as this kind. Use {', '.join(writers)}.")
    return write(points, grid.whole, suffix, assumed)
