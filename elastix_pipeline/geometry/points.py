"""Point sets that know their coordinate convention."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..errors import InputError
from .grid import Array, Grid

Space = Literal["lps", "ras", "index"]


def flip_ras_lps(coordinates: Array) -> Array:
    """RAS to LPS, or back."""
    return coordinates * np.array([-1.0, -1.0, 1.0])[: coordinates.shape[-1]]


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates, one point a row, as LPS or RAS positions or as voxel indices (i, j[, k]) from 0."""

    coordinates: Array
    space: Space = "lps"
    names: tuple[str, ...] | None = None

    def world(self, grid: Grid) -> Array:
        """LPS positions; `grid` is the image that voxel indices count on."""
        if self.space == "index":
            return grid.to_world(self.coordinates)
        return flip_ras_lps(self.coordinates) if self.space == "ras" else self.coordinates

    def moved_to(self, world: Array, grid: Grid) -> Points:
        """The same names, in the same kind of space, at new LPS positions on `grid`'s image."""
        if self.space == "index":
            return replace(self, coordinates=grid.to_index(world))
        return replace(self, coordinates=flip_ras_lps(world) if self.space == "ras" else world)

    def match(self, other: Points) -> tuple[list[int], list[int]]:
        """The rows of the two sets that correspond: by name where both have names, or else by order."""
        mine, theirs = self.names, other.names
        if mine and theirs and len(set(mine)) == len(mine) and len(set(theirs)) == len(theirs):
            row = {name: at for at, name in enumerate(theirs)}
            shared = [at for at, name in enumerate(mine) if name in row]
            if shared:
                return shared, [row[mine[at]] for at in shared]
        count = len(self.coordinates)
        if count != len(other.coordinates):
            raise InputError(
                f"{count} points cannot be matched with {len(other.coordinates)}. "
                "List the same points in the same order, or give them the same unique names."
            )
        return list(range(count)), list(range(count))
