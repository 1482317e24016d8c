"""Smaller versions of an image, each where it was in the world."""

import numpy as np
from numpy.typing import ArrayLike

from elastix_pipeline.geometry import Array, Image

from .cache import cached, remembered


@cached
def cropped(image: Image, start: ArrayLike, stop: ArrayLike) -> Image:
    """The voxels from index `start` up to `stop`."""
    low, high = np.maximum(start, 0), np.minimum(stop, image.grid.size)
    return Image(image.voxels[tuple(map(slice, low[::-1], high[::-1]))], image.grid.window(low, high - low))


def thumbnail(image: Image, across: int) -> Image:
    """Block means with about `across` voxels along the longest side."""
    return shrunk_to(image, image.grid.extent.max() / across)


def shrunk_to(image: Image, spacing: float) -> Image:
    """Block means whose spacing is near `spacing`; thicker slices stay as they are."""
    return shrunk(image, np.floor(spacing / image.grid.spacing + 0.5))


@cached
def shrunk(image: Image, factors: ArrayLike) -> Image:
    """Means of whole blocks, each at its block's centre. No axis is shrunk below 4 voxels."""
    steps = np.clip(np.asarray(factors, int), 1, np.maximum(np.array(image.grid.size) // 4, 1))
    if (steps == 1).all():
        return image
    if (steps % 2).any():
        return _block_means(image, steps)
    # The stages and the check all start from its thumbnails.
    half = remembered(image, "half", lambda: _block_means(image, np.full(image.grid.dim, 2)))
    return shrunk(half, steps // 2)


def _block_means(image: Image, steps: Array) -> Image:
    voxels = image.voxels
    # Slowest axis in memory first: each sum then leaves less for the strided ones.
    for axis in np.argsort(voxels.strides)[::-1]:
        step, moved = steps[::-1][axis], np.moveaxis(voxels, axis, 0)
        if step > 1:
            end = len(moved) // step * step
            total = np.add(moved[0:end:step], moved[1:end:step], dtype=np.float32)
            for offset in range(2, step):
                total += moved[offset:end:step]
            voxels = np.moveaxis(total, 0, axis)
    grid = image.grid.window((steps - 1) / 2, image.grid.size // steps, step=steps)
    return Image(np.ascontiguousarray(voxels / np.float32(steps.prod())), grid)
