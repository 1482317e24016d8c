"""Voxels on a grid."""

from __future__ import annotations

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .grid import Array, Grid
from .interpolation import interpolate
from .memo import remembered


@dataclass(frozen=True, eq=False)
class Image:
    """A 2D or 3D image. `voxels` is indexed ``[k, j, i]``: for a picture, ``[row, column]``."""

    voxels: Array
    grid: Grid
    memo: dict[Any, Any] | None = field(default=None, init=False, repr=False)
    """What has been worked out from an image that is kept for many pairs."""

    def keep(self) -> None:
        object.__setattr__(self, "memo", {})

    def with_voxels(self, voxels: Array) -> Image:
        return Image(voxels, self.grid)

    def sample(
        self, points: Array, *, nearest: bool = False, cubic: bool = False, fill: float | None = 0
    ) -> Array:
        """Values at world points. Outside the image they are `fill`, or for None the nearest edge's."""
        index = self.grid.to_index(points)
        size = np.array(self.grid.size)
        if nearest:
            values = self.voxels[tuple(np.clip(np.floor(index + 0.5), 0, size - 1).astype(int).T[::-1])]
        elif cubic:
            inside = np.clip(index, 0, size - 1).T[::-1]
            values = ndimage.map_coordinates(self._spline, inside, np.float32, prefilter=False, mode="mirror")
        else:
            values = interpolate(self.voxels, index.T[::-1])
        if fill is not None:
            values[(np.abs(index - (size - 1) / 2) > size / 2).any(axis=1)] = fill
        return values

    @cached_property
    def _spline(self) -> Array:
        return ndimage.spline_filter(self.voxels, output=np.float32)

    def resample(
        self,
        grid: Grid,
        through: Callable[[Array], Array] = np.asarray,
        *,
        nearest: bool = False,
        fill: float | None = 0,
    ) -> Image:
        """This image seen on `grid`; `through` takes that grid's points into this image's world."""
        parts = [self.sample(through(slab.points()), nearest=nearest, fill=fill) for slab in grid.slabs()]
        return Image(np.concatenate(parts).reshape(grid.shape), grid)

    @remembered
    def cropped(self, start: ArrayLike, stop: ArrayLike) -> Image:
        """The voxels from index `start` up to `stop`, where they were in the world."""
        low, high = np.maximum(start, 0), np.minimum(stop, self.grid.size)
        region = tuple(slice(a, b) for a, b in zip(low[::-1], high[::-1], strict=True))
        return Image(self.voxels[region], self.grid.window(low, high - low))

    @remembered
    def shrunk(self, factors: ArrayLike) -> Image:
        """Means of whole blocks, each at its block's centre. No axis is shrunk below 4 voxels."""
        size = np.array(self.grid.size)
        steps = np.clip(np.asarray(factors, int), 1, np.maximum(size // 4, 1))
        if (steps == 1).all():
            return self
        if (steps % 2 == 0).all():
            return self._halved.shrunk(steps // 2)
        return self._block_means(steps)

    @cached_property
    def _halved(self) -> Image:
        """Kept, because the stages and the check all start from thumbnails of the same image."""
        return self._block_means(np.full(self.grid.dim, 2))

    def _block_means(self, steps: Array) -> Image:
        voxels = self.voxels
        # Slowest axis in memory first: each sum then leaves less for the strided ones.
        for axis in np.argsort(voxels.strides)[::-1]:
            step, moved = steps[::-1][axis], np.moveaxis(voxels, axis, 0)
            end = len(moved) // step * step
            if step == 1:
                continue
            total = np.add(moved[0:end:step], moved[1:end:step], dtype=np.float32)
            for offset in range(2, step):
                total += moved[offset:end:step]
            voxels = np.moveaxis(total, 0, axis)
        grid = self.grid.window((steps - 1) / 2, self.grid.size // steps, step=steps)
        return Image(np.ascontiguousarray(voxels / np.float32(steps.prod())), grid)

    def to_json(self) -> dict[str, Any]:
        return {
            "grid": self.grid.to_json(),
            "float32": base64.b64encode(self.voxels.astype("<f4").tobytes()).decode(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Image:
        grid = Grid.from_json(data["grid"])
        return cls(np.frombuffer(base64.b64decode(data["float32"]), "<f4").reshape(grid.shape), grid)

    def shrunk_to(self, spacing: float) -> Image:
        """Block means whose spacing is near `spacing`; thicker slices stay as they are."""
        return self.shrunk(np.floor(spacing / self.grid.spacing + 0.5))


def spread_sample(voxels: Array) -> Array:
    """An even sample of some 20,000 voxels, for percentiles."""
    step = max(1, round((voxels.size / 20_000) ** (1 / voxels.ndim)))
    return voxels[(slice(None, None, step),) * voxels.ndim]
