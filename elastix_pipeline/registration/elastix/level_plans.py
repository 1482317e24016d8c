"""Splitting a parameter map into one map for each level, fitted to the images at hand."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.spec.parameters import is_bspline
from elastix_pipeline.spec.stages import Adapt

from .schedules import at_level

_PLANNED = re.compile("GridSpacing(Schedule|InVoxels)$")
_ONE_LEVEL = {
    "NumberOfResolutions": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}


@dataclass(frozen=True)
class Level:
    voxel_size: float
    """The spacing that the images are shrunk to."""
    control_points: Array | None
    """A B-spline's spacing along each axis."""
    parameters: dict[str, Any]
    """A map of this level alone."""


def plan_levels(pair: ImagePair, parameters: Mapping[str, Any], sizes: Adapt) -> list[Level]:
    """The levels from coarse to fine, with what the map left open filled in."""
    grid = pair.source.grid
    count = parameters.get("NumberOfResolutions", 1 + max(0, round(math.log2(sizes.finest / sizes.coarsest))))
    halvings = 2.0 ** np.arange(count)[::-1]
    wanted = grid.extent.max() / sizes.finest * halvings
    cells = np.maximum(wanted, max(grid.spacing.min(), pair.target.grid.spacing.min())).tolist()
    one_level = _ONE_LEVEL | {"ImagePyramidSchedule": [1] * grid.dim}

    def level(at: int, step: float, control_points: Array | None = None) -> Level:
        listed = at_level(parameters, at, count, grid.dim)
        own = {key: value for key, value in listed.items() if not _PLANNED.search(key)}
        grid_keys = (
            {} if control_points is None else {"FinalGridSpacingInPhysicalUnits": control_points.tolist()}
        )
        return Level(
            cells[at], control_points, {"MaximumStepLength": float(step)} | own | grid_keys | one_level
        )

    if not is_bspline(parameters):
        return [level(at, sizes.step * voxel_size) for at, voxel_size in enumerate(cells)]
    # A warp's steps follow the size of the subject, as its motion does, and not the size of its voxels.
    # But voxels that are too few for the grid are also too few to hold long steps in check.
    finest, least = finest_spacings(grid, sizes)
    steps = sizes.step * wanted * finest / max(finest, least)
    control_points = _grid_spacings(grid, parameters, sizes, halvings)
    plans = [
        (voxel_size, *spacing) for voxel_size, spacing in zip(cells, control_points.tolist(), strict=True)
    ]
    # A small image has nothing finer to offer, and would only repeat a level.
    kept = [at for at in range(count) if plans[at] not in plans[:at] or "NumberOfResolutions" in parameters]
    return [level(at, steps[at], control_points[at]) for at in kept]


def finest_spacings(grid: Grid, sizes: Adapt) -> tuple[float, float]:
    """The last level's grid spacing: as the number of cells has it, and the least that the voxels allow."""
    cells = sizes.grid_2d if grid.dim == 2 else sizes.grid_3d
    return grid.extent.max() / cells, sizes.closest * grid.spacing.prod() ** (1 / grid.dim)


def _grid_spacings(grid: Grid, parameters: Mapping[str, Any], sizes: Adapt, halvings: Array) -> Array:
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
