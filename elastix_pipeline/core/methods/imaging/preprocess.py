"""Preprocessing. Every step leaves the image where it was in the world."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec import filters
from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.deferred import Deferred
from elastix_pipeline.geometry.image import LARGE, spread_sample
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail

from .foreground import THUMBNAIL_ACROSS, foreground

_HISTOGRAM_BINS = 256
"""CLAHE has as many bins as OpenCV's has for 8-bit images."""
_HARRIS_K = 0.04
"""The usual constant of the Harris corner response."""

# These were chosen by trial.
_RANGE_PERCENTILES = (1, 99.5)
"""For local contrast, the intensity range lies between these."""
_NOISE_PERCENTILE = 10
"""This percentile of the local variance stands for the noise."""
_MAX_GAUSSIAN_SIGMA = 5
"""A wider local mean is taken by two box filters, which cost the same at any width."""
_TRUNCATE_SIGMAS = 2.5
_MAX_TRIM_DIVISOR = 12
"""A crop trims at most an axis's length over this from each end."""
_TIE_WIDTHS = (3, 5, 7)
"""In exact equalisation, local means of these widths order equal voxels."""
_EDGES_SIGMA = 4
_EDGES_FLOOR = 0.01
"""The feature `edges` is the gradient of the local contrast with these settings."""
_THICK_SLICE_RATIO = 1.4
"""Slices are thick if their spacing is over this many times the median spacing."""
_CORNER_WINDOW = 3
"""The corner responses average the structure tensor over this many pixels along each axis."""


def prepare(pair: ImagePair, steps: Sequence[filters.AnyFilter]) -> ImagePair:
    """Return the pair with the filters applied to each channel in turn. Masks and guides stay as they are."""
    for step in steps:
        channels = pair.by_channel
        sources = _apply_to_each([each.source for each in channels], step)
        targets = [each.target for each in channels]
        # Until the two are aligned, the source's samples must find the target wherever they land.
        if not isinstance(step, filters.Crop) or step.target:
            targets = _apply_to_each(targets, step)
        further = zip(pair.channels, sources[1:], targets[1:], strict=True)
        filtered = tuple(replace(each, source=source, target=target) for each, source, target in further)
        pair = replace(pair, source=sources[0], target=targets[0], channels=filtered)
    return pair


def _apply_to_each(images: list[Image], step: filters.AnyFilter) -> list[Image]:
    """The channels of one side stay on one grid, so a crop keeps what any of them shows."""
    if not isinstance(step, filters.Crop) or len(images) == 1:
        return [apply(image, step) for image in images]
    starts, stops = zip(*(_crop_box(image, step) for image in images), strict=True)
    return [cropped(image, np.min(starts, axis=0), np.max(stops, axis=0)) for image in images]


@cached
def apply(image: Image, step: filters.AnyFilter) -> Image:
    """Return the image after one filter."""
    voxels = image.voxels
    match step:
        case filters.Crop():
            return cropped(image, *_crop_box(image, step))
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
            result = scipy.ndimage.gaussian_filter(voxels, sigmas, radius=step.radius)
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
    """Return the voxels scaled to the range 0 to 1, with that percentage clipped at each end."""
    return _rescaling(voxels, clip_percent)(voxels)


def _rescaling(voxels: Array, clip_percent: float) -> Callable[[Array], Array]:
    """Return a function that rescales any part of the voxels as `rescale` does all of them."""
    low, high = np.percentile(spread_sample(voxels), [clip_percent, 100 - clip_percent]).tolist()
    if not clip_percent or low == high:
        low, high = float(voxels.min()), float(voxels.max())

    def rescaled(part: Array) -> Array:
        result = part - low
        result /= high - low or 1
        return np.clip(result, 0, 1, out=result)

    return rescaled


