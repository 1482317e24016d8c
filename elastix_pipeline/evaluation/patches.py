"""Local agreement between the source and the aligned target, by their edges, which all contrasts share."""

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
    """The correlation of edge strength where the transform put the patch."""
    drift: Array
    """How far from there the edges are most nearly parallel, in cells; at most 2 along each axis."""


def match_patches(
    source: Image, target: Image, transform: Transform, centres: Array, cell: float, pooling: float
) -> Matches:
    """Compare the patches round `centres`.

    Each patch's peak is found from the scores of its neighbours too, within about `pooling` world
    units: differences in contrast then cancel out, and a real misalignment does not.
    """
    dim = source.grid.dim
    width, unmoved = _WIDTH[dim], np.zeros(dim, int)
    offsets = (Grid.regular((width + 6,) * dim).points() - (width + 5) / 2) * cell @ source.grid.direction.T
    points = (centres[:, None] + offsets).reshape(-1, dim)
    here, there = (
        _gradients(values.reshape(-1, *(width + 6,) * dim))
        for values in (source.sample(points, fill=None), target.sample(transform(points), fill=None))
    )

    def window(field: Array, shift: Array) -> Array:
        box = (slice(None), slice(None), *(slice(1 + s, 1 + s + width) for s in shift))
        return field[box].reshape(dim, len(centres), -1)

    ours, theirs = window(_directions(here), unmoved), _directions(there)

    def parallel(shift: Array) -> Array:
        other = window(theirs, shift)
        lengths = [((field**2).sum(axis=0) ** 2).sum(axis=1) for field in (ours, other)]
        return ((ours * other).sum(axis=0) ** 2).sum(axis=1) / np.sqrt(lengths[0] * lengths[1] + 1e-30)

    near = np.exp(-0.5 * ((centres[:, None] - centres) ** 2).sum(axis=2) / (pooling**2 + 1e-12))
    near /= near.sum(axis=1, keepdims=True)
    middle, peaks = near @ parallel(unmoved), []
    for step in np.eye(dim, dtype=int):
        before, after = near @ parallel(-step), near @ parallel(step)
        peaks.append(np.clip((after - before) / 2 / np.maximum(2 * middle - before - after, 0.02), -2, 2))
    a, b = (np.linalg.norm(window(field, unmoved), axis=0) for field in (here, there))
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    similarity = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1) + 1e-30)
    return Matches(a.std(axis=1), similarity, np.linalg.norm(peaks, axis=0))


def _gradients(patches: Array) -> Array:
    """Indexed by axis, patch and voxel, without the two outer layers."""
    axes = tuple(range(1, patches.ndim))
    scaled = ((patches - patches.min()) / (np.ptp(patches) or 1)).astype(np.float32)
    slopes = np.gradient(ndimage.gaussian_filter(scaled, 0.7, radius=1, axes=axes), axis=axes)
    return np.array([slope[(..., *[slice(2, -2)] * len(axes))] for slope in slopes])


def _directions(gradients: Array) -> Array:
    """Of unit length on clear edges, and shorter on faint ones: an edge's strength varies with contrast."""
    energy = (gradients**2).sum(axis=0)
    typical = np.median(energy.reshape(len(energy), -1).mean(axis=1))
    return gradients / np.sqrt(energy + 0.3 * typical + 1e-12)
