"""Separating the foreground from the background, whatever the intensity scale or polarity."""

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail
from elastix_pipeline.geometry.splines import landed_indices

# These trade time for resolution.
THUMBNAIL_ACROSS = {2: 64, 3: 32}
"""The size of a thumbnail on which the foreground's shape is found, by dimension."""
POINTS_ACROSS = 32
"""The size of a lattice that is to give only the foreground's place and width."""

# These were chosen by trial.
_PEAK_PERCENTILE = 99.5
"""This percentile of the difference from the background stands for the full contrast."""
_FOREGROUND_SHARE = 0.15
"""A foreground voxel differs from the background by more than this share of the full contrast."""
_OCCUPIED_SHARE = 0.05
"""The same, for the looser test of `occupied`."""
_MIN_FOREGROUND_VOXELS = 8
"""If fewer voxels stand out, the whole image counts as foreground."""
_MASK_COVERAGE = 0.4
"""A voxel is in a mask if it is covered this much of the best-covered one, so that a thin mask survives."""


def foreground(small: Image) -> Array:
    """Return which voxels of a thumbnail are foreground, with holes filled. All are, if none stand out."""
    contrast = np.abs(small.voxels - background(small.voxels))
    threshold = _FOREGROUND_SHARE * np.percentile(contrast, _PEAK_PERCENTILE)
    inside = scipy.ndimage.binary_fill_holes(contrast > threshold)
    return inside if inside.sum() >= _MIN_FOREGROUND_VOXELS else np.ones_like(inside)


def mask_on(mask: Image | None, grid: Grid, through: Transform | None = None) -> Array:
    """Return which of the grid's voxels land in the mask, `through` any transform. Without a mask, all do."""
    if mask is None:
        return np.ones(grid.shape, bool)
    coverage = shrunk_to(mask.with_voxels(mask.voxels != 0), grid.spacing.min())
    index = landed_indices(through or Transform(), grid, coverage.grid)
    covered = coverage.at(index).reshape(grid.shape)
    return covered > _MASK_COVERAGE * covered.max()


@cached
def foreground_points(image: Image, mask: Image | None, across: int) -> Array:
    """Return world points in the mask, or else in the foreground, as one row each.

    They lie on a lattice with about `across` points along the mask's bounding box, or along the image.
    """
    if mask:
        marked = mask.voxels != 0
        small = thumbnail(cropped(mask.with_voxels(marked), *bounds(marked)), across)
        inside = small.voxels >= small.voxels.max() / 2
    else:
        small = thumbnail(image, across)
        inside = foreground(small)
    return small.grid.to_world(np.argwhere(inside)[:, ::-1])


def source_points(pair: ImagePair, across: int) -> Array:
    """Return the source's `foreground_points` in all channels."""
    return np.vstack([foreground_points(each.source, each.source_mask, across) for each in pair.by_channel])


def bounds(inside: Array) -> tuple[Array, Array]:
    """Return the first index (i, j[, k]) of the true voxels' bounding box, and the one past its end."""
    box = scipy.ndimage.find_objects(inside.view(np.uint8))[0][::-1]
    return np.array([side.start for side in box]), np.array([side.stop for side in box])


def occupied(image: Image) -> Image:
    """Return a mask of anything at all that is not background, by a far looser test than `foreground`'s."""
    contrast = np.abs(image.voxels - background(image.voxels))
    threshold = _OCCUPIED_SHARE * np.percentile(spread_sample(contrast), _PEAK_PERCENTILE)
    return image.with_voxels(contrast >= threshold)
