"""What a parameter map asks of elastix's result image, which here is the target resampled onto the source."""

from collections.abc import Mapping
from typing import Any

from elastix_pipeline.geometry.resampling import Interpolation

from .parameters import values_of

ORDERS: dict[int, Interpolation] = {0: "nearest", 1: "linear", 3: "cubic"}
"""The values of FinalBSplineInterpolationOrder that the pipeline's resampling has."""
INTERPOLATION_KEYS = ("ResampleInterpolator", "FinalBSplineInterpolationOrder")
_DEFAULT_ORDER = 3
"""elastix's default."""
_INTERPOLATORS: dict[str, Interpolation] = {
    "FinalNearestNeighborInterpolator": "nearest",
    "FinalLinearInterpolator": "linear",
}
_WRITTEN_FORMATS = ("nii", "nii.gz")


def final_interpolation(parameters: Mapping[str, Any]) -> Interpolation:
    """Return the interpolation that elastix would use under this map. Cubic stands in for other orders."""
    interpolator = parameters.get("ResampleInterpolator", "")
    if interpolator in _INTERPOLATORS:
        return _INTERPOLATORS[interpolator]
    return ORDERS.get(_order(parameters), "cubic")


def _order(parameters: Mapping[str, Any]) -> int:
    order = parameters.get("FinalBSplineInterpolationOrder", _DEFAULT_ORDER)
    return int(values_of(order)[0])


def why_not_followed(parameters: Mapping[str, Any], used: Interpolation | None) -> dict[str, str]:
    """Return the reason for each key of the interpolation that does not act, where `used` is the spec's."""
    stated = [key for key in INTERPOLATION_KEYS if key in parameters]
    if stated and final_interpolation(parameters) != used:
        return {stated[-1]: "only the last map that states one sets the interpolation. Put the value there."}
    if _order(parameters) not in ORDERS and used == "cubic":
        return {"FinalBSplineInterpolationOrder": "images are resampled at order 3 instead. Give 0, 1 or 3."}
    return {}


def is_followed(key: str, value: Any) -> bool:
    """Return whether the pipeline's own resampled images do what this key asks of elastix's."""
    if key == "ResultImageFormat":
        return value in _WRITTEN_FORMATS
    return key in (*INTERPOLATION_KEYS, "WriteResultImage")
