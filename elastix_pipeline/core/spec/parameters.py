"""What a parameter map asks for, and what the pipeline adds to it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

REQUIRED_KEYS = ("Transform", "Metric", "Optimizer")
PER_METRIC_KEYS = ("FixedImagePyramid", "MovingImagePyramid", "Interpolator", "ImageSampler")
"""The components that a map with several metrics can list once for each."""
POINT_METRIC = "CorrespondingPointsEuclideanDistanceMetric"
FEATURE_METRIC = "KNNGraphAlphaMutualInformation"

# elastix's own defaults
DEFAULT_LEVELS = 3
DEFAULT_ITERATIONS = 500
DEFAULT_SAMPLES = 5000

SAMPLES_PER_THREAD = 10_000
"""Two threads were slower than one at 5,500 samples an iteration, and faster at 30,000."""


@dataclass(frozen=True)
class FixedValue:
    """A value that the pipeline sets in every map, with the reason that the user is given."""

    value: str | bool
    reason: str


_FLOAT_PIXELS = FixedValue("float", "whole numbers would flatten a filtered image")
FIXED_VALUES = {
    "FixedInternalImagePixelType": _FLOAT_PIXELS,
    "MovingInternalImagePixelType": _FLOAT_PIXELS,
    "UseDirectionCosines": FixedValue(True, "every point and transform lies in the images' own world"),
}

_OUTPUT_KEY = re.compile("Write|ResultImage|CompressResultImage|Resample|FinalBSplineInterpolationOrder")
_VALUES_FOR_SEPARATE_LEVELS = {
    "FixedImagePyramid": "FixedRecursiveImagePyramid",
    "MovingImagePyramid": "MovingRecursiveImagePyramid",
    "AutomaticTransformInitialization": False,
    "BSplineTransformSplineOrder": 3,
    "HowToCombineTransforms": "Compose",
}
"""The only values of these keys under which a map can be split into levels."""
_LANDMARK_COMPONENTS = (POINT_METRIC, "SplineKernelTransform")
_ONE_CALL_COMPONENTS = (
    *_LANDMARK_COMPONENTS,
    "TransformRigidityPenalty",  # these two read one spline's coefficients, which must be the whole warp's
    "DistancePreservingRigidityPenalty",
)


def values_of(value: Any) -> list[Any]:
    """Return a map's value as a list, whether it is one value or several."""
    return value if isinstance(value, list) else [value]


def needs_landmarks(parameters: Mapping[str, Any]) -> bool:
    """Return whether the map's transform or one of its metrics reads corresponding points."""
    components = (*values_of(parameters["Metric"]), parameters["Transform"])
    return any(name in _LANDMARK_COMPONENTS for name in components)


def is_bspline(parameters: Mapping[str, Any]) -> bool:
    """Return whether the map's transform is a B-spline."""
    return parameters["Transform"] in ("BSplineTransform", "RecursiveBSplineTransform")


def image_metrics(parameters: Mapping[str, Any]) -> list[int]:
    """Return the positions in `Metric` of the terms that compare two images."""
    names = values_of(parameters["Metric"])
    return [at for at, name in enumerate(names) if not name.endswith("Penalty") and name != POINT_METRIC]


def takes_features(parameters: Mapping[str, Any]) -> bool:
    """Return whether the map's one metric takes all channels at once."""
    return parameters.get("Registration") == "MultiResolutionRegistrationWithFeatures"


def needs_program(parameters: Mapping[str, Any]) -> bool:
    """Return whether the map has the metric that the elastix program has, and itk-elastix lacks."""
    return FEATURE_METRIC in values_of(parameters["Metric"])


def useful_threads(parameters: Mapping[str, Any], threads: int) -> int:
    """Return how many of the threads an iteration has work for. Any more would only cost time."""
    if not all("Random" in name for name in values_of(parameters.get("ImageSampler", "Full"))):
        return threads
    samples = max(values_of(parameters.get("NumberOfSpatialSamples", DEFAULT_SAMPLES)))
    return max(1, min(threads, int(samples) // SAMPLES_PER_THREAD))


def has_penalty(parameters: Mapping[str, Any]) -> bool:
    """Return whether any term of the cost judges the transform itself, and not how the images match."""
    return any(name.endswith(("Penalty", "VolumeDifference")) for name in values_of(parameters["Metric"]))


def can_stiffen(parameters: Mapping[str, Any]) -> bool:
    """Return whether the map has a single metric, to which a bending penalty can be added."""
    if isinstance(parameters["Metric"], list):
        return False
    return not takes_features(parameters)


def with_bending_penalty(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the map with the bending energy as the second term of its cost."""
    result = dict(parameters)
    result["Registration"] = "MultiMetricMultiResolutionRegistration"
    result["Metric"] = [parameters["Metric"], "TransformBendingEnergyPenalty"]
    for key in PER_METRIC_KEYS:
        if key in parameters:
            result[key] = [parameters[key], parameters[key]]
    return result


def key_against_levels(parameters: Mapping[str, Any]) -> str | None:
    """Return the first key that needs all levels to run in one call of elastix, or None if none does."""
    for key, value in parameters.items():
        if any(name in _ONE_CALL_COMPONENTS for name in values_of(value)):
            return key
        if key in _VALUES_FOR_SEPARATE_LEVELS and value != _VALUES_FOR_SEPARATE_LEVELS[key]:
            return key
        if re.search("Pyramid.*Schedule", key):
            return key
    return None


def replay_only_keys(parameters: Mapping[str, Any]) -> list[str]:
    """Return the keys that ask elastix for files of its own, or that say how it is to write them."""
    asks_for_nothing = ({False}, {"DefaultResampler"})
    output_keys = [key for key in parameters if _OUTPUT_KEY.match(key)]
    return [key for key in output_keys if set(values_of(parameters[key])) not in asks_for_nothing]


def as_given_to_elastix(parameters: Mapping[str, Any], seed: int, *, writing: bool) -> dict[str, Any]:
    """Return the map with the defaults and the fixed values that it gets for any pair.

    elastix's own output is turned off, unless it is `writing` files.
    """
    result = dict(parameters)
    if not writing:
        for key in replay_only_keys(parameters):
            del result[key]

    # The linear one costs nothing to set up, but some builds of the elastix program lack it.
    interpolator = "FinalBSplineInterpolator" if writing else "FinalLinearInterpolator"
    result.setdefault("RandomSeed", seed)
    result.setdefault("Registration", "MultiResolutionRegistration")
    result.setdefault("WriteResultImage", False)
    result.setdefault("Resampler", "DefaultResampler")
    result.setdefault("ResampleInterpolator", interpolator)

    for key, fixed in FIXED_VALUES.items():
        result[key] = fixed.value
    return result
