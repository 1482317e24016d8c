"""What is remembered of a call of elastix, for the paragraph on methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from elastix_pipeline.core.records import Call
from elastix_pipeline.core.spec.parameters import is_bspline, values_of
from elastix_pipeline.geometry import Array, Grid


def as_record(own: Mapping[str, Any], grid: Grid, version: str) -> Call:
    """Of the map that elastix gets, with elastix's defaults for what it leaves out."""
    levels, metrics = own.get("NumberOfResolutions", 3), tuple(values_of(own["Metric"]))

    def finest(schedule: Any) -> Array:
        """A schedule has a factor for each level, or for each level and axis."""
        factors = np.ravel(schedule)
        return factors[-grid.dim :] if factors.size == levels * grid.dim else factors[-1:]

    shrinking = finest(own.get("FixedImagePyramidSchedule", own.get("ImagePyramidSchedule", 1)))
    usual = grid.spacing * own.get("FinalGridSpacingInVoxels", 16)
    control = own.get("FinalGridSpacingInPhysicalUnits", usual) * finest(own.get("GridSpacingSchedule", 1))
    is_random = "Random" in values_of(own.get("ImageSampler", ""))[0]
    weights = (own.get(f"Metric{at}Weight", []) for at, name in enumerate(metrics) if "Penalty" in name)
    return Call(
        version=version,
        transform=own["Transform"],
        metrics=metrics,
        optimiser=own["Optimizer"],
        levels=levels,
        spacing=tuple((grid.spacing * np.maximum(shrinking, 1)).tolist()),
        grid_spacing=tuple(control.tolist()) if is_bspline(own) else (),
        iterations=tuple(values_of(own.get("MaximumNumberOfIterations", []))),
        samples=tuple(values_of(own.get("NumberOfSpatialSamples", 5000))) if is_random else (),
        penalty_weights=tuple(weight for each in weights for weight in values_of(each)),
    )
