"""An image's file, and all that it takes to read it as the spec asks."""

from __future__ import annotations

import functools
import hashlib
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from elastix_pipeline.core.spec.dataset import DatasetOptions, Slice
from elastix_pipeline.formats.contest import read_raw, read_volume
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.pyramids import LoadPyramidFormat, Pyramid
from elastix_pipeline.formats.images.reading import image_files, open_pyramid, read_data, reading
from elastix_pipeline.formats.images.simple_itk import with_itk_digits
from elastix_pipeline.geometry import Image, ImageData

from .roles import side_of

_WORLD_AXIS = {"sagittal": 0, "coronal": 1, "axial": 2}
_SHARED_FILES_KEPT = 4
"""How many shared files a process keeps in memory. It was chosen by trial."""


@dataclass(frozen=True)
class ImageFile:
    """A path, and what else it takes to read the image there."""

    path: Path
    spacing: tuple[float, ...] | None = None
    slice: Slice | None = None
    channel: int | str | None = None
    time_point: int | None = None
    raw_shape: tuple[int, ...] | None = None
    voxel_order: str | None = None
    shared: str = ""
    """For a file that many pairs share, and that a process therefore reads once: a hash of its state."""
    page: int | None = None
    """For a file of serial sections: which of its slices."""
    tiff_page: int | None = None
    """For a TIFF whose pages make no one volume: which of them is the whole image."""
    level: int | None = None
    across: float = 1024
    """For a pyramid: the level to read, or else the fewest pixels along that level's longer side."""
    itk_digits: bool = False
    """Whether its geometry is to be ITK's to the last digit, on which a descent of elastix depends."""
    channels: tuple[int | str, ...] = ()
    """All the channels that are registered together, of which `channel` is the first."""
    pyramids: LoadPyramidFormat | None = field(default=None, repr=False, compare=False)

    def read(self, *, labels: bool = False) -> Image:
        """Return the chosen time point and channel as float32, or a label map as whole numbers."""
        data = self.read_data(labels=labels)
        with reading(self.path):
            if labels:
                return data.labels(time_point=self.time_point)
            return data.image(channel=self.channel, time_point=self.time_point)

    def read_data(self, *, labels: bool = False) -> ImageData:
        """Return every time point and channel of the image. Of a pyramid, that is one level."""
        if self.shared and self.page is None:
            whole_file = replace(self, channel=None, channels=(), time_point=None)
            return shared_data(whole_file, labels)
        pyramid = self.pyramid(labels=labels)
        if pyramid:
            with reading(self.path):
                return pyramid.read_data(pyramid.chosen(self.level, self.across))
        if self.page is not None:
            all_pages = replace(self, page=None).read_data(labels=labels)
            return all_pages.page(self.page)
        if self.raw_shape:
            return ImageData.holding(read_raw(self.path, self.raw_shape))
        if self.voxel_order:
            return ImageData.holding(read_volume(self.path, self.voxel_order))
        data = read_data(self.path, spacing=self.spacing, labels=labels, tiff_page=self.tiff_page)
        if self.itk_digits and data.placed and self.path.is_file():
            data = replace(data, grid=with_itk_digits(data.grid, self.path))
        return self.sliced(data)

    def pyramid(self, *, labels: bool = False) -> Pyramid | None:
        """Return the image as a pyramid whose pixels are not read yet, or None if it is read whole."""
        if self.raw_shape or self.voxel_order or self.tiff_page is not None:
            return None
        return open_pyramid(self.path, self.pyramids, spacing=self.spacing, labels=labels, page=self.page)

    def sliced(self, data: ImageData) -> ImageData:
        """Return the slice of a volume that the spec asks for, and otherwise the image as it is."""
        grid = data.grid
        if not self.slice or grid.dim == 2:
            return data
        world_axis = _WORLD_AXIS[self.slice.plane]
        axis = grid.axis_along(world_axis)
        last = grid.size[axis] - 1
        index = round(self.slice.at * last)
        runs_forward = grid.direction[world_axis, axis] > 0
        if not runs_forward:
            index = last - index
        return data.slice_at(axis, index)

    def files(self) -> list[Path]:
        """Return every file whose content makes up the image."""
        return image_files(self.path)

    def as_shared(self) -> ImageFile:
        """Return the same file, marked so that a process reads it once for as long as it does not change."""
        state = ascii([signature(path) for path in self.files()])
        return replace(self, shared=hashlib.sha256(state.encode()).hexdigest())

    @property
    def reading(self) -> str:
        """The settings that shape what `read` returns, as text. Of the path, only the suffix counts."""
        suffix = Path(self.path.suffix.lower())
        return repr(replace(self, path=suffix))


@functools.lru_cache(maxsize=_SHARED_FILES_KEPT)
def shared_data(file: ImageFile, labels: bool) -> ImageData:
    """Return all that a shared file holds, as the same object for every pair."""
    return replace(file, shared="").read_data(labels=labels)


@dataclass(frozen=True)
class Reader:
    """Makes the `ImageFile`s of a dataset."""

    options: DatasetOptions
    pyramids: LoadPyramidFormat | None = None
    with_gaps: bool = False
    """Whether a file may lack its partner, as only some pairs are to be worked on."""

    def file(self, path: Path, role: str) -> ImageFile:
        """Return the file in a `role`: a side, `source` or `target`, or a name such as `source_mask`."""
        options = self.options
        side = side_of(role)
        channels = options.channels if role == side else ()
        return ImageFile(
            path,
            spacing=options.spacing,
            slice=options.slice,
            channel=channels[0] if channels else _on_side(options.channel, side),
            channels=channels,
            time_point=_on_side(options.frame, side),
            level=_on_side(options.level, side),
            across=options.across,
            itk_digits=options.itk_digits,
            pyramids=self.pyramids,
        )

    def at_full_size(self) -> Reader:
        """Return a reader that takes the finest level of a pyramid, unless the spec names another."""
        options = self.options.needing(math.inf, itk_digits=self.options.itk_digits)
        return replace(self, options=options)


def _on_side(choice: Any, side: str) -> Any:
    """Return one side's value of an option that is given once for both sides, or else for each."""
    if choice is None or isinstance(choice, int | str):
        return choice
    return getattr(choice, side)
