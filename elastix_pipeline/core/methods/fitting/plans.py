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

_PLANNED = re.compile("GridSpacing(Schedule|InVoxels)$")
_PENALTY_SAMPLES = 300
_NO_PYRAMID = {
    "NumberOfResolutions": 1,
    "FixedImagePyramid": "FixedShrinkingImagePyramid",
    "MovingImagePyramid": "MovingShrinkingImagePyramid",
}


@dataclass(frozen=True)
class Level:
    voxel_size: float
    """The spacing that the images are shrunk to."""
    grid_spacing: Array | None
    """A B-spline's, along each axis."""
    parameters: dict[str, Any]
    """A map of this level alone."""
    penalises_all: bool = False
    """Whether the map has a penalty of its own, which is meant for the whole warp."""
    within: float | None = None
    """For a level that is run in both directions: by how many of its voxels they may differ."""


def plan_levels(pair: ImagePair, parameters: Mapping[str, Any], sizes: Adapt, finest: float) -> list[Level]:
    """The levels from coarse to the voxel size `finest`, with what the map left open filled in."""
    grid = pair.source.grid
    depth = 1 + max(0, round(math.log2(grid.extent.max() / finest / sizes.coarsest)))
    count = parameters.get("NumberOfResolutions", depth)
    halvings = 2.0 ** np.arange(count)[::-1]
    voxel_sizes = np.maximum(finest * halvings, pair.coarser_spacing)
    listed = np.ravel(sizes.step)
    step = listed[np.maximum(0, np.arange(-count, 0) + len(listed))]
    steps, spacings = step * voxel_sizes, [None] * count
    if is_bspline(parameters):
        wanted = grid.extent.max() / (sizes.grid_2d if grid.dim == 2 else sizes.grid_3d)
        least = sizes.closest * grid.spacing.prod() ** (1 / grid.dim)
        # A warp's steps follow the size of the subject, as its motion does, and not the size of its voxels.
        # But voxels that are too few for the grid are also too few to hold long steps in check.
        steps = step * finest * halvings * wanted / max(wanted, least)
        factors = np.reshape(parameters.get("GridSpacingSchedule", halvings), (count, -1)) * np.ones(grid.dim)
        own = parameters.get("FinalGridSpacingInPhysicalUnits")
        if "FinalGridSpacingInVoxels" in parameters:
            own = np.maximum(grid.spacing, finest) * parameters["FinalGridSpacingInVoxels"]
        spacings = list(np.maximum(factors * wanted, least) if own is None else factors * own)
    levels = []
    for at, (size, spacing, step) in enumerate(zip(voxel_sizes, spacings, steps, strict=True)):
        own = {"MaximumStepLength": float(step)} | at_level(parameters, at, count, grid.dim)
        levels.append(Level(float(size), spacing, own))
    return levels


def for_detail(sizes: Adapt) -> Adapt:
    assert sizes.detail
    finer = sizes.detail.finer
    grids = {
        "grid_2d": finer * sizes.grid_2d,
        "grid_3d": finer * sizes.grid_3d,
        "closest": sizes.closest / finer,
    }
    looser = {"coarsest": 2 * sizes.coarsest, "stiffness": sizes.stiffness / sizes.detail.looser}
    return sizes.model_copy(update=grids | looser)


def as_separate_calls(levels: list[Level], dim: int, sizes: Adapt) -> list[Level]:
    """For images that are shrunk before each call."""
    calls: dict[object, Level] = {}
    for at, level in enumerate(levels):
        own = {key: value for key, value in level.parameters.items() if not _PLANNED.search(key)}
        own |= _NO_PYRAMID | {"ImagePyramidSchedule": [1] * dim}
        name: object = at
        if level.grid_spacing is not None:
            own["FinalGridSpacingInPhysicalUnits"] = level.grid_spacing.tolist()
            if sizes.stiffness and can_stiffen(own):
                own = _stiffened(own, sizes.stiffness * level.voxel_size**2)
            if "NumberOfResolutions" not in level.parameters:  # a small image would only repeat a level
                name = level.voxel_size, *level.grid_spacing
        penalised = has_penalty(level.parameters)
        calls.setdefault(name, Level(level.voxel_size, level.grid_spacing, own, penalised))
    return list(calls.values())


def _stiffened(own: dict[str, Any], weight: float) -> dict[str, Any]:
    """With a bending penalty on this level's step. Its own sampler draws the few samples that it needs."""
    usual = {"Metric1Weight": float(weight), "ImageSampler1NumberOfSpatialSamples": _PENALTY_SAMPLES}
    return usual | with_bending_penalty(own)


def as_one_call(levels: list[Level], pair: ImagePair, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """For elastix's own pyramids."""
    chosen: dict[str, Any] = {"NumberOfResolutions": len(levels)}
    if "ImagePyramidSchedule" not in parameters:
        sizes = np.array([level.voxel_size for level in levels])
        chosen["FixedImagePyramidSchedule"] = _schedule(pair.source.grid, sizes)
        chosen["MovingImagePyramidSchedule"] = _schedule(pair.target.grid, sizes)
    if (spacing := levels[-1].grid_spacing) is not None and "FinalGridSpacingInVoxels" not in parameters:
        last_factor = np.ravel(parameters.get("GridSpacingSchedule", 1))[-1]
        chosen["FinalGridSpacingInPhysicalUnits"] = float(spacing[-1] / last_factor)
    for key, value in levels[0].parameters.items():
        as_written = value == parameters.get(key) and all(value == level.parameters[key] for level in levels)
        chosen[key] = value if as_written else np.ravel([level.parameters[key] for level in levels]).tolist()
    return chosen


def _schedule(grid: Grid, spacings: Array) -> list[int]:
    """Shrink factors by level and axis: thick slices wait for the others, and no axis gets under 8 voxels."""
    wanted = np.round(np.log2(spacings[:, None] / grid.spacing))
    powers = np.maximum(0, np.minimum(wanted, np.floor(np.log2(np.array(grid.size) / 8))))
    return (2**powers).astype(int).ravel().tolist()
