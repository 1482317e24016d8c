"""Smaller versions of an image, each where it was in the world."""

import numpy as np
from numpy.typing import ArrayLike

from . import Array, Image
from .cache import cached, remembered
from .deferred import Deferred

_SLAB_VOXELS = 2**20


@cached
def cropped(image: Image, start: ArrayLike, stop: ArrayLike) -> Image:
    """The voxels from index `start` up to `stop`."""
    if isinstance(image, Deferred):
        return Deferred(cropped(image.base, start, stop), image.function)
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
    """A slab at a time, so that no sum is nearly as large as the image."""
    voxels, function = (
        (image.base.voxels, image.function) if isinstance(image, Deferred) else (image.voxels, np.asarray)
    )
    # Slowest axis in memory first: each sum then leaves less for the strided ones.
    axes = np.argsort(voxels.strides)[::-1]
    grid = image.grid.window((steps - 1) / 2, image.grid.size // steps, step=steps)
    means = np.empty(grid.shape, np.float32)
    step, count = steps[::-1][axes[0]], grid.shape[axes[0]]
    rows, before = max(1, _SLAB_VOXELS * count // voxels.size), (slice(None),) * axes[0]
    for first in range(0, count, rows):
        slab = function(voxels[*before, first * step : (first + rows) * step])
        means[*before, first : first + rows] = _block_sums(slab, steps[::-1], axes) / np.float32(steps.prod())
    return Image(means, grid)


def _block_sums(voxels: Array, steps: Array, axes: Array) -> Array:
    for axis in axes:
        step, moved = steps[axis], np.moveaxis(voxels, axis, 0)
        if step > 1:
            end = len(moved) // step * step
            total = np.add(moved[0:end:step], moved[1:end:step], dtype=np.float32)
            for offset in range(2, step):
                total += moved[offset:end:step]
            voxels = np.moveaxis(total, 0, axis)
    return voxels
