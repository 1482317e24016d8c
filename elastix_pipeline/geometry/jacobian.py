"""How a transform changes volume, voxel by voxel."""

import numpy as np

from .grid import Grid
from .image import Image
from .splines import determinants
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
