"""What is remembered of a call of elastix, for the paragraph on methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from elastix_pipeline.core.records import Call
from elastix_pipeline.core.spec.parameters import DEFAULT_LEVELS, DEFAULT_SAMPLES, is_bspline, values_of
from elastix_pipeline.formats.transforms.elastix_files import words
from elastix_pipeline.geometry import Array, Grid

_DEFAULTS = {
    "NumberOfResolutions": DEFAULT_LEVELS,
    "FixedImagePyramid": "FixedSmoothingImagePyramid",
    "FinalGridSpacingInVoxels": 16,
    "GridSpacingSchedule": 1,
    "NumberOfSpatialSamples": DEFAULT_SAMPLES,
    "NumberOfHistogramBins": 32,
    "ImageSampler": "",
}
"""What elastix takes where a map is silent. Of a schedule, only the finest level matters here."""
_HISTOGRAM_METRICS = ("AdvancedMattesMutualInformation", "NormalizedMutualInformation")
_SHRINK_SCHEDULES = (
    "ImagePyramidRescaleSchedule",
    "ImagePyramidSchedule",
    "FixedImagePyramidRescaleSchedule",
    "FixedImagePyramidSchedule",
)
"""Each overrules those before it. Only the generic pyramid reads the two with Rescale in their names."""


def as_record(given: Mapping[str, Any], grid: Grid, version: str) -> Call:
    """Return the record of the map that elastix is given, for a source on that grid."""
    parameters = {**_DEFAULTS, **given}
    are_relative = words(parameters.get("UseRelativeWeights")) == ["true"]
    metrics = _metrics_in_use(parameters)
    weights = []
    for at, name in metrics.items():
        if "Penalty" in name:
            weights += _by_level(parameters, f"Metric{at}{'RelativeWeight' if are_relative else 'Weight'}")
    return Call(
        version=version,
        transform=parameters["Transform"],
        metrics=tuple(metrics.values()),
        optimiser=parameters["Optimizer"],
        levels=parameters["NumberOfResolutions"],
        spacing=tuple((grid.spacing * _last_shrink_factors(parameters, grid.dim)).tolist()),
        grid_spacing=_control_point_spacing(parameters, grid),
        iterations=tuple(_by_level(parameters, "MaximumNumberOfIterations", "Optimizer0")),
        samples=_samples(parameters),
        penalty_weights=tuple(weights),
        bins=_bins(parameters, metrics),
        weights_are_relative=are_relative,
    )


def _by_level(parameters: Mapping[str, Any], key: str, component: str = "") -> list[Any]:
    """Return the values that the levels take. A key that begins with a component's label overrules it."""
    values = values_of(parameters.get(component + key, parameters.get(key, [])))
    return values[: parameters["NumberOfResolutions"]]


def _metrics_in_use(parameters: Mapping[str, Any]) -> dict[int, str]:
    """Return them by their position in the map, without those that are switched off at every level."""
    metrics = dict(enumerate(values_of(parameters["Metric"])))
    if parameters.get("Registration") != "MultiMetricMultiResolutionRegistration":
        return metrics
    switches = {at: set(words(_by_level(parameters, f"Metric{at}Use"))) for at in metrics}
    return {at: name for at, name in metrics.items() if switches[at] != {"false"}}


def _samples(parameters: Mapping[str, Any]) -> tuple[int, ...]:
    """Return those of the first sampler, if it draws them at random."""
    if "Random" not in values_of(parameters["ImageSampler"])[0]:
        return ()
    return tuple(_by_level(parameters, "NumberOfSpatialSamples", "ImageSampler0"))


def _bins(parameters: Mapping[str, Any], metrics: Mapping[int, str]) -> tuple[int, ...]:
    bins = []
    for at, name in metrics.items():
        if name in _HISTOGRAM_METRICS:
            for_both = _by_level(parameters, "NumberOfHistogramBins", f"Metric{at}")
            for side in ("Fixed", "Moving"):
                bins += _by_level(parameters, f"NumberOf{side}HistogramBins", f"Metric{at}") or for_both
    return tuple(bins)


def _last_shrink_factors(parameters: Mapping[str, Any], dim: int) -> Array:
    """Return the fixed image's at the finest level. Without a whole schedule, elastix ends at full size."""
    pyramid = values_of(parameters["FixedImagePyramid"])[0]
    factors = np.ones(dim)
    if "Smoothing" in pyramid:  # it blurs by the schedule, and keeps every voxel
        return factors
    first = (parameters["NumberOfResolutions"] - 1) * dim
    for key in _SHRINK_SCHEDULES:
        last = values_of(parameters.get(key, []))[first : first + dim]
        if len(last) == dim and ("Generic" in pyramid or "Rescale" not in key):
            factors = np.maximum(last, 1)
    return factors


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
