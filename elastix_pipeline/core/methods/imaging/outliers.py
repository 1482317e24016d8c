"""Clipping the outliers among an image's intensities, such as saturated debris, metal or hot pixels."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.image import spread_sample

_BULK_PERCENTILES = (3, 97)
"""Outliers may thus take up to 3% of the image at either end of its range."""
_NOISE_WIDTHS = 25
"""The bulk is at least so many steps between neighbours wide, so sparse cells on noise are no outliers."""
_FENCE_WIDTHS = 3
"""Tukey's distance for values that are far out, here in widths of the bulk."""


def clip_outliers(pair: ImagePair) -> tuple[ImagePair, list[str]]:
    """Return the pair with each channel clipped at its fences, and the sides on which that changed any."""
    channels = [
        replace(each, source=_clipped(each.source), target=_clipped(each.target)) for each in pair.by_channel
    ]
    sides = []
    for side in ("source", "target"):
        both = zip(pair.by_channel, channels, strict=True)
        if any(getattr(before, side) is not getattr(after, side) for before, after in both):
            sides.append(side)
    if not sides:
        return pair, sides
    first, *further = channels
    return replace(pair, source=first.source, target=first.target, channels=tuple(further)), sides


def _fences(voxels: Array) -> tuple[float, float]:
    """Return the intensities beyond which a voxel is an outlier. A flat bulk has none, as in a mask."""
    low, high = np.percentile(spread_sample(voxels), _BULK_PERCENTILES).tolist()
    if low == high:
        return -np.inf, np.inf
    steps = spread_sample(voxels[..., 1:]) - spread_sample(voxels[..., :-1])
    noise = float(np.median(np.abs(steps))) if steps.size else 0.0
    reach = _FENCE_WIDTHS * max(high - low, _NOISE_WIDTHS * noise)
    return low - reach, high + reach


@cached
def _clipped(image: Image) -> Image:
    """Return the image clipped at its fences. One that has no outliers is returned itself."""
    low, high = _fences(image.voxels)
    if low <= image.voxels.min() and image.voxels.max() <= high:
        return image
    return image.with_voxels(np.clip(image.voxels, low, high))
