"""Fitting a parameter map to the images at hand: pyramid depth, thick slices, step length and grid."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.spec.stages import Adapt

from .level_plans import finest_spacings
from .schedules import for_levels


def at_working_size(pair: ImagePair, sizes: Adapt) -> ImagePair:
    voxel_size = pair.source.grid.extent.max() / sizes.finest
    return replace(pair, source=pair.source.shrunk_to(voxel_size), target=pair.target.shrunk_to(voxel_size))


def adapt(pair: ImagePair, parameters: Mapping[str, Any], sizes: Adapt) -> dict[str, Any]:
    """The map, with what it left open filled in."""
    source, target = pair.source.grid, pair.target.grid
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
        chosen["FinalGridSpacingInPhysicalUnits"] = max(finest_spacings(source, sizes))
    return chosen | for_levels(parameters, levels, source.dim)


def _schedule(grid: Grid, spacings: Array) -> list[int]:
    """Shrink factors by level and axis: thick slices wait for the others, and no axis gets under 8 voxels."""
    wanted = np.round(np.log2(spacings[:, None] / grid.spacing))
    powers = np.maximum(0, np.minimum(wanted, np.floor(np.log2(np.array(grid.size) / 8))))
    return (2**powers).astype(int).ravel().tolist()
