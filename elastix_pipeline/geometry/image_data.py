"""All that an image file holds, and the choice of one volume from it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError, suggest

from .grid import Array, Grid
from .image import Image

log = logging.getLogger(__name__)
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_COLOURS = ("red", "green", "blue")


@dataclass(frozen=True, eq=False)
class ImageData:
    """Voxels in their own type, indexed ``[time, channel, k, j, i]``; in 2D there is no k."""

    voxels: Array
    grid: Grid
    placed: bool = True
    """False for pictures and bare arrays, which do not say where they lie."""
    has_depth: bool = True
    """Of a single slice: whether its file says where in 3D it lies. NIfTI and DICOM may leave that out."""
    oriented: bool = False
    """Whether the file says which way the patient lies, so that left and right can be marked."""
    colour: bool = False
    """Whether the channels begin with red, green and blue."""
    alpha: bool = False
    """Whether the last channel is opacity."""
    channel_names: tuple[str, ...] = ()
    interval: float | None = None
    """Seconds from one time point to the next."""
    header: Mapping[str, Any] = field(default_factory=dict)
    """By format: what only that format's writer can put back."""
    former: Grid | None = None
    """Where an earlier release placed this file, if not on `grid`. Stored transforms may refer to that."""
    revised: str = ""
    """What releases before 0.6.0 may have read otherwise, in words."""
    assumed: str = ""
    """A sentence on what the file leaves open about its scale."""

    @classmethod
    def of(cls, voxels: Array, axes: str, grid: Grid | None = None, **details: Any) -> ImageData:
        """From an array whose `axes` are among T, C, Z, Y and X. Without a grid, it lies on its pixels."""
        order = "TCZYX" if "Z" in axes else "TCYX"
        absent = [axis for axis in order if axis not in axes]
        whole = voxels[(np.newaxis,) * len(absent)]
        whole = whole.transpose([[*absent, *axes].index(axis) for axis in order])
        return cls(whole, grid or Grid.regular(whole.shape[:1:-1]), placed=grid is not None, **details)

    @classmethod
    def holding(cls, image: Image) -> ImageData:
        return cls(image.voxels[np.newaxis, np.newaxis], image.grid)

    @property
    def time_points(self) -> int:
        return self.voxels.shape[0]

    @property
    def channels(self) -> int:
        return self.voxels.shape[1]

    @property
    def names_of_channels(self) -> tuple[str, ...]:
        """The names by which its channels can be chosen: the file's own, or those of the colours."""
        return self.channel_names or _COLOURS * self.colour

    def channels_last(self) -> Array:
        """Indexed ``[time, k, j, i, channel]``, without the time or the channel where there is only one."""
        voxels = np.moveaxis(self.voxels, 1, -1) if self.channels > 1 else self.voxels[:, 0]
        return voxels if self.time_points > 1 else voxels[0]

    def slice_at(self, axis: int, index: int) -> ImageData:
        """One slice of a volume, across an index axis."""
        start, size = [0, 0, 0], list(self.grid.size)
        start[axis], size[axis] = index, 1
        grid = replace(self.grid.window(start, size), calibration=self.grid.calibration).flattened()
        return replace(self, voxels=self.voxels.take(index, axis=4 - axis), grid=grid, former=None)

    def page(self, number: int) -> ImageData:
        """One of a file's serial sections: a volume's slice, or else a 2D image's time point."""
        if self.grid.dim == 2:
            return replace(self, voxels=self.voxels[number][np.newaxis], interval=None)
        one = self.slice_at(2, number)
        return one if self.placed else replace(one, grid=replace(one.grid, volume=None))

    def image(self, *, channel: int | str | None = None, time_point: int | None = None) -> Image:
        """One volume as float32: the channel that is named, or else the luminance or the channels' mean."""
        planes = self._time_point(time_point)
        if channel is not None and self.channels > 1:
            return Image(finite(planes[self._channel(channel)]), self.grid)
        return Image(finite(self._grey(planes)), self.grid)

    def labels(self, *, time_point: int | None = None) -> Image:
        """One label map. Channels are layers of labels, of which a later one covers an earlier one."""
        planes = self._time_point(time_point)
        if self.colour and not (planes[:3] == planes[0]).all():
            raise InputError("it holds colours, not label numbers. Save it as a grey or a palette image.")
        if self.colour or self.channels - self.alpha == 1:
            return Image(whole_numbers(self._grey(planes)), self.grid)
        return Image(whole_numbers(_merged(whole_numbers(planes), self.header.get("layers"))), self.grid)

    def _time_point(self, time_point: int | None) -> Array:
        if self.time_points == 1:
            return self.voxels[0]
        if time_point is None or time_point >= self.time_points:
            problem = "" if time_point is None else f", so there is no frame {time_point}"
            raise InputError(
                f"it holds {self.time_points} time points or volumes{problem}. "
                f"Choose one with --set dataset.frame=N, from 0 to {self.time_points - 1}."
            )
        return self.voxels[time_point]

    def _channel(self, channel: int | str) -> int:
        names = self.names_of_channels
        if isinstance(channel, str) and channel in names:
            return names.index(channel)
        if isinstance(channel, str) or channel >= self.channels:
            hint = f" {suggest(str(channel), names)}" if names else ""
            raise InputError(
                f"it has no channel {channel!r}. Set dataset.channel to 0 to {self.channels - 1}.{hint}"
            )
        return channel

    def _grey(self, planes: Array) -> Array:
        planes = planes[: 3 if self.colour else self.channels - self.alpha]
        if all(np.array_equal(plane, planes[0]) for plane in planes[1:]):
            return planes[0]
        if self.colour:
            return np.moveaxis(planes, 0, -1) @ _LUMINANCE
        return planes.mean(axis=0, dtype=np.float32)


