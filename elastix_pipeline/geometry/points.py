"""Point sets that know their coordinate convention."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from elastix_pipeline.errors import InputError

from .grid import Array, Grid
from .slices import own_to_world, world_to_own
from .worlds import in_millimetres

Space = Literal["lps", "ras", "index"]
Side = Literal["source", "target"]
Units = Literal["plain", "mm", "itk"]
"""How positions are measured. `plain` is millimetres, but pixels on a TIFF, whatever its calibration."""
Columns = tuple[tuple[str, tuple[str, ...]], ...]
"""What else a file says of its points: each column's title, and its text for each point."""


def measured_in(grid: Grid, units: Units) -> Grid:
    """The same voxels, placed as those units have them."""
    if grid.full:
        return grid.laid_on(measured_in(grid.full, units))
    if units == "mm":
        return in_millimetres(grid)
    if units == "itk" and grid.in_itk:
        return grid.in_itk
    return Grid.regular(grid.size) if grid.calibration else grid


def ras_signs(grid: Grid) -> Array:
    """What turns RAS into LPS, or back. A slice's two world axes depend on its plane."""
    return np.array([-1.0, -1.0, 1.0])[grid.volume.plane_axes()[1] if grid.volume else slice(grid.dim)]


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates, one point a row, as LPS or RAS positions or as voxel indices (i, j[, k]) from 0."""

    coordinates: Array
    space: Space = "lps"
    names: tuple[str, ...] | None = None
    units: Units = "plain"
    unplaced: tuple[int, ...] = ()
    """The places in the file's list of those points that have no position."""
    columns: Columns = ()

    def world(self, grid: Grid) -> Array:
        """Positions in the world of `grid`, the image that the points are on."""
        grid = grid.whole
        if self.space == "index":
            counted = grid.slice_origins is not None
            return own_to_world(grid, self.coordinates) if counted else grid.to_world(self.coordinates)
        lps = self.coordinates * ras_signs(grid) if self.space == "ras" else self.coordinates
        measured = measured_in(grid, self.units)
        return lps if measured is grid else grid.to_world(measured.to_index(lps))

    def moved_to(self, world: Array, grid: Grid) -> Points:
        """The same names, in the same kind of space, at new positions in the world of `grid`."""
        grid = grid.whole
        if self.space == "index":
            counted = grid.slice_origins is not None
            return replace(self, coordinates=world_to_own(grid, world) if counted else grid.to_index(world))
        measured = measured_in(grid, self.units)
        lps = world if measured is grid else measured.to_world(grid.to_index(world))
        return replace(self, coordinates=lps * ras_signs(grid) if self.space == "ras" else lps)

    def match(self, other: Points) -> tuple[list[int], list[int]]:
        """The rows of the two sets that correspond: by name where both have names, or else by order."""
        names, other_names = self.names, other.names
        if names and other_names and _are_unique(names) and _are_unique(other_names):
            row = {name: at for at, name in enumerate(other_names)}
            shared = [at for at, name in enumerate(names) if name in row]
            if shared:
                return shared, [row[names[at]] for at in shared]
        count, others = (len(points.coordinates) + len(points.unplaced) for points in (self, other))
        if count != others:
            raise InputError(
                f"{count} points cannot be matched with {others}. "
                "List the same points in the same order, or give them the same unique names."
            )
        places = [np.delete(np.arange(count), list(points.unplaced)) for points in (self, other)]
        _, rows, other_rows = np.intersect1d(places[0], places[1], return_indices=True)
        return rows.tolist(), other_rows.tolist()


def _are_unique(names: tuple[str, ...]) -> bool:
    return len(set(names)) == len(names)
