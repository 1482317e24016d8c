"""Fitting a parameter map to the images at hand: its levels, step lengths and B-spline grid."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.parameters import can_stiffen, has_penalty, is_bspline, with_bending_penalty
from elastix_pipeline.core.spec.schedules import at_level
from elastix_pipeline.core.spec.stages import Adapt
from elastix_pipeline.geometry import Array, Grid

_PENALTY_SAMPLES = 300
"""The bending penalty has a sampler of its own, as it needs only few samples. Chosen by trial."""
_MIN_AXIS_VOXELS = 8
"""elastix's pyramid shrinks no axis to fewer voxels. Chosen by trial."""
_DETAIL_COARSEST_FACTOR = 2
"""The detail levels begin one level finer than the ordinary ones. Chosen by trial."""

_GRID_KEYS = re.compile("GridSpacing(Schedule|InVoxels)$")
"""The keys that a level's `grid_spacing` replaces."""
_NO_PYRAMID = {
    "NumberOfResolutions": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}


@dataclass(frozen=True)
class Level:
    """One resolution level of a stage."""

    voxel_size: float
    """The spacing that the images are shrunk to."""
    grid_spacing: Array | None
    """The spacing of a B-spline's control points along each axis, or None for another transform."""
    parameters: dict[str, Any]
    """The parameter map of this level alone."""
    penalises_whole_warp: bool = False
    """Whether the map has a penalty of its own, which is meant for the whole warp."""
    max_inconsistency: float | None = None
    """For a detail level, by how many of its voxels the forward and the backward result may differ."""

    @property
    def is_detail(self) -> bool:
        """Whether `adapt.detail` added this level, which is then run in both directions."""
        return self.max_inconsistency is not None


def plan_levels(pair: ImagePair, parameters: Mapping[str, Any], adapt: Adapt, finest: float) -> list[Level]:
    """Return the levels from coarse to the voxel size `finest`, with what the map left open filled in."""
    grid = pair.source.grid
    halvings = max(0, round(math.log2(grid.extent.max() / finest / adapt.coarsest)))
    count = parameters.get("NumberOfResolutions", 1 + halvings)
    shrink_factors = 2.0 ** np.arange(count)[::-1]
    voxel_sizes = np.maximum(finest * shrink_factors, pair.coarser_spacing)
    steps_in_voxels = _read_from_right(np.ravel(adapt.step), count)

    if is_bspline(parameters):
        intervals = adapt.grid_2d if grid.dim == 2 else adapt.grid_3d
        wanted_spacing = grid.extent.max() / intervals
        min_spacing = adapt.closest * grid.spacing.prod() ** (1 / grid.dim)
        # A warp's steps follow the size of the foreground, as its motion does, and not that of the voxels.
        # But voxels that are too few for the grid are also too few to hold long steps in check.
        steps = steps_in_voxels * finest * shrink_factors * wanted_spacing / max(wanted_spacing, min_spacing)
        schedule = parameters.get("GridSpacingSchedule", shrink_factors)
        grid_factors = np.reshape(schedule, (count, -1)) * np.ones(grid.dim)
        stated_spacing = _stated_grid_spacing(parameters, grid, finest)
        if stated_spacing is None:
            grid_spacings = list(np.maximum(grid_factors * wanted_spacing, min_spacing))
        else:
            grid_spacings = list(grid_factors * stated_spacing)
    else:
        steps = steps_in_voxels * voxel_sizes
        grid_spacings = [None] * count

    levels = []
    for index in range(count):
        defaults = {"MaximumStepLength": float(steps[index])}
        level_parameters = defaults | at_level(parameters, index, count, grid.dim)
        levels.append(Level(float(voxel_sizes[index]), grid_spacings[index], level_parameters))
    return levels


def _read_from_right(values: Array, count: int) -> Array:
    """Return the last `count` values. If there are too few, the first one is repeated."""
    return values[np.maximum(0, np.arange(-count, 0) + len(values))]


