"""Splitting a parameter map into one map for each level, fitted to the images at hand."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Array, Grid
from ..spec.parameters import is_bspline
from ..spec.stages import Adapt
from .scene import Scene
from .schedules import at_level

_PLANNED = re.compile("GridSpacing(Schedule|InVoxels)$")
_ONE_LEVEL = {
    "NumberOfResolutions": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}


@dataclass(frozen=True)
class Level:
    cell: float
    """The spacing that the images are shrunk to."""
    knots: Array | None
    """A B-spline's spacing along each axis."""
    parameters: dict[str, Any]
    """A map of this level alone."""


def plan_levels(scene: Scene, parameters: Mapping[str, Any], sizes: Adapt) -> list[Level]:
    """The levels from coarse to fine, with what the map left open filled in."""
    grid = scene.source.grid
    count = parameters.get("NumberOfResolutions", 1 + max(0, round(math.log2(sizes.finest / sizes.coarsest))))
    halvings = 2.0 ** np.arange(count)[::-1]
    wanted = grid.extent.max() / sizes.finest * halvings
    cells = np.maximum(wanted, max(grid.spacing.min(), scene.target.grid.spacing.min())).tolist()
    one_level = _ONE_LEVEL | {"ImagePyramidSchedule": [1] * grid.dim}

    def level(at: int, step: float, knots: Array | None = None) -> Level:
        listed = at_level(parameters, at, count, grid.dim)
        own = {key: value for key, value in listed.items() if not _PLANNED.search(key)}
        grid_keys = {} if knots is None else {"FinalGridSpacingInPhysicalUnits": knots.tolist()}
        return Level(cells[at], knots, {"MaximumStepLength": float(step)} | own | grid_keys | one_level)

    if not is_bspline(parameters):
        return [level(at, sizes.step * cell) for at, cell in enumerate(cells)]
    # A warp's steps follow the size of the subject, as its motion does, and not the size of its voxels.
    # But voxels that are too few for the grid are also too few to hold long steps in check.
    finest, least = finest_spacings(grid, sizes)
    steps = sizes.step * wanted * finest / max(finest, least)
    knots = _knot_spacings(grid, parameters, sizes, halvings)
    plans = [(cell, *spacing) for cell, spacing in zip(cells, knots.tolist(), strict=True)]
    # A small image has nothing finer to offer, and would only repeat a level.
    kept = [at for at in range(count) if plans[at] not in plans[:at] or "NumberOfResolutions" in parameters]
    return [level(at, steps[at], knots[at]) for at in kept]


def finest_spacings(grid: Grid, sizes: Adapt) -> tuple[float, float]:
    """Of the last level's knots: as the number of cells has it, and the least that the voxels allow."""
    cells = sizes.grid_2d if grid.dim == 2 else sizes.grid_3d
    return grid.extent.max() / cells, sizes.closest * grid.spacing.prod() ** (1 / grid.dim)


def _knot_spacings(grid: Grid, parameters: Mapping[str, Any], sizes: Adapt, halvings: Array) -> Array:
    """By level and axis."""
    schedule = np.reshape(parameters.get("GridSpacingSchedule", halvings), (len(halvings), -1))
    factors = schedule * np.ones(grid.dim)
    if "FinalGridSpacingInPhysicalUnits" in parameters:
        return factors * parameters["FinalGridSpacingInPhysicalUnits"]
    if "FinalGridSpacingInVoxels" in parameters:
        voxel = np.maximum(grid.spacing, grid.extent.max() / sizes.finest)
        return factors * voxel * parameters["FinalGridSpacingInVoxels"]
    finest, least = finest_spacings(grid, sizes)
    return np.maximum(factors * finest, least)
