"""Finding one misaligned region, which an average over the foreground would hide."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.overlap import warped
from elastix_pipeline.geometry import Array, Transform

# All of these were chosen by trial. Lengths are in voxels of the thumbnails.
_ACROSS = {2: 128, 3: 96}
"""The thumbnails' longest side."""
_BORDER_VOXELS = 2
"""This much of the overlap's rim is left out."""
_MIN_VOXELS = 50
"""In a smaller overlap, no misfit is reported."""
_NOISE_SIGMA = 0.7
_REGION_SIGMA = 4
"""A region's Gaussian radius."""
_WORST_PERCENTILE = 99.7
"""The percentile of the regions' differences that stands for the worst one."""
_ALLOWED_FACTOR = 3
"""Any region may show this many times the pair's root-mean-square difference."""
_CLIP_PERCENTILES = (0.2, 99.8)
"""Intensities beyond these are outliers, and are clipped."""
_BINS = 24
_BIN_PERCENTILES = (0.5, 99.5)
"""The mapping from one contrast to the other has that many bins, between these percentiles."""


def local_misfit(pair: ImagePair, transform: Transform) -> float:
    """Return by how much the worst region's difference exceeds what is allowed, in standard deviations.

    The allowance follows the pair's overall difference. Two stains, or two people, differ everywhere, and
    so no region of theirs stands out.
    """
    voxel_size = pair.working_voxel(_ACROSS[pair.source.grid.dim])
    source, target, overlap = warped(pair, transform, voxel_size)
    per_axis = source.grid.spacing.min() / source.grid.spacing[::-1]
    erosion_widths = 2 * np.rint(_BORDER_VOXELS * per_axis).astype(int) + 1
    inside = ndimage.minimum_filter(overlap, erosion_widths, mode="constant")
    if inside.sum() < _MIN_VOXELS:
        return 0.0

    source_values = _standardised(ndimage.gaussian_filter(source.voxels, _NOISE_SIGMA * per_axis), inside)
    target_values = _standardised(ndimage.gaussian_filter(target.voxels, _NOISE_SIGMA * per_axis), inside)
    source_residual = source_values - _predicted(source_values, target_values, inside)
    target_residual = target_values - _predicted(target_values, source_values, inside)
    squares = (source_residual**2 + target_residual**2) * inside / 2

    by_region = ndimage.gaussian_filter(squares, _REGION_SIGMA * per_axis)
    worst = np.sqrt(np.percentile(by_region[inside], _WORST_PERCENTILE))
    overall = np.sqrt(squares[inside].mean())
    return max(0.0, worst - _ALLOWED_FACTOR * overall)


def _standardised(voxels: Array, inside: Array) -> Array:
    low, high = np.percentile(voxels[inside], _CLIP_PERCENTILES).astype(np.float32)
    voxels = np.clip(voxels, low, high)
    return (voxels - voxels[inside].mean()) / (voxels[inside].std() or 1)


def _predicted(response: Array, predictor: Array, inside: Array) -> Array:
    """Return the mean of `response` given each voxel's bin of `predictor`, as in the correlation ratio."""
    low, high = np.percentile(predictor[inside], _BIN_PERCENTILES)
    bins = np.digitize(predictor, np.linspace(low, high, _BINS + 1)[1:-1])
    sums = np.bincount(bins[inside], response[inside], minlength=_BINS)
    counts = np.bincount(bins[inside], minlength=_BINS)
    return (sums / np.maximum(counts, 1)).astype(np.float32)[bins]
