"""Telling the subject from its background, whatever the intensity scale or polarity."""

import numpy as np
from scipy import ndimage

from ..geometry import Array, Image


def thumbnail(image: Image, across: int) -> Image:
    """Block means with about `across` voxels along the longest side."""
    return image.shrunk_to(image.grid.extent.max() / across)


def spread_sample(voxels: Array) -> Array:
    """An even sample of some 20,000 voxels, for percentiles."""
    step = max(1, round((voxels.size / 20_000) ** (1 / voxels.ndim)))
    return voxels[(slice(None, None, step),) * voxels.ndim]


def background_level(image: Image) -> float:
    """The median of the outer rim: air in a scan, glass on a slide. End slices may cut the subject."""
    wide = np.argsort(image.grid.extent[::-1])[-2:]
    rim = [spread_sample(np.moveaxis(image.voxels, axis, 0)[end]).ravel() for axis in wide for end in (0, -1)]
    return float(np.median(np.concatenate(rim)))


def foreground(small: Image) -> Array:
    """Which voxels of a thumbnail show the subject, with its holes filled. All do, if no background shows."""
    contrast = np.abs(small.voxels - background_level(small))
    found = contrast > 0.15 * np.percentile(contrast, 99.5)
    found = ndimage.binary_fill_holes(found)
    return found if found.sum() >= 8 else np.ones_like(found)
