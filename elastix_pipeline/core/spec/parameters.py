"""Checks on an elastix parameter map that need no elastix."""

import difflib
import functools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from elastix_pipeline.errors import suggest
from elastix_pipeline.formats.text.documents import read_yaml
from elastix_pipeline.formats.transforms.elastix_files import INITIAL_KEYS

REQUIRED = ("Transform", "Metric", "Optimizer")
FIXED_VALUES = {
    "FixedInternalImagePixelType": ("float", "whole numbers would flatten a filtered image"),
    "MovingInternalImagePixelType": ("float", "whole numbers would flatten a filtered image"),
    "UseDirectionCosines": (True, "every point and transform lies in the images' own world"),
}
"""What the pipeline sets in every map, and why."""
_OWN_OUTPUT = re.compile("Write|ResultImage|CompressResultImage|Resample|FinalBSplineInterpolationOrder")
_BY_LEVEL = {
    "FixedImagePyramid": "FixedRecursiveImagePyramid",
    "MovingImagePyramid": "MovingRecursiveImagePyramid",
    "AutomaticTransformInitialization": False,
    "BSplineTransformSplineOrder": 3,
    "HowToCombineTransforms": "Compose",
}
"""The only values of these keys under which a map can be split into levels."""
_ONE_CALL_COMPONENTS = (
    "CorrespondingPointsEuclideanDistanceMetric",
    "SplineKernelTransform",
    "TransformRigidityPenalty",  # these two read one spline's coefficients, which must be the whole warp's
    "DistancePreservingRigidityPenalty",
)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOT_PER_LEVEL = re.compile(
    r"Schedule$|GridSpacing|Scales$|CenterOfRotation|SampleRegionSize|FocalPoint|PreParameters|SimplexDelta"
)
_PER_LEVEL_CHOICES = (
    "ASGDParameterEstimationMethod",
    "MaximumDisplacementEstimationMethod",
    "ConjugateGradientType",
)
_LABEL = re.compile(r"^(Metric|(?:Fixed|Moving)ImagePyramid|(?:Resample)?Interpolator|ImageSampler)(\d+)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@functools.cache
def _vocabulary() -> dict[str, Any]:
    def split(entry: Any) -> Any:
        if isinstance(entry, dict):
            return {name: split(value) for name, value in entry.items()}
        return list(map(split, entry)) if isinstance(entry, list) else entry.split()

    return dict(split(read_yaml(Path(__file__).with_name("elastix_vocabulary.yaml"))))


@functools.cache
def _key_types() -> dict[str, str]:
    types = {key: kind for kind, keys in _vocabulary()["keys"].items() for key in keys}
    return types | dict.fromkeys(_vocabulary()["choices"], "choice")


def _stem(key: str) -> str:
    """A key without the component and number that elastix lets it carry, as in Metric0Weight."""
    if key in _key_types():
        return key
    return re.sub(r"\d+$", "", _LABEL.sub("", key))


def is_parameter_map(document: Mapping[str, Any]) -> bool:
    """Whether a file holds a parameter map and no spec: its keys but `extends` begin in upper case."""
    keys = document.keys() - {"extends"}
    return (
        bool(keys)
        and all(key[:1].isupper() for key in keys)
        and any(_stem(key) in _key_types() for key in keys)
    )


def typed_value(key: str, value: Any) -> Any:
    """A map's value as booleans, numbers and text. Raises ValueError where the key cannot take it."""
    if isinstance(value, list) and value:
        items = [_scalar(key, item) for item in value]
        return items if len(items) > 1 else items[0]
    if isinstance(value, str) and len(parts := value.split()) > 1 and all(map(_NUMBER.fullmatch, parts)):
        return typed_value(key, parts)
    return _scalar(key, value)


def _scalar(key: str, value: Any) -> bool | int | float | str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{key}: expected a value or a flat list of values, got {value!r}.")
    text, kind = str(value).strip(), _key_types().get(_stem(key))
    unusable = (name for names in _vocabulary()["unusable"].values() for name in names)
    if (
        kind == "choice"
        and text not in (choices := _vocabulary()["choices"][_stem(key)])
        and text not in unusable
    ):
        raise ValueError(f"{key}: elastix has no '{text}'. {suggest(text, choices)}")
    if kind in ("switch", None) and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if kind == "switch":
        raise ValueError(f"{key}: got {text!r}. Write true or false.")
    number = float(text) if kind != "text" and _NUMBER.fullmatch(text) else math.nan
    if kind == "count" and not (number >= 0 and number.is_integer()):
        raise ValueError(f"{key}: got {text!r}. Write a whole number, 0 or more.")
    if math.isfinite(number):
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    if kind == "number":
        raise ValueError(f"{key}: got {text!r}. Write a number.")
    return text


def key_warning(key: str) -> str | None:
    """What to tell the user about a key that elastix is not known to read."""
    if _stem(key) in _key_types():
        return None
    known = {name.lower(): name for name in _key_types()}
    near = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.75)
    if near:
        hint = f"Did you mean '{known[near[0]]}'?"
        return f"'{key}' is not a known elastix key, and elastix ignores those. {hint}"
    return f"'{key}' is not a known elastix key. It is passed on, and elastix may ignore it."


