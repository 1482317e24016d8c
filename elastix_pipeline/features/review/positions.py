"""A place on an image as its file counts it, whichever way the image is turned on the screen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.geometry.slices import world_to_own
from elastix_pipeline.geometry.worlds import in_millimetres

_ASSUMED_SIZES = ("mm is assumed", "count as cubes")
"""How the readers say, in an image's `assumed`, that a size is theirs and not the file's."""


@dataclass(frozen=True, eq=False)
class FileGeometry:
    grid: Grid
    """At full size, and in the file's own world. That of a registration may be the other image's."""
    oriented: bool
    """Whether the file says which way the patient lies."""
    has_scale: bool
    """False if a reader had to assume the size of its voxels."""
    file: ImageFile | None

    @classmethod
    def of(cls, given: InputImage) -> "FileGeometry":
        data = given.data
        is_assumed = any(words in data.assumed for words in _ASSUMED_SIZES)
        is_set_by_user = bool(given.file and given.file.spacing) and not data.placed
        return cls(data.grid.whole, data.oriented, is_set_by_user or not is_assumed, given.file)

    def voxel(self, index: Array) -> list[int]:
        """Return the file's voxel, counted from 0, that holds a fractional index on `grid`."""
        if self._sliced_volume:
            index = self._sliced_volume.to_index(self._world(index))
        elif self.grid.slice_origins is not None:
            index = world_to_own(self.grid, self.grid.to_world([index]))[0]
        return [math.floor(value + 0.5) for value in index]

    def position(self, index: Array) -> dict[str, Any] | None:
        """Return the millimetres, their axes and the decimals that resolve a voxel, if it has a size."""
        grid = in_millimetres(self.grid)
        if not (grid.in_mm and self.has_scale):
            return None
        millimetres = self._world(index) if self.grid.in_mm else grid.to_world(index)
        axes = "LPS" if self.oriented else "xyz"
        return {
            "mm": millimetres.tolist(),
            "axes": axes[: len(millimetres)],
            "decimals": max(1, math.ceil(-math.log10(grid.spacing.min()))),
        }

    def _world(self, index: Array) -> Array:
        """A slice of a volume has three coordinates."""
        volume = self.grid.volume
        if not volume:
            return self.grid.to_world(index)
        in_volume = np.zeros(3)
        in_volume[volume.plane_axes()[0]] = index
        return volume.to_world(in_volume)

    @cached_property
    def _sliced_volume(self) -> Grid | None:
        """The grid of the whole file, if `dataset.slice` took the image from a volume."""
        if not (self.file and self.file.slice and self.grid.volume):
            return None
        whole = replace(self.file, slice=None).read_data().grid
        return whole if whole.dim == 3 else None
