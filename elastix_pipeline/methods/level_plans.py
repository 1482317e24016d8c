"""Splitting a parameter map into one map for each level, fitted to the images at hand."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Array, Grid
from ..spec.stages import Adapt
from .scene import Scene

_PLANNED = re.compile("GridSpacing(Schedule|InVoxels)$")
_NOT_BY_LEVEL = re.compile(
    r"Metric|ImageSampler|Interpolator|\w*Scales|CenterOfRotation\w*|SampleRegionSize|SampleGridSpacing"
)
_ONE_LEVEL = {
    "NumberOfResolutions": 1,
    "ImagePyramidSchedule": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}
_SPLITTABLE = {
    "FixedImagePyramid": "FixedRecursiveImagePyramid",
    "MovingImagePyramid": "MovingRecursiveImagePyramid",
    "AutomaticTransformInitialization": False,
    "BSplineTransformSplineOrder": 3,
    "HowToCombineTransforms": "Compose",
}


@dataclass(frozen=True)
class Level:
    cell: float
    """The spacing that the images are shrunk to."""
    knots: Array | None
    """A B-spline's spacing along each axis."""
    parameters: dict[str, Any]
    """A map of this level alone."""


def can_split(parameters: Mapping[str, Any]) -> bool:
    """False for a map that asks for what only elastix's own run through the levels gives."""
    own_pyramid = any(re.search("Pyramid.*Schedule", key) for key in parameters)
    return not own_pyramid and all(parameters.get(key, usual) == usual for key, usual in _SPLITTABLE.items())


def plan_levels(scene: Scene, parameters: Mapping[str, Any], sizes: Adapt) -> list[Level]:
    """The levels from coarse to fine, with what the map left open filled in."""
    grid = scene.source.grid
    count = parameters.get("NumberOfResolutions", 1 + max(0, round(math.log2(sizes.finest / sizes.coarsest))))
    halvings = 2.0 ** np.arange(count)[::-1]
    wanted = grid.extent.max() / sizes.finest * halvings
    cells = np.maximum(wanted, max(grid.spacing.min(), scene.target.grid.spacing.min())).tolist()

    def level(at: int, step: float, knots: Array | None = None) -> Level:
        own = {
            key: _at_level(key, value, at, count)
            for key, value in parameters.items()
            if not _PLANNED.search(key)
        }
        grid_keys = {} if knots is None else {"FinalGridSpacingInPhysicalUnits": knots.tolist()}
        return Level(cells[at], knots, {"MaximumStepLength": float(step)} | own | grid_keys | _ONE_LEVEL)

    if parameters["Transform"] not in ("BSplineTransform", "RecursiveBSplineTransform"):
        return [level(at, sizes.step * cell) for at, cell in enumerate(cells)]
    # A warp's steps follow the size of the subject, as its motion does, and not the size of its voxels.
    # But voxels that are too few for the grid are also too few to hold long steps in check.
    finest, least = _finest_spacings(grid, sizes)
    steps = sizes.step * wanted * finest / max(finest, least)
    knots = _knot_spacings(grid, parameters, sizes, halvings)
    plans = [(cell, *spacing) for cell, spacing in zip(cells, knots.tolist(), strict=True)]
    # A small image has nothing finer to offer, and would only repeat a level.
    kept = [at for at in range(count) if plans[at] not in plans[:at] or "NumberOfResolutions" in parameters]
    return [level(at, steps[at], knots[at]) for at in kept]


def _finest_spacings(grid: Grid, sizes: Adapt) -> tuple[float, float]:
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
    finest, least = _finest_spacings(grid, sizes)
    return np.maximum(factors * finest, least)


def _at_level(key: str, value: Any, at: int, count: int) -> Any:
    """Lists are read from the right: the last value is for the finest level."""
    if not isinstance(value, list) or _NOT_BY_LEVEL.fullmatch(key):
        return value
    return value[max(0, len(value) - count + at)]