def _stated_grid_spacing(parameters: Mapping[str, Any], grid: Grid, finest: float) -> Any:
    """Return the final spacing of the control points in world units, or None if the map states none."""
    if "FinalGridSpacingInVoxels" in parameters:
        return np.maximum(grid.spacing, finest) * parameters["FinalGridSpacingInVoxels"]
    return parameters.get("FinalGridSpacingInPhysicalUnits")


def for_detail(adapt: Adapt) -> Adapt:
    """Return the settings of the detail levels, which have a finer grid and less stiffness."""
    assert adapt.detail
    finer = adapt.detail.finer
    changes = {
        "grid_2d": finer * adapt.grid_2d,
        "grid_3d": finer * adapt.grid_3d,
        "closest": adapt.closest / finer,
        "coarsest": _DETAIL_COARSEST_FACTOR * adapt.coarsest,
        "stiffness": adapt.stiffness / adapt.detail.looser,
    }
    return adapt.model_copy(update=changes)


def as_separate_calls(levels: list[Level], dim: int, adapt: Adapt) -> list[Level]:
    """Return the levels with maps that use no pyramid, for images that are shrunk before each call."""
    calls = []
    planned = set()
    for level in levels:
        # On a small image, several levels come out the same. They are run once, unless the map counts them.
        if level.grid_spacing is not None and "NumberOfResolutions" not in level.parameters:
            sizes = (level.voxel_size, *level.grid_spacing)
            if sizes in planned:
                continue
            planned.add(sizes)
        parameters = _single_level_map(level, dim, adapt.stiffness)
        calls.append(Level(level.voxel_size, level.grid_spacing, parameters, has_penalty(level.parameters)))
    return calls


def _single_level_map(level: Level, dim: int, stiffness: float) -> dict[str, Any]:
    """Return the level's map without a pyramid. A spline gets its grid, and a penalty on its bending."""
    parameters = {key: value for key, value in level.parameters.items() if not _GRID_KEYS.search(key)}
    parameters |= _NO_PYRAMID | {"ImagePyramidSchedule": [1] * dim}
    if level.grid_spacing is None:
        return parameters
    parameters["FinalGridSpacingInPhysicalUnits"] = level.grid_spacing.tolist()
    if not (stiffness and can_stiffen(parameters)):
        return parameters
    defaults = {
        "Metric1Weight": float(stiffness * level.voxel_size**2),
        "ImageSampler1NumberOfSpatialSamples": _PENALTY_SAMPLES,
    }
    return defaults | with_bending_penalty(parameters)


def as_one_call(levels: list[Level], pair: ImagePair, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return one parameter map that runs all the levels on elastix's own pyramids."""
    merged: dict[str, Any] = {"NumberOfResolutions": len(levels)}
    if "ImagePyramidSchedule" not in parameters:
        voxel_sizes = np.array([level.voxel_size for level in levels])
        merged["FixedImagePyramidSchedule"] = _pyramid_schedule(pair.source.grid, voxel_sizes)
        merged["MovingImagePyramidSchedule"] = _pyramid_schedule(pair.target.grid, voxel_sizes)
    final_spacing = levels[-1].grid_spacing
    if final_spacing is not None and "FinalGridSpacingInVoxels" not in parameters:
        last_factor = np.ravel(parameters.get("GridSpacingSchedule", 1))[-1]
        merged["FinalGridSpacingInPhysicalUnits"] = float(final_spacing[-1] / last_factor)
    for key, value in levels[0].parameters.items():
        by_level = [level.parameters[key] for level in levels]
        is_as_written = value == parameters.get(key) and all(value == other for other in by_level)
        merged[key] = value if is_as_written else np.ravel(by_level).tolist()
    return merged


def _pyramid_schedule(grid: Grid, voxel_sizes: Array) -> list[int]:
    """Return shrink factors by level and axis. Thick slices are shrunk only once the other axes catch up."""
    wanted_halvings = np.round(np.log2(voxel_sizes[:, None] / grid.spacing))
    max_halvings = np.floor(np.log2(np.array(grid.size) / _MIN_AXIS_VOXELS))
    halvings = np.maximum(0, np.minimum(wanted_halvings, max_halvings))
    return (2**halvings).astype(int).ravel().tolist()
