"""A transform's inverse over a whole image."""

from collections.abc import Callable

import numpy as np

from .grid import Array, Grid
from .splines import through_samples
from .transform import Transform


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
