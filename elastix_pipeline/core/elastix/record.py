"""What is remembered of a call of elastix, for the paragraph on methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from elastix_pipeline.core.records import Call
from elastix_pipeline.core.spec.parameters import is_bspline, values_of
from elastix_pipeline.geometry import Array, Grid

_DEFAULTS = {
    "NumberOfResolutions": 3,
    "ImagePyramidSchedule": 1,
    "FinalGridSpacingInVoxels": 16,
    "GridSpacingSchedule": 1,
    "NumberOfSpatialSamples": 5000,
    "ImageSampler": "",
}
"""What elastix takes where a map is silent. Of a schedule, only the finest level matters here."""


def as_record(given: Mapping[str, Any], grid: Grid, version: str) -> Call:
    """Return the record of the map that elastix is given, for a source on that grid."""
    parameters = {**_DEFAULTS, **given}
    levels = parameters["NumberOfResolutions"]
    metrics = tuple(values_of(parameters["Metric"]))
    schedule = parameters.get("FixedImagePyramidSchedule", parameters["ImagePyramidSchedule"])
    spacing = grid.spacing * np.maximum(_at_finest_level(schedule, levels, grid.dim), 1)
    is_random = "Random" in values_of(parameters["ImageSampler"])[0]
    penalty_weights = []
    for at, name in enumerate(metrics):
        if "Penalty" in name:
            penalty_weights += values_of(parameters.get(f"Metric{at}Weight", []))
    return Call(
        version=version,
        transform=parameters["Transform"],
        metrics=metrics,
        optimiser=parameters["Optimizer"],
        levels=levels,
        spacing=tuple(spacing.tolist()),
        grid_spacing=_control_point_spacing(parameters, grid),
        iterations=tuple(values_of(parameters.get("MaximumNumberOfIterations", []))),
        samples=tuple(values_of(parameters["NumberOfSpatialSamples"])) if is_random else (),
        penalty_weights=tuple(penalty_weights),
    )


def _control_point_spacing(parameters: Mapping[str, Any], grid: Grid) -> tuple[float, ...]:
    if not is_bspline(parameters):
        return ()
    from_voxels = grid.spacing * parameters["FinalGridSpacingInVoxels"]
    final = parameters.get("FinalGridSpacingInPhysicalUnits", from_voxels)
    factors = _at_finest_level(parameters["GridSpacingSchedule"], parameters["NumberOfResolutions"], grid.dim)
    return tuple((final * factors).tolist())


def _at_finest_level(schedule: Any, levels: int, dim: int) -> Array:
    """Return the last factors of a schedule, which has one for each level, or for each level and axis."""
    factors = np.ravel(schedule)
    return factors[-dim:] if factors.size == levels * dim else factors[-1:]
