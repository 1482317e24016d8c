"""Telling the subject from its background, whatever the intensity scale or polarity."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail
from elastix_pipeline.geometry.splines import landed_indices


def foreground(small: Image) -> Array:
    """Which voxels of a thumbnail show the subject, with its holes filled. All do, if no background shows."""
    contrast = np.abs(small.voxels - background(small.voxels))
    found = contrast > 0.15 * np.percentile(contrast, 99.5)
    found = ndimage.binary_fill_holes(found)
    return found if found.sum() >= 8 else np.ones_like(found)


def mask_on(mask: Image | None, grid: Grid, through: Transform | None = None) -> Array:
    """Which of the grid's voxels land on the mask; without one, all. A very thin one survives."""
    if mask is None:
        return np.ones(grid.shape, bool)
    share = shrunk_to(mask.with_voxels(mask.voxels != 0), grid.spacing.min())
    covered = share.at(landed_indices(through or Transform(), grid, share.grid)).reshape(grid.shape)
    return covered > 0.4 * covered.max()


@cached
def foreground_points(image: Image, mask: Image | None, across: int) -> Array:
    """World points on a lattice over the mask, or else over what the image shows."""
    if mask:
        marked = cropped(mask.with_voxels(mask.voxels != 0), *bounds(mask.voxels != 0))
        small = thumbnail(marked, across)
        inside = small.voxels >= small.voxels.max() / 2
    else:
        small = thumbnail(image, across)
        inside = foreground(small)
    return small.grid.to_world(np.argwhere(inside)[:, ::-1])


def bounds(inside: Array) -> tuple[Array, Array]:
    """The first index (i, j[, k]) of the box round the true voxels, and the one past its end."""
    box = ndimage.find_objects(inside.view(np.uint8))[0][::-1]
    return np.array([side.start for side in box]), np.array([side.stop for side in box])


def occupied(image: Image) -> Image:
    """Where there is anything at all but background: a far looser test than `foreground`'s."""
    contrast = np.abs(image.voxels - background(image.voxels))
    return image.with_voxels(contrast >= 0.05 * np.percentile(spread_sample(contrast), 99.5))
