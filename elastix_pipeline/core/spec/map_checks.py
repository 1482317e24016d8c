"""The faults of a parameter map that show without running elastix."""

import shutil
from collections.abc import Mapping
from typing import Any, Literal

from elastix_pipeline.formats.transforms.elastix_files import INITIAL_KEYS

from .parameters import (
    DEFAULT_LEVELS,
    FEATURE_METRIC,
    PER_METRIC_KEYS,
    REQUIRED_KEYS,
    image_metrics,
    takes_features,
    values_of,
)
from .vocabulary import vocabulary

_MAX_LEVELS = 16
"""By default each level halves the images, so the coarsest of 16 already shrinks them 32,768 times."""
_FOR_A_SERIES = (
    "In place of a groupwise map, register each time point onto one reference: run deformable --data SERIES"
)


def check_map(parameters: Mapping[str, Any], *, adapted: bool) -> None:
    """Raise ValueError for a map that elastix would refuse on every pair."""
    for key in REQUIRED_KEYS:
        if key not in parameters:
            raise ValueError(f"the map has no {key}. Add one, or start from a map with 'extends: affine'.")
    _check_metrics(parameters)
    if "FinalGridSpacingInVoxels" in parameters and "FinalGridSpacingInPhysicalUnits" in parameters:
        raise ValueError(
            "FinalGridSpacingInVoxels and FinalGridSpacingInPhysicalUnits conflict. Set one to null."
        )
    _check_levels(parameters, adapted=adapted)


def require_runnable(parameters: Mapping[str, Any]) -> None:
    """Raise ValueError for a map that is sound, but is made for something other than a 2D or 3D pair."""
    if 4 in (parameters.get("FixedImageDimension"), parameters.get("MovingImageDimension")):
        raise ValueError(f"it is for 4D images, and only 2D and 3D pairs are registered. {_FOR_A_SERIES}")
    unusable = remarks(parameters, "unusable")
    if unusable:
        raise ValueError(unusable[0])
    if FEATURE_METRIC in values_of(parameters.get("Metric")) and not shutil.which("elastix"):
        raise ValueError(
            f"{FEATURE_METRIC} is not built into itk-elastix, so the program elastix runs it, and that is "
            "not on the PATH. Install it, as with 'apt install elastix', or choose another metric."
        )
    for key in INITIAL_KEYS:
        if parameters.get(key, "NoInitialTransform") != "NoInitialTransform":
            raise ValueError(
                f"{key} does nothing in a map. Put the stage 'initial: {parameters[key]}' first."
            )


def require_channels_fit(parameters: Mapping[str, Any], channels: int, guided: bool) -> None:
    """Raise ValueError if the map cannot take a pair with this many channels, or with guides."""
    remedy = "Channels come from --also, the columns source_2 and target_2, or dataset.channels."
    if takes_features(parameters):
        if guided:
            raise ValueError("its one metric takes features, and no guides. Leave those out.")
        for key in PER_METRIC_KEYS:
            count = _count(parameters, key)
            if count > 1 and count != channels:
                raise ValueError(
                    f"{key} lists {count} entries, one a channel, and the pair has {channels}. {remedy}"
                )
        return
    metrics = len(image_metrics(parameters))
    if metrics > 1 and channels not in (1, metrics):
        raise ValueError(
            f"Metric lists {metrics} image metrics, and the pair has {channels} channels. Give one metric, "
            f"or one for each channel. {remedy}"
        )


def remarks(parameters: Mapping[str, Any], group: Literal["unusable", "doubtful"]) -> list[str]:
    """Return a sentence for each of the map's components that the vocabulary lists in this group."""
    components = set()
    for key in vocabulary()["choices"]:
        components |= {str(value) for value in values_of(parameters.get(key, []))}
    sentences = []
    for remark, names in vocabulary()[group].items():
        sentences += [f"{name} {remark}" for name in names if name in components]
    return sentences


def _count(parameters: Mapping[str, Any], key: str) -> int:
    return len(values_of(parameters.get(key, [])))


def _check_metrics(parameters: Mapping[str, Any]) -> None:
    metrics = _count(parameters, "Metric")
    if metrics > 1 and parameters.get("Registration") in (None, "MultiResolutionRegistration"):
        raise ValueError(
            f"Metric lists {metrics} terms. Set Registration to MultiMetricMultiResolutionRegistration."
        )
    if takes_features(parameters):  # it lists these for each channel
        return
    if FEATURE_METRIC in values_of(parameters["Metric"]):
        raise ValueError(
            f"{FEATURE_METRIC} takes all channels at once. "
            "Set Registration to MultiResolutionRegistrationWithFeatures."
        )
    for key in PER_METRIC_KEYS:
        count = _count(parameters, key)
        if count not in (0, 1, metrics):
            raise ValueError(f"{key} lists {count} entries and Metric {metrics}. Give one, or one each.")


def _check_levels(parameters: Mapping[str, Any], *, adapted: bool) -> None:
    levels = parameters.get("NumberOfResolutions", DEFAULT_LEVELS)
    if not isinstance(levels, int) or not 1 <= levels <= _MAX_LEVELS:
        raise ValueError(f"NumberOfResolutions: got {levels}. Write one number from 1 to {_MAX_LEVELS}.")
    if adapted and "NumberOfResolutions" not in parameters:
        return  # a schedule then settles the number of levels
    count = _count(parameters, "GridSpacingSchedule")
    if count not in (0, levels, 2 * levels, 3 * levels):
        raise ValueError(
            f"GridSpacingSchedule has {count} values for {levels} levels. "
            "Give one value a level, or one for each level and axis."
        )
