"""A transform over a whole image: its displacements, its change of volume, and its inverse."""

import numpy as np

from .grid import Array, Grid
from .image import Image
from .splines import determinants, through_samples
from .transform import Affine, InverseSpline, Transform

_LATTICE = {2: 400, 3: 56}
"""The most points along an axis at which an inverse is solved."""


def displacements(transform: Transform, grid: Grid) -> Array:
    """How far each voxel of the source's `grid` moves, as float32 indexed ``[k, j, i, world axis]``."""
    shifts = np.empty((*grid.shape, grid.dim), np.float32)
    rows = shifts.reshape(-1, grid.dim)
    first = 0
    for points in map(Grid.points, grid.slabs()):
        rows[first : first + len(points)] = transform(points) - points
        first += len(points)
    return shifts


def volume_change(transform: Transform, grid: Grid) -> Image:
    """The Jacobian determinant on the source's `grid`. It is 0 or less where the transform folds."""
    if transform.is_linear:
        return Image(np.full(grid.shape, np.linalg.det(transform.linearised(grid).linear), np.float32), grid)
    volumes, first = np.empty(grid.shape, np.float32), 0
    for slab in grid.slabs(2_000_000):
        padded = slab.window(np.full(grid.dim, -1), np.add(slab.size, 2))
        points = padded.points()
        shifts = (transform(points) - points).T.reshape(grid.dim, *padded.shape)
        volumes[first : first + slab.shape[0]] = determinants(shifts, padded)[(slice(1, -1),) * grid.dim]
        first += slab.shape[0]
    return Image(volumes, grid)


def log_jacobian(transform: Transform, grid: Grid) -> Image:
    """The natural logarithm of the Jacobian determinant of the warp alone, on the source's `grid`.

    By the chain rule, each affine step is a constant factor of the whole determinant, wherever it stands.
    Those are divided out, a mirror's sign included. The result is NaN where the warp folds, and 0 throughout
    if nothing deforms.
    """
    if not transform.deforms:
        return Image(np.zeros(grid.shape, np.float32), grid)
    values = volume_change(explicit(transform, grid)[0], grid).voxels
    for step in transform.steps:
        if isinstance(step, Affine):
            values /= np.linalg.det(step.linear)
    values[values <= 0] = np.nan
    return Image(np.log(values, out=values), grid)


def explicit(transform: Transform, grid: Grid) -> tuple[Transform, float]:
    """The transform over `grid` as affines and splines alone, and the largest residual of any inversion.

    Solving at each voxel would take minutes, so a lattice is solved, and cubic splines fill it in.
    """
    found, residual = Transform(), 0.0
    for step in transform.steps:
        if not isinstance(step, InverseSpline):
            found = found.then(step)
            continue
        sample = found(grid.coarse(101 if grid.dim == 2 else 31).points())
        control = step.spline.grid
        index = control.to_index(sample)
        low, high = index.min(axis=0), index.max(axis=0)
        steps = np.maximum((high - low) / _LATTICE[grid.dim], 1 / 8)
        size = np.ceil((high - low) / steps) + 9  # splines sag near their edge
        lattice = control.window(low - 4 * steps, size, step=steps)
        solved = through_samples(lattice, step(lattice.points()))
        residual = max(residual, float(np.linalg.norm(step.spline(solved(sample)) - sample, axis=1).max()))
        found = found.followed_by(solved)
    return found, residual
