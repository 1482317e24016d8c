"""Preprocessing. Every step leaves the image where it was in the world."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec import filters
from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.deferred import Deferred
from elastix_pipeline.geometry.image import LARGE, spread_sample
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail

from .foreground import foreground


def prepare(pair: ImagePair, steps: Sequence[filters.AnyFilter]) -> ImagePair:
    for step in steps:
        # Until the two are aligned, the source's samples must find the target wherever they land.
        spared = isinstance(step, filters.Crop) and not step.target
        target = pair.target if spared else apply(pair.target, step)
        pair = replace(pair, source=apply(pair.source, step), target=target)
    return pair


@cached
def apply(image: Image, step: filters.AnyFilter) -> Image:
    voxels = image.voxels
    match step:
        case filters.Crop():
            return _crop(image, step.margin, step.trim)
        case filters.Shrink():
            return shrunk_to(image, step.factor * image.grid.spacing.min())
        case filters.SubtractBackground():
            result = np.maximum(voxels - np.float32(background(image.voxels)), 0)
        case filters.Sqrt():
            result = np.sqrt(np.maximum(voxels, 0))
        case filters.DivideByMax():
            result = voxels / (np.abs(voxels).max() or 1)
        case filters.Rescale() if voxels.size > LARGE and voxels.dtype == np.float32:
            return Deferred(image, _rescaling(voxels, step.clip_percent))
        case filters.Rescale():
            result = rescale(voxels, step.clip_percent)
        case filters.Gaussian():
            sigmas = step.sigma if step.own_voxels else _per_axis(image, step.sigma)
            result = ndimage.gaussian_filter(voxels, sigmas, radius=step.radius)
        case filters.Clahe():
            result = _clahe(voxels, step.tiles, step.clip_limit)
        case filters.Equalise():
            result = _equalise(voxels)
        case filters.LocalContrast():
            result = local_contrast(image, step.sigma, step.floor, step.noise)
        case filters.Feature():
            result = _feature(image, step.name)
        case _:
            assert_never(step)
    return image.with_voxels(result.astype(np.float32, copy=False))


def rescale(voxels: Array, clip_percent: float = 0) -> Array:
    """Onto 0 to 1, clipping that percentage at each end."""
    return _rescaling(voxels, clip_percent)(voxels)


def _rescaling(voxels: Array, clip_percent: float) -> Callable[[Array], Array]:
    low, high = np.percentile(spread_sample(voxels), [clip_percent, 100 - clip_percent]).tolist()
    if not clip_percent or low == high:
        low, high = float(voxels.min()), float(voxels.max())

    def rescaled(part: Array) -> Array:
        result = part - low
        result /= high - low or 1
        return np.clip(result, 0, 1, out=result)

    return rescaled


def local_contrast(image: Image, sigma: float, floor: float, noise: float = 0) -> Array:
    """Subtract the local mean and divide by the local spread, which takes out bias fields and gain.

    `floor`, a fraction of the intensity range, keeps noise in flat regions from being amplified. In a
    noisy image it rises to `noise` times the spread of the flattest tenth.
    """
    voxels, sigmas = image.voxels, _per_axis(image, sigma)
    low, high = np.percentile(spread_sample(voxels), [1, 99.5]).tolist()

    def local_mean(values: Array) -> Array:
        if sigma <= 5:
            return ndimage.gaussian_filter(values, sigmas, truncate=2.5)
        widths = (sigmas * np.sqrt(6) // 2 * 2 + 1).astype(int)  # two boxes cost the same at any width
        return ndimage.uniform_filter(ndimage.uniform_filter(values, widths), widths)

    detail = (voxels - local_mean(voxels)) / (high - low or np.ptp(voxels) or 1)
    variance = np.abs(local_mean(detail**2))
    flattest = float(np.percentile(spread_sample(variance), 10))
    return detail / np.sqrt(variance + max(floor**2, noise**2 * flattest))


def _per_axis(image: Image, voxels: float) -> Array:
    """A length in the finest axis's voxels, counted along each array axis."""
    return voxels * image.grid.spacing.min() / image.grid.spacing[::-1]