def local_contrast(image: Image, sigma: float, floor: float, noise: float = 0) -> Array:
    """Return the voxels less their local mean and over their local spread, which removes bias and gain.

    `sigma` is in voxels of the finest axis. `floor`, a fraction of the intensity range, keeps noise in flat
    regions from being amplified. In a noisy image it rises to `noise` times the spread of the flattest tenth.
    """
    voxels = image.voxels
    sigmas = _per_axis(image, sigma)
    low, high = np.percentile(spread_sample(voxels), _RANGE_PERCENTILES).tolist()

    def local_mean(values: Array) -> Array:
        if sigma <= _MAX_GAUSSIAN_SIGMA:
            return scipy.ndimage.gaussian_filter(values, sigmas, truncate=_TRUNCATE_SIGMAS)
        widths = (sigmas * np.sqrt(6) // 2 * 2 + 1).astype(int)  # odd, and of about the same variance
        return scipy.ndimage.uniform_filter(scipy.ndimage.uniform_filter(values, widths), widths)

    intensity_range = high - low or np.ptp(voxels) or 1
    detail = (voxels - local_mean(voxels)) / intensity_range
    variance = np.abs(local_mean(detail**2))
    noise_variance = float(np.percentile(spread_sample(variance), _NOISE_PERCENTILE))
    return detail / np.sqrt(variance + max(floor**2, noise**2 * noise_variance))


def _per_axis(image: Image, voxels: float) -> Array:
    """Return a length in voxels of the finest axis as a number of voxels along each array axis."""
    return voxels * image.grid.spacing.min() / image.grid.spacing[::-1]


def _crop_box(image: Image, crop: filters.Crop) -> tuple[Array, Array]:
    """Return the first index of the foreground's box and the one past it, with the margin and the trim."""
    small = thumbnail(image, THUMBNAIL_ACROSS[image.grid.dim])
    inside = np.argwhere(foreground(small))[:, ::-1]
    low, high = image.grid.to_index(small.grid.to_world([inside.min(axis=0) - 0.5, inside.max(axis=0) + 0.5]))
    size = np.array(image.grid.size)
    rim = np.minimum(crop.trim, size // _MAX_TRIM_DIVISOR)
    start = np.clip(np.floor(low).astype(int) - crop.margin, rim, size - rim - 1)
    stop = np.clip(np.ceil(high).astype(int) + crop.margin + 1, start + 1, size - rim)
    return start, stop


def _clahe(voxels: Array, tiles: int, clip_limit: float) -> Array:
    from skimage.exposure import equalize_adapthist

    tile_shape = [max(2, count // tiles) for count in voxels.shape]
    # OpenCV counts the limit in mean bin heights, scikit-image as a fraction of the tile.
    fraction = clip_limit / _HISTOGRAM_BINS
    return equalize_adapthist(rescale(voxels), tile_shape, clip_limit=fraction, nbins=_HISTOGRAM_BINS)


def _equalise(voxels: Array) -> Array:
    """Return each voxel's rank from 0 to 1, with ties ordered by ever wider local means."""
    keys = [scipy.ndimage.uniform_filter(voxels, width).ravel() for width in reversed(_TIE_WIDTHS)]
    ranks = np.empty(voxels.size)
    ranks[np.lexsort([*keys, voxels.ravel()])] = np.linspace(0, 1, voxels.size)
    return ranks.reshape(voxels.shape)


def _sobel(voxels: Array) -> list[Array]:
    """Return the Sobel derivative along each array axis, mirrored at the border."""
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
    """Return the named feature. It is computed in each z slice, but for the gradients that span slices."""
    if name == "intensity":
        return image.voxels
    if name == "edges":
        normalised = image.with_voxels(local_contrast(image, _EDGES_SIGMA, _EDGES_FLOOR))
        return _feature(normalised, "gradient_thin")
    spacing = image.grid.spacing
    has_thick_slices = image.grid.dim == 3 and spacing.max() > _THICK_SLICE_RATIO * np.median(spacing)
    if name == "gradient_thin" and has_thick_slices:
        return _by_slices(image, int(np.argmax(spacing)), "gradient")
    if name in ("gradient_3d", "gradient_thin"):
        by_axis = zip(_sobel(image.voxels), spacing[::-1].tolist(), strict=True)
        return np.sqrt(sum((derivative / step) ** 2 for derivative, step in by_axis))
    if image.grid.dim == 2:
        return _slice_feature(image.voxels, name)
    return _by_slices(image, image.grid.axis_along(2), name)


def _by_slices(image: Image, axis: int, name: str) -> Array:
    result = np.array(image.voxels, np.float32, order="C")
    # A slice fits the processor's cache, and a volume does not.
    for plane in np.moveaxis(result, 2 - axis, 0):
        plane[:] = _slice_feature(plane, name)
    return result


def _slice_feature(pixels: Array, name: str) -> Array:
    dy, dx = _sobel(pixels)
    if name == "dx":
        return dx
    if name == "dy":
        return dy
    if name == "gradient":
        return np.sqrt(dx * dx + dy * dy)
    products = (dx * dx, dx * dy, dy * dy)
    xx, xy, yy = (scipy.ndimage.uniform_filter(product.astype(float), _CORNER_WINDOW) for product in products)
    if name == "harris":
        return xx * yy - xy**2 - _HARRIS_K * (xx + yy) ** 2
    return (xx + yy - np.hypot(xx - yy, 2 * xy)) / 2  # the structure tensor's smaller eigenvalue
