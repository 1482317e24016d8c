"""A transform over a whole image: its change of volume, and its inverse."""

from collections.abc import Callable

import numpy as np

from .grid import Array, Grid
from .image import Image
from .splines import determinants, through_samples
from .transform import Transform


def volume_change(transform: Transform, grid: Grid) -> Image:
    """The Jacobian determinant on the source's `grid`. It is 0 or less where the transform folds."""
    if transform.is_linear:
        return Image(np.full(grid.shape, np.linalg.det(transform.linearised(grid).linear), np.float32), grid)
    parts = []
    for slab in grid.slabs(2_000_000):
        padded = slab.window(np.full(grid.dim, -1), np.add(slab.size, 2))
        points = padded.points()
        shifts = (transform(points) - points).T.reshape(grid.dim, *padded.shape)
        parts.append(determinants(shifts, padded)[(slice(1, -1),) * grid.dim].astype(np.float32))
    return Image(np.concatenate(parts), grid)


def inverse_on(transform: Transform, target: Grid) -> tuple[Callable[[Array], Array], float]:
    """A function from `target`'s points to source points, and its largest residual over a sample of them.

    Solving at each voxel would take minutes, so a lattice is solved, and cubic splines fill it in.
    """
    if transform.is_linear:
        return lambda points: transform.invert(points)[0], 0.0
    inner = target.coarse(400 if target.dim == 2 else 56)
    lattice = inner.window(np.full(target.dim, -4), np.array(inner.size) + 8)  # splines sag near their edge
    inverse = through_samples(lattice, transform.invert(lattice.points())[0])
    sample = target.coarse(101 if target.dim == 2 else 31).points()
    return inverse, float(np.linalg.norm(transform(inverse(sample)) - sample, axis=1).max())
