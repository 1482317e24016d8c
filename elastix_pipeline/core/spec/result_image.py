"""What a parameter map asks of elastix's result image, which here is the target resampled onto the source."""

from collections.abc import Mapping
from typing import Any

from elastix_pipeline.geometry.resampling import Interpolation

ORDERS: dict[int, Interpolation] = {0: "nearest", 1: "linear", 3: "cubic"}
"""The values of FinalBSplineInterpolationOrder that we can follow."""
INTERPOLATION_KEYS = ("ResampleInterpolator", "FinalBSplineInterpolationOrder")
_USUAL_ORDER = 3
"""elastix's default."""
_INTERPOLATORS: dict[str, Interpolation] = {
    "FinalNearestNeighborInterpolator": "nearest",
    "FinalLinearInterpolator": "linear",
}
_OUR_FORMATS = ("nii", "nii.gz")


def final_interpolation(parameters: Mapping[str, Any]) -> Interpolation:
    """Return the interpolation that elastix would use under this map. Cubic stands in for other orders."""
    if interpolation := _INTERPOLATORS.get(parameters.get("ResampleInterpolator", "")):
        return interpolation
    return ORDERS.get(_order(parameters), "cubic")


def _order(parameters: Mapping[str, Any]) -> int:
    order = parameters.get("FinalBSplineInterpolationOrder", _USUAL_ORDER)
    return int(order[0] if isinstance(order, list) else order)


def why_not_followed(parameters: Mapping[str, Any], used: Interpolation | None) -> dict[str, str]:
    """Return the reason for each key of the interpolation that does not act, where `used` is the spec's."""
    stated = [key for key in INTERPOLATION_KEYS if key in parameters]
    if stated and final_interpolation(parameters) != used:
        return {stated[-1]: "only the last map that states one sets the interpolation. Put the value there."}
    if _order(parameters) not in ORDERS and used == "cubic":
        return {"FinalBSplineInterpolationOrder": "images are resampled at order 3 instead. Give 0, 1 or 3."}
    return {}


def is_followed(key: str, value: Any) -> bool:
    """Whether the pipeline's own resampled images do what this key asks of elastix's."""
    if key == "ResultImageFormat":
        return value in _OUR_FORMATS
    return key in (*INTERPOLATION_KEYS, "WriteResultImage")