def values_of(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def is_per_level(key: str) -> bool:
    """Whether several values of this key are one for each resolution level."""
    one_each = _key_types().get(_stem(key)) in ("count", "number", "switch") or key in _PER_LEVEL_CHOICES
    return one_each and not _NOT_PER_LEVEL.search(key)


def needs_landmarks(parameters: Mapping[str, Any]) -> bool:
    components = (*values_of(parameters["Metric"]), parameters["Transform"])
    return "CorrespondingPointsEuclideanDistanceMetric" in components or "SplineKernelTransform" in components


def is_bspline(parameters: Mapping[str, Any]) -> bool:
    return parameters["Transform"] in ("BSplineTransform", "RecursiveBSplineTransform")


def has_penalty(parameters: Mapping[str, Any]) -> bool:
    """Whether any term judges the transform itself, and not how the images match."""
    return any(name.endswith(("Penalty", "VolumeDifference")) for name in values_of(parameters["Metric"]))


def can_stiffen(parameters: Mapping[str, Any]) -> bool:
    """Whether a penalty can join the map's one metric."""
    with_features = parameters.get("Registration") == "MultiResolutionRegistrationWithFeatures"
    return not isinstance(parameters["Metric"], list) and not with_features


def with_bending_penalty(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The map with that penalty as its second term."""
    twice = ("FixedImagePyramid", "MovingImagePyramid", "Interpolator", "ImageSampler")
    two_terms = {
        "Registration": "MultiMetricMultiResolutionRegistration",
        "Metric": [parameters["Metric"], "TransformBendingEnergyPenalty"],
    }
    return {**parameters, **two_terms} | {key: [parameters[key]] * 2 for key in twice if key in parameters}


def key_against_levels(parameters: Mapping[str, Any]) -> str | None:
    """A key that asks for what only elastix's own run through the levels gives, if the map has one."""
    for key, value in parameters.items():
        component = any(name in _ONE_CALL_COMPONENTS for name in values_of(value))
        if component or value != _BY_LEVEL.get(key, value) or re.search("Pyramid.*Schedule", key):
            return key
    return None


def replay_only_keys(parameters: Mapping[str, Any]) -> list[str]:
    """The keys that ask elastix for files of its own, or shape those."""
    asked = [key for key in parameters if _OWN_OUTPUT.match(key)]
    return [key for key in asked if set(values_of(parameters[key])) not in ({False}, {"DefaultResampler"})]


def as_given_to_elastix(parameters: Mapping[str, Any], seed: int, *, writing: bool) -> dict[str, Any]:
    """The map as it is for any pair. elastix's own output is off unless it is `writing` files."""
    defaults = {
        "RandomSeed": seed,
        "Registration": "MultiResolutionRegistration",
        "WriteResultImage": False,
        "Resampler": "DefaultResampler",
        # The linear one costs nothing to set up, but some builds of the elastix program lack it.
        "ResampleInterpolator": "FinalBSplineInterpolator" if writing else "FinalLinearInterpolator",
    }
    dropped = [] if writing else replay_only_keys(parameters)
    own = {key: value for key, value in parameters.items() if key not in dropped}
    rest = {key: value for key, value in defaults.items() if key not in own}
    return own | rest | {key: value for key, (value, _) in FIXED_VALUES.items()}


def check_map(parameters: Mapping[str, Any], *, adapted: bool) -> None:
    """Raise ValueError for a map that elastix would refuse on every pair."""

    def count(key: str) -> int:
        return len(values_of(parameters.get(key, [])))

    for key in REQUIRED:
        if key not in parameters:
            raise ValueError(f"the map has no {key}. Add one, or start from a map with 'extends: affine'.")
    metrics = count("Metric")
    if metrics > 1 and parameters.get("Registration") in (None, "MultiResolutionRegistration"):
        raise ValueError(
            f"Metric lists {metrics} terms. Set Registration to MultiMetricMultiResolutionRegistration."
        )
    for key in ("FixedImagePyramid", "MovingImagePyramid", "Interpolator", "ImageSampler"):
        if count(key) not in (0, 1, metrics):
            raise ValueError(f"{key} lists {count(key)} entries and Metric {metrics}. Give one, or one each.")
    if {"FinalGridSpacingInVoxels", "FinalGridSpacingInPhysicalUnits"} <= parameters.keys():
        raise ValueError(
            "FinalGridSpacingInVoxels and FinalGridSpacingInPhysicalUnits conflict. Set one to null."
        )
    levels = parameters.get("NumberOfResolutions", 3)
    if not isinstance(levels, int) or not 1 <= levels <= 16:
        raise ValueError(f"NumberOfResolutions: got {levels}. Write one number from 1 to 16.")
    fixed_levels = not adapted or "NumberOfResolutions" in parameters
    if fixed_levels and count("GridSpacingSchedule") not in (0, levels, 2 * levels, 3 * levels):
        raise ValueError(
            f"GridSpacingSchedule has {count('GridSpacingSchedule')} values for {levels} levels. "
            "Give one value a level, or one for each level and axis."
        )


def require_runnable(parameters: Mapping[str, Any]) -> None:
    """Raise ValueError for a map that is sound, but made for something else than a 2D or 3D pair."""
    if 4 in (parameters.get("FixedImageDimension"), parameters.get("MovingImageDimension")):
        raise ValueError(
            "it is for 4D images, and only 2D and 3D pairs are registered. For a time series, give the "
            "series as --data with a 3D map."
        )
    for remark in remarks(parameters, "unusable"):
        raise ValueError(remark)
    for key in INITIAL_KEYS:
        if parameters.get(key, "NoInitialTransform") != "NoInitialTransform":
            raise ValueError(
                f"{key} does nothing in a map. Put the stage 'initial: {parameters[key]}' first."
            )


def remarks(parameters: Mapping[str, Any], group: Literal["unusable", "doubtful"]) -> list[str]:
    used = {str(value) for key in _vocabulary()["choices"] for value in values_of(parameters.get(key, []))}
    return [f"{name} {why}" for why, names in _vocabulary()[group].items() for name in names if name in used]


def uneven_lists(parameters: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each per-level list that has not one value a level, and how elastix reads it."""
    levels = parameters.get("NumberOfResolutions", 3)
    for key, value in parameters.items():
        if isinstance(value, list) and is_per_level(key) and len(set(value)) > 1:
            has = f"{len(value)} values for {levels} levels"
            if len(value) > levels:
                yield key, f"{has}, so only the first count. Give one each."
            elif len(value) < levels and value[-1] != value[0]:
                yield key, f"{has}, so the last levels take the first value. Give one each."


def why_idle(key: str, parameters: Mapping[str, Any]) -> str | None:
    """What keeps a key from acting in this map, if anything does.

    >>> why_idle("SP_a", {"Optimizer": "AdaptiveStochasticGradientDescent"})
    'it acts only where AutomaticParameterEstimation is false. Change that, or leave it out.'
    """
    if (label := _LABEL.match(key)) and label[1] in parameters:  # as in Metric1Weight
        listed, at = values_of(parameters[label[1]]), int(label[2])
        if at >= len(listed):
            return f"{label[1]} lists {len(listed)}, and they are counted from 0. Leave it out."
        parameters = {**parameters, label[1]: listed[at]}

    def chosen(name: str) -> set[str]:
        """At any level, and for any one component."""
        given = [parameters[own] for own in parameters if own != name and _stem(own) == name]
        usual = "false" if _key_types().get(name) == "switch" else "unset"
        given.append(parameters.get(name, _vocabulary()["defaults"].get(name, usual)))
        return {str(v).lower() if isinstance(v, bool) else str(v) for each in given for v in values_of(each)}

    unmet = [
        [(name, values) for name, values in entry.items() if name != "keys" and not chosen(name) & {*values}]
        for entry in _vocabulary()["readers"]
        if _stem(key) in entry["keys"]
    ]
    if not unmet or not all(unmet):
        return None
    # To turn a switch is less than to take another component.
    nearest = min(unmet, key=lambda needs: (any(name in REQUIRED for name, _ in needs), len(needs)))
    if (name := nearest[0][0]) in REQUIRED:
        return f"it does nothing under {' and '.join(sorted(chosen(name)))}. Leave it out."
    needs = " and ".join(f"{name} is {' or '.join(values)}" for name, values in nearest)
    return f"it acts only where {needs}. Change that, or leave it out."
