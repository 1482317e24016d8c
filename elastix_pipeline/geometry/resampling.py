"""Resampling every time point and channel of an image, a block at a time so that memory stays bounded."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy

from .grid import Array, Grid
from .image import Image
from .image_data import ImageData, finite
from .interpolation import interpolate

Interpolation = Literal["nearest", "linear", "cubic"]
MARGINS = {"nearest": 1, "linear": 1, "cubic": 12}
"""The voxels round a block that its values depend on. A spline's filter falls by 0.27 a voxel."""


def resample(
    data: ImageData,
    grid: Grid,
    through: Callable[[Array], Array],
    *,
    interpolation: Interpolation = "linear",
    fill: float | None = None,
) -> ImageData:
    """The image seen on `grid`; `through` takes that grid's points into the image's world.

    What lies outside gets `fill`, or else each volume's background. The pixel type stays if it holds that.
    """
    volumes = list(np.ndindex(data.time_points, data.channels))
    fills = [background(data.voxels[at]) if fill is None else fill for at in volumes]
    kind = pixel_type(data.voxels.dtype, fill)
    if data.colour:  # stored as PNG and JPEG want it, so that writing takes no copy
        result = np.moveaxis(np.empty((data.time_points, *grid.shape, data.channels), kind), -1, 1)
    else:
        result = np.empty((data.time_points, data.channels, *grid.shape), kind)
    last = np.array(data.grid.shape)[:, None] - 1
    for region, block in grid.blocks(384 if grid.dim == 2 else 64):
        index = data.grid.to_index(through(block.points())).T[::-1]
        outside = (np.abs(index - last / 2) > (last + 1) / 2).any(axis=0)
        index = np.clip(index, 0, last)
        low = np.maximum(index.min(axis=1).astype(int) - MARGINS[interpolation], 0)
        near = tuple(map(slice, low, index.max(axis=1).astype(int) + MARGINS[interpolation] + 1))
        index -= low[:, None]
        for at, value in zip(volumes, fills, strict=True):
            values = as_type(sample(data.voxels[at][near], index, interpolation), kind)
            values[outside] = value
            result[at][region] = values.reshape(block.shape)
    return replace(data, voxels=result, grid=grid, former=None)


def resampled(
    image: Image, grid: Grid, through: Callable[[Array], Array] = np.asarray, *, nearest: bool = False
) -> Image:
    """As `resample`, for one volume, with zero outside."""
    how: Interpolation = "nearest" if nearest else "linear"
    data = resample(ImageData.holding(image), grid, through, interpolation=how, fill=0)
    return Image(data.voxels[0, 0], grid)


def background(voxels: Array) -> float:
    """Return the intensity around the foreground: air in a scan, glass under a microscope.

    That is the level of the image's rim. Where the foreground covers the rim, it is the darkest level, or the
    brightest for a 2D image that is mostly bright.
    """
    step = max(1, round((voxels.size / 8_000) ** (1 / voxels.ndim)))
    thinned = (slice(None, None, step),) * voxels.ndim
    wide = np.argsort(voxels.shape, kind="stable")[-2:]  # end slices may cut the foreground
    faces = [np.moveaxis(voxels, axis, 0)[end][thinned[1:]].ravel() for axis in wide for end in (0, -1)]
    rim = finite(np.concatenate(faces))
    level = np.quantile(rim, 0.5, method="lower")
    low, high = np.quantile(finite(voxels[thinned]), [0.005, 0.995], method="nearest")
    if np.median(np.abs(rim - level)) <= 0.03 * (high - low):
        return float(level)
    return float(high if level - low > 0.7 * (high - low) else low)


def sample(voxels: Array, index: Array, interpolation: Interpolation) -> Array:
    if interpolation == "nearest":
        return voxels[tuple((index + 0.5).astype(np.intp))]
    exact = voxels.dtype.itemsize > 2 and voxels.dtype.str[1:] != "f4"  # float32 would lose digits
    if voxels.dtype.kind == "f" and not (voxels.dtype.itemsize > 2 and np.isfinite(voxels).all()):
        voxels = finite(voxels)
    if interpolation == "linear" and not exact:
        return interpolate(voxels, index)
    return scipy.ndimage.map_coordinates(
        voxels, index, float, 3 if interpolation == "cubic" else 1, mode="mirror"
    )


def pixel_type(own: np.dtype, fill: float | None) -> np.dtype:
    own = np.dtype(np.uint8) if own.kind == "b" else own.newbyteorder("=")
    if own.kind == "f" or fill is None:
        return np.promote_types(own, np.float32) if own.kind == "f" else own
    if not float(fill).is_integer():
        return np.promote_types(own, np.float32)
    fits = np.iinfo(own).min <= fill <= np.iinfo(own).max
    return own if fits else np.promote_types(own, np.min_scalar_type(int(fill)))


def as_type(values: Array, kind: np.dtype) -> Array:
    if values.dtype.kind == "f" and kind.kind != "f":
        values = np.clip(np.rint(values), np.iinfo(kind).min, np.iinfo(kind).max)
    return values.astype(kind, copy=False)
