"""Resampling every time point and channel of an image, a block at a time so that memory stays bounded."""

from collections.abc import Callable, Iterator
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
_COARSER = 1.75
"""A voxel this many times as wide as the image's gets a mean. From 2 on, linear interpolation skips voxels;
this is a little less, so that a halving still counts where the transform shrinks it."""
_SAMPLES_AT_ONCE = 2**18
"""As many as a block has voxels, so that means take no more memory than single values do."""


def resample(
    data: ImageData,
    grid: Grid,
    through: Callable[[Array], Array],
    *,
    interpolation: Interpolation = "linear",
    fill: float | None = None,
    offsets: Array | None = None,
) -> ImageData:
    """The image seen on `grid`; `through` takes that grid's points into the image's world.

    What lies outside gets `fill`, or else each volume's background. The pixel type stays if it holds that.
    A voxel gets the value at its centre, or the mean of those at the `offsets` that `footprint` gives.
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
        if offsets is None:
            by_volume = _values_at(data, index, interpolation)
        else:
            by_volume = _means_round(data, index, np.flatnonzero(~outside), offsets, interpolation)
        for at, value, sampled in zip(volumes, fills, by_volume, strict=True):
            values = as_type(sampled, kind)
            values[outside] = value
            result[at][region] = values.reshape(block.shape)
    return replace(data, voxels=result, grid=grid, former=None)


def _values_at(data: ImageData, index: Array, interpolation: Interpolation) -> Iterator[Array]:
    """Yield each volume's values at fractional indices, which have a row for each array axis."""
    index = np.clip(index, 0, np.array(data.grid.shape)[:, None] - 1)
    low = np.maximum(index.min(axis=1).astype(int) - MARGINS[interpolation], 0)
    near = tuple(map(slice, low, index.max(axis=1).astype(int) + MARGINS[interpolation] + 1))
    index -= low[:, None]
    for at in np.ndindex(data.time_points, data.channels):
        yield sample(data.voxels[at][near], index, interpolation)


def _means_round(
    data: ImageData, index: Array, inside: Array, offsets: Array, interpolation: Interpolation
) -> Iterator[Array]:
    """Yield each volume's means over the offsets round those indices that `inside` lists, and 0 elsewhere."""
    means = np.zeros((data.time_points * data.channels, index.shape[1]))
    count = offsets.shape[1]
    batch_size = max(1, _SAMPLES_AT_ONCE // count)
    for first in range(0, len(inside), batch_size):
        batch = inside[first : first + batch_size]
        samples = (index[:, batch, None] + offsets[:, None]).reshape(len(index), -1)
        for of_volume, values in zip(means, _values_at(data, samples, interpolation), strict=True):
            of_volume[batch] = values.reshape(-1, count).mean(axis=1, dtype=float)
    return iter(means)


def footprint(image: Grid, grid: Grid, linear: Array) -> Array | None:
    """Return offsets that fill a voxel of `grid` evenly, or None if it is about as fine as the image's.

    `linear` takes the grid's world to the image's. The offsets count in the image's voxels, with a row for
    each array axis. Each edge is compared with the width of the image's voxel in that direction, so a thick
    slice that is merely tilted is no coarser than it was.

    >>> footprint(Grid.regular((8, 8)), Grid.regular((4, 8), spacing=(2, 1)), np.eye(2)).tolist()
    [[0.0, 0.0], [-0.5, 0.5]]
    """
    edges = linear @ grid.matrix
    lengths = np.linalg.norm(edges, axis=0)
    widths = np.linalg.norm(image.matrix.T @ (edges / lengths), axis=0)
    is_coarser = lengths >= _COARSER * widths
    if not is_coarser.any():
        return None
    steps = np.linalg.solve(image.matrix, edges)
    crossed = np.minimum(np.linalg.norm(steps, axis=0), _SAMPLES_AT_ONCE ** (1 / grid.dim))
    counts = np.where(is_coarser, np.rint(crossed), 1).astype(int)
    shares = (np.indices(counts.tolist()).reshape(grid.dim, -1) + 0.5) / counts[:, None] - 0.5
    return np.asarray(steps @ shares)[::-1]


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
    """Return the image's own type, or the narrowest that also holds the fill.

    No integer is wider than uint64, so a negative fill makes that int64. The caller checks that values fit.

    >>> [pixel_type(np.dtype(own), -1).name for own in ("uint8", "uint64", "float32")]
    ['int16', 'int64', 'float32']
    """
    own = np.dtype(np.uint8) if own.kind == "b" else own.newbyteorder("=")
    if own.kind == "f" or fill is None:
        return np.promote_types(own, np.float32) if own.kind == "f" else own
    if not float(fill).is_integer():
        return np.promote_types(own, np.float32)
    if own == np.uint64 and np.iinfo(np.int64).min <= fill < 0:
        return np.dtype(np.int64)
    fits = np.iinfo(own).min <= fill <= np.iinfo(own).max
    return own if fits else np.promote_types(own, np.min_scalar_type(int(fill)))


def as_type(values: Array, kind: np.dtype) -> Array:
    if values.dtype.kind == "f" and kind.kind != "f":
        values = np.clip(np.rint(values), np.iinfo(kind).min, np.iinfo(kind).max)
    return values.astype(kind, copy=False)
