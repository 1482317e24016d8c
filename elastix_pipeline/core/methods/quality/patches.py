"""Comparing patches of the source and the aligned target by their edges, which all contrasts share."""

from dataclasses import dataclass

import numpy as np

from elastix_pipeline.geometry import Array, Grid, Image, Transform

_PADDING = 3
"""The voxels that are sampled beyond each side of a patch: one each to smooth, differentiate and shift it."""
_BLUR = 0.20945
"""Each neighbour's weight in a three-point Gaussian with a sigma of 0.7 voxels."""

# These were chosen by trial.
_WIDTH = {2: 11, 3: 7}
"""A patch's side, in working voxels."""
_MIN_CURVATURE = 0.02
"""This stands in for a smaller curvature of the scores, whose parabola would have no clear peak."""
_MAX_SHIFT = 2
"""The peak is extrapolated from shifts of one voxel, and no further than this along each axis."""
_EDGE_FLOOR = 0.3
"""An edge is faint if its squared gradient is under this share of a typical patch's."""


@dataclass(frozen=True)
class Matches:
    """Each field has one value for each patch."""

    structure: Array
    """The standard deviation of the source's gradient magnitude."""
    similarity: Array
    """The correlation of the two images' gradient magnitudes."""
    drift: Array
    """The length of the shift that would make their edges most nearly parallel, in working voxels."""


def match_patches(
    source: Image, target: Image, transform: Transform, centres: Array, voxel_size: float, pooling: float
) -> Matches:
    """Return how well the source's patches round `centres` match the target under the transform.

    Each patch's best shift is estimated from the scores of its neighbours too, within about `pooling` world
    units. Differences in contrast then cancel out, and a real misalignment does not.
    """
    dim = source.grid.dim
    side = _WIDTH[dim] + 2 * _PADDING
    size = (side,) * dim
    offsets = (Grid.regular(size).points() - (side - 1) / 2) * voxel_size @ source.grid.direction.T
    points = (offsets.T[:, :, None] + centres.T[:, None]).reshape(dim, -1).T
    source_gradients = _gradients(source.sample(points, fill=None).reshape(*size, -1))
    target_gradients = _gradients(target.sample(transform(points), fill=None).reshape(*size, -1))

    source_edges = _centred_magnitudes(source_gradients)
    target_edges = _centred_magnitudes(target_gradients)
    covariance = (source_edges * target_edges).sum(axis=0)
    variances = (source_edges * source_edges).sum(axis=0) * (target_edges * target_edges).sum(axis=0)
    return Matches(
        structure=source_edges.std(axis=0),
        similarity=covariance / np.sqrt(variances + 1e-30),
        drift=_drift(source_gradients, target_gradients, _pooling_weights(centres, pooling)),
    )


def _pooling_weights(centres: Array, sigma: float) -> Array:
    """Return a row for each patch, with the Gaussian weights of all patches by their distance from it."""
    squared_distances = ((centres[:, None] - centres) ** 2).sum(axis=2)
    weights = np.exp(-0.5 * squared_distances / (sigma**2 + 1e-12))
    return weights / weights.sum(axis=1, keepdims=True)


def _drift(source_gradients: Array, target_gradients: Array, weights: Array) -> Array:
    """Return the distance to each patch's best shift, from a parabola through three scores on each axis."""
    dim = len(source_gradients)
    no_shift = np.zeros(dim, int)
    source_directions = _window(_normalised(source_gradients), no_shift)
    target_directions = _normalised(target_gradients)
    source_energy = _parallelism(source_directions, source_directions)

    def pooled_score(shift: Array) -> Array:
        shifted = _window(target_directions, shift)
        norms = np.sqrt(source_energy * _parallelism(shifted, shifted) + 1e-30)
        return weights @ (_parallelism(source_directions, shifted) / norms)

    middle = pooled_score(no_shift)
    peaks = []
    for step in np.eye(dim, dtype=int):
        before = pooled_score(-step)
        after = pooled_score(step)
        curvature = np.maximum(2 * middle - before - after, _MIN_CURVATURE)
        peaks.append(np.clip((after - before) / 2 / curvature, -_MAX_SHIFT, _MAX_SHIFT))
    return np.linalg.norm(peaks, axis=0)


def _parallelism(first: Array, second: Array) -> Array:
    """Return each patch's sum of squared dot products, which ignores the sign of an edge."""
    return ((first * second).sum(axis=0) ** 2).sum(axis=0)


def _centred_magnitudes(gradients: Array) -> Array:
    magnitudes = np.linalg.norm(_window(gradients, np.zeros(len(gradients), int)), axis=0)
    return magnitudes - magnitudes.mean(axis=0)


def _window(field: Array, shift: Array) -> Array:
    """Return the patches of a vector field, moved by up to one voxel, indexed by axis, voxel and patch."""
    dim = len(field)
    box = [slice(1 + step, 1 + step + _WIDTH[dim]) for step in shift]
    return field[(slice(None), *box)].reshape(dim, -1, field.shape[-1])


def _gradients(patches: Array) -> Array:
    """Return the smoothed gradients of patches that are stacked on the last axis.

    The result's first axis is the gradient's component. Each patch loses its two outer layers of voxels.
    """
    dim = patches.ndim - 1
    smooth = (patches - patches.min()) / (np.ptp(patches) or 1)
    for axis in range(dim):
        lines = smooth.swapaxes(0, axis)
        smooth = ((1 - 2 * _BLUR) * lines[1:-1] + _BLUR * (lines[2:] + lines[:-2])).swapaxes(0, axis)

    def shifted(shift: Array) -> Array:
        return smooth[tuple(slice(1 + step, len(smooth) - 1 + step) for step in shift)]

    return np.array([(shifted(step) - shifted(-step)) / 2 for step in np.eye(dim, dtype=int)])


def _normalised(gradients: Array) -> Array:
    """Return gradients of unit length on clear edges and shorter on faint ones, whatever the contrast."""
    energy = (gradients**2).sum(axis=0)
    typical = np.median(energy.reshape(-1, energy.shape[-1]).mean(axis=0))
    return gradients / np.sqrt(energy + _EDGE_FLOOR * typical + 1e-12)
