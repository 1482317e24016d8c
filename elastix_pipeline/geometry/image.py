"""Voxels on a grid."""

from __future__ import annotations

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import xxhash

from elastix_pipeline.codec import from_json, to_json

from .grid import Array, Grid
from .interpolation import interpolate

_BATCH = 2**16
LARGE = 2**24
"""The number of voxels from which a copy of an image costs more than working it out or reading it again."""


@dataclass(frozen=True, eq=False)
class Image:
    """A 2D or 3D image. `voxels` is indexed ``[k, j, i]``: in 2D, ``[row, column]``."""

    voxels: Array
    grid: Grid

    def with_voxels(self, voxels: Array) -> Image:
        return Image(voxels, self.grid)

    def sample(
        self, points: Array, *, nearest: bool = False, cubic: bool = False, fill: float | None = 0
    ) -> Array:
        """Values at world points. Outside the image they are `fill`, or for None the nearest edge's."""
        return self.at(self.grid.to_index(points).T[::-1], nearest=nearest, cubic=cubic, fill=fill)

    def at(
        self, index: Array, *, nearest: bool = False, cubic: bool = False, fill: float | None = 0
    ) -> Array:
        """As `sample`, for fractional indices, given as one row for each array axis."""
        last = np.array(self.grid.shape)[:, None] - 1
        if nearest:
            values = self.voxels[tuple(np.clip(np.floor(index + 0.5), 0, last).astype(int))]
        elif cubic:
            values = np.empty(index.shape[1], np.float32)
            for batch in (slice(at, at + _BATCH) for at in range(0, len(values), _BATCH)):
                inside = np.clip(index[:, batch], 0, last)
                scipy.ndimage.map_coordinates(
                    self._spline, inside, values[batch], prefilter=False, mode="mirror"
                )
        else:
            values = interpolate(self.voxels, index)
        if fill is not None:
            values[~self.grid.holds(index)] = fill
        return values

    @cached_property
    def digest(self) -> str:
        return xxhash.xxh3_64_hexdigest(np.ascontiguousarray(self.voxels).data)

    @cached_property
    def _spline(self) -> Array:
        return scipy.ndimage.spline_filter(self.voxels, output=np.float32)

    def to_json(self) -> dict[str, Any]:
        values = base64.b64encode(self.voxels.astype("<f4").tobytes()).decode()
        return {"grid": to_json(self.grid), "float32": values}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Image:
        grid = from_json(Grid, data["grid"])
        return cls(np.frombuffer(base64.b64decode(data["float32"]), "<f4").reshape(grid.shape), grid)


def spread_sample(voxels: Array) -> Array:
    """An even sample of some 20,000 voxels, for percentiles."""
    step = max(1, round((voxels.size / 20_000) ** (1 / voxels.ndim)))
    return voxels[(slice(None, None, step),) * voxels.ndim]
