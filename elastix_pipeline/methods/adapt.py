"""Fitting a parameter map to the images at hand: pyramid depth, thick slices, step length and grid."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry import Array, Grid
from ..spec.stages import Adapt
from .scene import Scene

_PER_LEVEL = ("MaximumNumberOfIterations", "NumberOfSpatialSamples", "NumberOfHistogramBins")
_PLANNED = re.compile("Schedule$|^FinalGridSpacing")
_NOT_BY_LEVEL = re.compile(
    r"Metric|ImageSampler|Interpolator|\w*Scales|CenterOfRotation\w*|SampleRegionSize|SampleGridSpacing"
)
_ONE_LEVEL = {
    "NumberOfResolutions": 1,
    "ImagePyramidSchedule": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}


def at_working_size(scene: Scene, sizes: Adapt) -> Scene:
    cell = scene.source.grid.extent.max() / sizes.finest
    return replace(scene, source=scene.source.shrunk_to(cell), target=scene.target.shrunk_to(cell))


def adapt(scene: Scene, parameters: Mapping[str, Any], sizes: Adapt) -> dict[str, Any]:
    """The map, with what it left open filled in."""
    source, target = scene.source.grid, scene.target.grid
    longest = source.extent.max()
    finest = max(source.spacing.min(), target.spacing.min())
    depth = 1 + max(0, round(math.log2(longest / finest / sizes.coarsest)))
    levels = parameters.get("NumberOfResolutions", depth)
    halvings = 2.0 ** np.arange(levels)[::-1]
    chosen: dict[str, Any] = {
        "NumberOfResolutions": levels,
        "MaximumStepLength": (finest * halvings * sizes.step).tolist(),
    }
    if "ImagePyramidSchedule" not in parameters:
        chosen["FixedImagePyramidSchedule"] = _schedule(source, finest * halvings)
        chosen["MovingImagePyramidSchedule"] = _schedule(target, finest * halvings)
    if "BSpline" in parameters["Transform"] and "FinalGridSpacingInVoxels" not in parameters:
        chosen["FinalGridSpacingInPhysicalUnits"] = longest / (
            sizes.grid_2d if source.dim == 2 else sizes.grid_3d
        )
    chosen |= parameters
    for key in _PER_LEVEL:
        if isinstance(values := chosen.get(key), list):  # the last value is for the finest level
            chosen[key] = ([values[0]] * levels + values)[-levels:]
    return chosen


def _schedule(grid: Grid, spacings: Array) -> list[int]:
    """Shrink factors by level and axis: thick slices wait for the others, and no axis gets under 8 voxels."""
    wanted = np.round(np.log2(spacings[:, None] / grid.spacing))
    powers = np.maximum(0, np.minimum(wanted, np.floor(np.log2(np.array(grid.size) / 8))))
    return (2**powers).astype(int).ravel().tolist()


@dataclass(frozen=True)
class Level:
    cell: float
    """The spacing that the images are shrunk to."""
    knots: Array | None
    """A B-spline's spacing along each axis."""
    parameters: dict[str, Any]
    """A map of this level alone."""


def plan_levels(scene: Scene, parameters: Mapping[str, Any], sizes: Adapt) -> list[Level]:
    """The map with what it left open filled in, as one map a level, for images that are shrunk beforehand.

    Steps and knots follow the size of the subject, as its motion does, and not the size of its voxels.
    """
    grid = scene.source.grid
    count = parameters.get("NumberOfResolutions", 1 + max(0, round(math.log2(sizes.finest / sizes.coarsest))))
    halvings = 2.0 ** np.arange(count)[::-1]
    finest = grid.extent.max() / sizes.finest
    voxel = max(grid.spacing.min(), scene.target.grid.spacing.min())
    cells = np.maximum(finest * halvings, voxel)
    if "ImagePyramidSchedule" in parameters:
        cells = max(finest, voxel) * np.reshape(parameters["ImagePyramidSchedule"], (count, -1)).min(axis=1)
    spacings: Array | list[None] = [None] * count
    steps = sizes.step * cells
    if parameters["Transform"] in ("BSplineTransform", "RecursiveBSplineTransform"):
        wanted = grid.extent.max() / (sizes.grid_2d if grid.dim == 2 else sizes.grid_3d)
        least = sizes.closest * grid.spacing.prod() ** (1 / grid.dim)
        spacings = _knot_spacings(grid, parameters, halvings, max(finest, voxel), wanted, least)
        # Too few voxels for the grid are also too few to hold long steps in check.
        steps = sizes.step * finest * halvings * wanted / max(wanted, least)
    levels = []
    for at, (cell, knots) in enumerate(zip(cells.tolist(), spacings, strict=True)):
        repeats = at and knots is not None and cell == cells[at - 1] and (knots == spacings[at - 1]).all()
        if repeats and "NumberOfResolutions" not in parameters:
            continue  # a small image has nothing finer to offer
        own = {"MaximumStepLength": float(steps[at])}
        own |= {k: _at_level(k, v, at, count) for k, v in parameters.items() if not _PLANNED.search(k)}
        if knots is not None:
            own["FinalGridSpacingInPhysicalUnits"] = knots.tolist()
        levels.append(Level(cell, knots, own | _ONE_LEVEL))
    return levels


def _knot_spacings(
    grid: Grid, parameters: Mapping[str, Any], halvings: Array, cell: float, wanted: float, least: float
) -> Array:
    """By level and axis."""
    factors = np.reshape(parameters.get("GridSpacingSchedule", halvings), (len(halvings), -1)) * np.ones(
        grid.dim
    )
    if "FinalGridSpacingInPhysicalUnits" in parameters:
        return factors * parameters["FinalGridSpacingInPhysicalUnits"]
    if "FinalGridSpacingInVoxels" in parameters:
        return factors * np.maximum(grid.spacing, cell) * parameters["FinalGridSpacingInVoxels"]
    return np.maximum(factors * wanted, least)


def _at_level(key: str, value: Any, at: int, count: int) -> Any:
    """Lists are read from the right: the last value is for the finest level."""
    if not isinstance(value, list) or _NOT_BY_LEVEL.fullmatch(key):
        return value
    return value[max(0, len(value) - count + at)]
