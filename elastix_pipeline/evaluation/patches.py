"""Local agreement between the source and the aligned target, by the correlation of their edges."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..geometry import Array, Grid, Image, Transform

_WIDTH = {2: 11, 3: 7}


@dataclass(frozen=True)
class Matches:
    """One entry a patch."""

    structure: Array
    """The spread of the source's edge strength."""
    similarity: Array
    """The correlation where the transform put the patch."""
    drift: Array
    """How far from there the correlation peaks, in cells; at most 2 along each axis."""


def match_patches(
    source: Image, target: Image, transform: Transform, centres: Array, cell: float, pooling: float
) -> Matches:
    """Compare edge strength, which lies in the same places in any contrast, in patches round `centres`.

    Each patch's peak is found from the scores of its neighbours too, within about `pooling` world
    units: differences in contrast then cancel out, and a real misalignment does not.
    """
    dim = source.grid.dim
    width, axes = _WIDTH[dim], tuple(range(1, dim + 1))

    def edges(image: Image, through: Transform, side: int) -> Array:
        offsets = (Grid.regular((side + 4,) * dim).points() - (side + 3) / 2) * cell @ source.grid.direction.T
        values = image.sample(through((centres[:, None] + offsets).reshape(-1, dim)), fill=None)
        values = ndimage.gaussian_filter(values.reshape(-1, *(side + 4,) * dim), 0.7, radius=1, axes=axes)
        strength = np.sqrt(sum(g * g for g in np.gradient(values.astype(float), axis=axes)))
        return strength[(slice(None), *[slice(2, -2)] * dim)]

    def centred(patches: Array) -> Array:
        rows = patches.reshape(len(centres), -1)
        return rows - rows.mean(axis=1, keepdims=True)

    here, there = centred(edges(source, Transform(), width)), edges(target, transform, width + 2)

    def score(shift: Array) -> Array:
        window = centred(there[(slice(None), *(slice(1 + s, 1 + s + width) for s in shift))])
        return (here * window).sum(axis=1) / np.sqrt((here**2).sum(axis=1) * (window**2).sum(axis=1) + 1e-300)

    near = np.exp(-0.5 * ((centres[:, None] - centres) ** 2).sum(axis=2) / (pooling**2 + 1e-12))
    near /= near.sum(axis=1, keepdims=True)
    in_place, peaks = score(np.zeros(dim, int)), []
    for step in np.eye(dim, dtype=int):
        before, middle, after = near @ score(-step), near @ in_place, near @ score(step)
        peaks.append(np.clip((after - before) / 2 / np.maximum(2 * middle - before - after, 0.04), -2, 2))
    return Matches(here.std(axis=1), in_place, np.linalg.norm(peaks, axis=0))
