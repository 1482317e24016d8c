"""A region that was left behind, which an average over the subject would hide."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.overlap import warped
from elastix_pipeline.geometry import Array, Transform

_ACROSS = {2: 128, 3: 96}
_REGION = 4
"""A region's Gaussian radius, in cells."""
_USUAL = 3
"""How many times the pair's usual difference any region may show."""


def local_misfit(pair: ImagePair, transform: Transform) -> float:
    """How far the worst region's difference passes this pair's usual one, in standard deviations.

    Unlike stains, or two people, differ everywhere, and so nowhere unusually.
    """
    voxel_size = pair.working_voxel(_ACROSS[pair.source.grid.dim])
    ours, theirs, seen = warped(pair, transform, voxel_size)
    cells = ours.grid.spacing.min() / ours.grid.spacing[::-1]
    inside = ndimage.minimum_filter(seen, 2 * np.rint(2 * cells).astype(int) + 1, mode="constant")
    if inside.sum() < 50:
        return 0.0
    smooth = (ndimage.gaussian_filter(image.voxels, 0.7 * cells) for image in (ours, theirs))
    first, second = (_standard(voxels, inside) for voxels in smooth)
    both_ways = ((a - _predicted(a, b, inside)) ** 2 for a, b in ((first, second), (second, first)))
    squares = sum(both_ways) * inside / 2
    worst = np.percentile(ndimage.gaussian_filter(squares, _REGION * cells)[inside], 99.7)
    return max(0.0, np.sqrt(worst) - _USUAL * np.sqrt(squares[inside].mean()))


def _standard(voxels: Array, inside: Array) -> Array:
    voxels = np.clip(voxels, *np.percentile(voxels[inside], [0.2, 99.8]).astype(np.float32))
    return (voxels - voxels[inside].mean()) / (voxels[inside].std() or 1)


def _predicted(wanted: Array, given: Array, inside: Array, levels: int = 24) -> Array:
    """`given` in the other's contrast: each of its levels becomes the mean that `wanted` has there."""
    low, high = np.percentile(given[inside], [0.5, 99.5])
    level = np.digitize(given, np.linspace(low, high, levels + 1)[1:-1])
    sums, counts = (np.bincount(level[inside], weights, levels) for weights in (wanted[inside], None))
    return (sums / np.maximum(counts, 1)).astype(np.float32)[level]
