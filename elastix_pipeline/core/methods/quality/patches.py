"""Local agreement between the source and the aligned target, by their edges, which all contrasts share."""

from dataclasses import dataclass

import numpy as np

from elastix_pipeline.geometry import Array, Grid, Image, Transform

_WIDTH = {2: 11, 3: 7}
_BLUR = 0.20945
"""Each neighbour's weight in a three-point Gaussian of 0.7 cells."""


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
    source: Image, target: Image, transform: Transform, centres: Array, voxel_size: float, pooling: float
) -> Matches:
    """Compare the patches round `centres`.

    Each patch's peak is found from the scores of its neighbours too, within about `pooling` world
    units: differences in contrast then cancel out, and a real misalignment does not.
    """
    dim = source.grid.dim
    width, unmoved = _WIDTH[dim], np.zeros(dim, int)
    size = (width + 6,) * dim
    offsets = (Grid.regular(size).points() - (width + 5) / 2) * voxel_size @ source.grid.direction.T
    points = (offsets.T[:, :, None] + centres.T[:, None]).reshape(dim, -1).T
    here = _gradients(source.sample(points, fill=None).reshape(*size, -1))
    there = _gradients(target.sample(transform(points), fill=None).reshape(*size, -1))

    def window(field: Array, shift: Array) -> Array:
        box = (slice(None), *(slice(1 + s, 1 + s + width) for s in shift))
        return field[box].reshape(dim, -1, len(centres))

    ours, theirs = window(_directions(here), unmoved), _directions(there)

    def agreement(first: Array, second: Array) -> Array:
        return ((first * second).sum(axis=0) ** 2).sum(axis=0)

    own = agreement(ours, ours)

    def parallel(shift: Array) -> Array:
        other = window(theirs, shift)
        return agreement(ours, other) / np.sqrt(own * agreement(other, other) + 1e-30)

    near = np.exp(-0.5 * ((centres[:, None] - centres) ** 2).sum(axis=2) / (pooling**2 + 1e-12))
    near /= near.sum(axis=1, keepdims=True)
    middle, peaks = near @ parallel(unmoved), []
    for step in np.eye(dim, dtype=int):
        before, after = near @ parallel(-step), near @ parallel(step)
        peaks.append(np.clip((after - before) / 2 / np.maximum(2 * middle - before - after, 0.02), -2, 2))
    a, b = (np.linalg.norm(window(field, unmoved), axis=0) for field in (here, there))
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    similarity = (a * b).sum(axis=0) / np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0) + 1e-30)
    return Matches(a.std(axis=0), similarity, np.linalg.norm(peaks, axis=0))


def _gradients(patches: Array) -> Array:
    """Of patches stacked on the last axis: indexed by axis, voxel and patch, without the two outer layers."""
    dim = patches.ndim - 1
    smooth = (patches - patches.min()) / (np.ptp(patches) or 1)
    for axis in range(dim):
        lines = smooth.swapaxes(0, axis)
        smooth = ((1 - 2 * _BLUR) * lines[1:-1] + _BLUR * (lines[2:] + lines[:-2])).swapaxes(0, axis)

    def shifted(shift: Array) -> Array:
        return smooth[tuple(slice(1 + s, len(smooth) - 1 + s) for s in shift)]

    return np.array([(shifted(step) - shifted(-step)) / 2 for step in np.eye(dim, dtype=int)])


def _directions(gradients: Array) -> Array:
    """Of unit length on clear edges, and shorter on faint ones: an edge's strength varies with contrast."""
    energy = (gradients**2).sum(axis=0)
    typical = np.median(energy.reshape(-1, energy.shape[-1]).mean(axis=0))
    return gradients / np.sqrt(energy + 0.3 * typical + 1e-12)
