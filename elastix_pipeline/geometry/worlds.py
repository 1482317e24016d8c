"""Bringing images into one world, where their files differ in unit or do not say where they lie."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.errors import InputError

from .grid import Grid
from .image_data import ImageData
from .transform import Affine, Transform

_SAME_SLICE = 0.05
"""The share of a voxel by which a position may be rounded, as in `Grid.matches`."""


def in_one_world(source: Grid, target: Grid) -> tuple[Grid, Grid]:
    """Millimetres if either image has a place in them, and otherwise the target's pixels."""
    if target.in_mm or not source.in_mm:
        return in_units_of(source, target), target
    return source, in_units_of(target, source)


def in_millimetres(grid: Grid) -> Grid:
    """A calibrated 2D image's grid at its true size. Any other stays as it is."""
    return in_units_of(grid, Grid.regular((1,), spacing=1))


def mm_per_unit(grid: Grid) -> float | None:
    return 1.0 if grid.in_mm else grid.calibration.mm if grid.calibration else None


def in_units_of(grid: Grid, other: Grid) -> Grid:
    """The grid measured as the other is, where both have a size. Each TIFF counts in its own pixels."""
    mm, other_mm = mm_per_unit(grid), mm_per_unit(other)
    if not mm or not other_mm or (mm == other_mm and grid.in_mm == other.in_mm):
        return grid
    if grid.full:
        return grid.laid_on(in_units_of(grid.full, other))
    factor = mm / other_mm
    stated = grid.calibration
    return replace(
        grid,
        spacing=grid.spacing * factor,
        origin=grid.origin * factor,
        in_mm=other.in_mm,
        calibration=stated and replace(stated, size=stated.size / factor),
    )


def placed(data: ImageData, registered: Grid) -> ImageData:
    """Another image of what was `registered`, in its world. A 2D image may show that field at any size."""
    data = as_volume(data, registered)
    grid = data.grid
    if grid.dim == registered.dim:
        if data.former and data.former.matches(registered):
            return replace(data, grid=registered)
        if data.placed:
            return replace(data, grid=in_units_of(grid, registered))
        if grid.size == registered.size and not grid.full:
            return replace(data, grid=registered)
        if grid.whole.size == registered.whole.size or same_field(grid, registered):
            return replace(data, grid=grid.laid_on(registered.whole.resized(grid.whole.size)))
    remedy = (
        "Give the same field of view at any size, or a file with its own geometry; and check which side it "
        "belongs to."
    )
    if grid.dim < registered.dim:
        remedy = "A single slice must state its position in 3D, on that image. Save it as a volume."
    if grid.dim == 3 and grid.size == registered.size[::-1]:
        remedy = "An array is indexed [z, y, x], so give a nibabel or ANTsPy image itself, and not its array."
    raise InputError(f"it ({grid.whole}) does not fit the registered image ({registered.whole}). {remedy}")


def as_volume(data: ImageData, scan: Grid) -> ImageData:
    """Return one slice that states a position within a 3D scan as a volume, and all else as it is.

    One that lies on a slice of the scan is at least as thick as that, so that it fills the scan's voxels.
    """
    grid = data.grid.volume
    if not (grid and scan.dim == 3 and data.placed and data.has_depth):
        return data
    index = scan.to_index(in_units_of(grid, scan).corners())
    if (index.max(axis=0) < -0.5).any() or (index.min(axis=0) > np.array(scan.size) - 0.5).any():
        return data
    is_on_a_slice = (np.abs(index - np.rint(index[0])) < _SAME_SLICE).all(axis=0)
    if is_on_a_slice.any():
        thickness = in_units_of(scan, grid).spacing[is_on_a_slice.argmax()]
        is_normal = np.equal(grid.size, 1)
        grid = replace(grid, spacing=np.where(is_normal, np.maximum(grid.spacing, thickness), grid.spacing))
    return replace(
        data, voxels=data.voxels.reshape(*data.voxels.shape[:2], *grid.shape), grid=grid, former=None
    )


def as_stored(grid: Grid, stored: Grid | None) -> Grid:
    """Return a pyramid's level where a run placed that pyramid, and any other grid as it is.

    The two can differ, because releases before 0.14.0 read no scanner's pixel size.
    """
    is_same = grid.full and stored and stored.whole.size == grid.full.size
    return grid.laid_on(stored.whole) if stored and is_same else grid


def same_field(grid: Grid, registered: Grid) -> bool:
    """Whether one could be the other's thumbnail, which may have kept every slice."""
    grid, registered = grid.whole, registered.whole
    if registered.origin.any() or (registered.direction != np.eye(grid.dim)).any():
        return False
    factors = np.divide(grid.size, registered.size)
    rounding = 1.01 / np.minimum(grid.size, registered.size)
    alike = np.abs(factors / factors[0] - 1) <= rounding + rounding[0]
    alike[2:] |= factors[2:] == 1
    mm, registered_mm = (g.calibration.mm if g.calibration else None for g in (grid, registered))
    if mm and registered_mm:
        alike &= np.abs(grid.extent * mm / (registered.extent * registered_mm) - 1) <= 0.01 + rounding
    return bool(alike.all())


def meeting(one: Grid, other: Grid) -> Transform | None:
    """From one run's world to another's, if the two grids show one field of view; and else None."""
    if one.dim != other.dim:
        return None
    one, other = one.whole, other.whole
    here = in_units_of(one, other)
    if here.matches(other):
        return Transform().restated(source=(here, one), target=(other, other))
    if one.in_mm and other.in_mm:  # perhaps with its axes in another order, or at another resolution
        corners, other_corners = (
            g.window(np.full(g.dim, -0.5), [2] * g.dim, step=g.size).corners() for g in (one, other)
        )
        apart = np.linalg.norm(corners[:, None] - other_corners, axis=2).min(axis=1).max()
        return Transform() if apart <= np.linalg.norm(np.maximum(one.spacing, other.spacing)) / 2 else None
    if not (one.in_mm or other.in_mm) and same_field(one, other):
        return Transform((Affine.between(one, other.resized(one.size)),))
    return None


def enlarged(grid: Grid, given: Grid, registered: Grid) -> Grid:
    """`grid` with its voxels as much finer as those `given` are than those `registered`."""
    size = np.rint(np.multiply(grid.whole.size, given.whole.size) / registered.whole.size)
    return grid.whole.resized(np.maximum(size, 1).astype(int).tolist())