def _crop(image: Image, margin: int, trim: int) -> Image:
    small = thumbnail(image, 64 if image.grid.dim == 2 else 32)
    inside = np.argwhere(foreground(small))[:, ::-1]
    low, high = image.grid.to_index(small.grid.to_world([inside.min(axis=0) - 0.5, inside.max(axis=0) + 0.5]))
    size = np.array(image.grid.size)
    rim = np.minimum(trim, size // 12)
    start = np.clip(np.floor(low).astype(int) - margin, rim, size - rim - 1)
    return cropped(image, start, np.clip(np.ceil(high).astype(int) + margin + 1, start + 1, size - rim))


def _clahe(voxels: Array, tiles: int, clip_limit: float) -> Array:
    from skimage.exposure import equalize_adapthist

    # OpenCV counts the limit in mean bin heights, scikit-image as a fraction of the tile.
    kernel = [max(2, n // tiles) for n in voxels.shape]
    return equalize_adapthist(rescale(voxels), kernel, clip_limit=clip_limit / 256, nbins=256)


def _equalise(voxels: Array) -> Array:
    """Exact equalisation: every voxel gets its own rank, with ties ordered by ever wider local means."""
    keys = [ndimage.uniform_filter(voxels, width).ravel() for width in (7, 5, 3)]
    ranks = np.empty(voxels.size)
    ranks[np.lexsort([*keys, voxels.ravel()])] = np.linspace(0, 1, voxels.size)
    return ranks.reshape(voxels.shape)


def _sobel(voxels: Array) -> list[Array]:
    """The Sobel derivative along each array axis, mirrored at the border."""
    padded = np.pad(voxels, 1, "edge")
    derivatives = []
    for along in range(voxels.ndim):
        result = padded
        for axis in range(voxels.ndim):
            lines = result.swapaxes(0, axis)
            if axis == along:
                lines = lines[2:] - lines[:-2]
            else:
                lines = lines[1:] + lines[:-1]
                lines = lines[1:] + lines[:-1]
            result = lines.swapaxes(0, axis)
        derivatives.append(result)
    return derivatives


def _feature(image: Image, name: str) -> Array:
    """A feature of each z slice, stacked, but for the gradients that may look across slices."""
    if name == "intensity":
        return image.voxels
    if name == "edges":
        return _feature(image.with_voxels(local_contrast(image, 4, 0.01)), "gradient_thin")
    spacing = image.grid.spacing
    if name == "gradient_thin" and image.grid.dim == 3 and spacing.max() > 1.4 * np.median(spacing):
        return _by_slices(image, int(np.argmax(spacing)), "gradient")
    if name in ("gradient_3d", "gradient_thin"):
        slopes = zip(_sobel(image.voxels), spacing[::-1].tolist(), strict=True)
        return np.sqrt(sum((slope / step) ** 2 for slope, step in slopes))
    if image.grid.dim == 2:
        return _slice_feature(image.voxels, name)
    return _by_slices(image, image.grid.axis_along(2), name)


def _by_slices(image: Image, axis: int, name: str) -> Array:
    result = np.array(image.voxels, np.float32, order="C")
    for plane in np.moveaxis(
        result, 2 - axis, 0
    ):  # a slice fits the processor's cache, and a volume does not
        plane[:] = _slice_feature(plane, name)
    return result


def _slice_feature(pixels: Array, name: str) -> Array:
    dy, dx = _sobel(pixels)
    if name in ("dx", "dy"):
        return dx if name == "dx" else dy
    if name == "gradient":
        return np.sqrt(dx * dx + dy * dy)
    xx, xy, yy = (ndimage.uniform_filter(p.astype(float), 3) for p in (dx * dx, dx * dy, dy * dy))
    if name == "harris":
        return xx * yy - xy**2 - 0.04 * (xx + yy) ** 2
    return (xx + yy - np.hypot(xx - yy, 2 * xy)) / 2