def finite(voxels: Array) -> Array:
    """Float32, with NaN and infinity as background: zero, or the lowest value if that is below zero."""
    with np.errstate(over="ignore", invalid="ignore"):
        voxels = voxels.astype(np.float32, copy=False)
        if np.isfinite(voxels.sum()):
            return voxels
    good = np.isfinite(voxels)
    return np.where(good, voxels, voxels.min(where=good, initial=0))


def rescaled(stored: Array, slope: float, intercept: float) -> Array:
    """``slope * stored + intercept``, as 16-bit integers if those hold it and else as float32."""
    if (slope, intercept) == (1, 0):
        return stored
    values = stored * float(slope) + intercept
    whole = slope.is_integer() and intercept.is_integer() and -(2**15) <= values.min() <= values.max() < 2**15
    return values.astype(np.int16 if whole and stored.dtype.kind != "f" else np.float32)


def whole_numbers(voxels: Array) -> Array:
    """Labels in the smallest integer type that holds them."""
    if voxels.dtype.kind == "f":
        exact = np.nan_to_num(voxels, posinf=0, neginf=0)
        voxels = np.rint(exact)
        if np.abs(voxels - exact).max() > 0.01:
            raise InputError("its values are not whole numbers, so it is no label map. Was it interpolated?")
    low, high = int(voxels.min()), int(voxels.max())
    for kind in (np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return voxels.astype(kind)
    raise InputError("its values do not fit 64-bit integers. Renumber the labels.")


def _merged(layers: Array, declared: list[tuple[int, int]] | None) -> Array:
    """`declared` lists each (layer, label). A number that an earlier layer has taken becomes a new one."""
    listed = declared or [(at, int(n)) for at, layer in enumerate(layers) for n in np.unique(layer) if n]
    spare, taken, renumbered = max((label for _, label in listed), default=0), set(), []
    for layer, label in sorted(listed):
        spare += label in taken
        renumbered.append((layer, label, spare if label in taken else label))
        taken.add(label)
    return merged_layers(layers.shape[1:], ((..., layers[at] == old, new) for at, old, new in renumbered))


def merged_layers(shape: tuple[int, ...], regions: Iterable[tuple[Any, Array, int]]) -> Array:
    """One label map. Each region is an index into the map, a mask of that part, and its label."""
    merged, covered = np.zeros(shape, np.int64), 0
    for part, inside, label in regions:
        covered += int(np.count_nonzero(merged[part][inside]))
        merged[part][inside] = label
    if covered:
        log.warning("layers of labels overlap in %d voxels, where the later layer counts.", covered)
    return merged
