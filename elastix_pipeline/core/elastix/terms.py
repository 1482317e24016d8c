"""A pair's channels and guides as terms of elastix's cost, each with its metric, images and weight."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.parameters import (
    DEFAULT_SAMPLES,
    PER_METRIC_KEYS,
    POINT_METRIC,
    image_metrics,
    takes_features,
    values_of,
)

from . import sampling

GUIDE_SAMPLE_SHARE = 0.5
"""All guides together draw this share of an image metric's samples. Theirs all lie near an outline."""
_DEFAULT_COMPONENTS = {
    "FixedImagePyramid": "FixedSmoothingImagePyramid",
    "MovingImagePyramid": "MovingSmoothingImagePyramid",
    "Interpolator": "BSplineInterpolator",
    "ImageSampler": "Full",
}
"""What stands in for a component that a map leaves out."""
_NUMBERED_KEY = re.compile(r"(Metric|ImageSampler|Interpolator)(\d+)(.*)")


@dataclass(frozen=True)
class _Term:
    images: ImagePair
    position: int
    """That of the map's metric whose settings it takes."""
    weight: float = 1
    """It multiplies that metric's."""
    is_guide: bool = False


def with_terms(parameters: Mapping[str, Any], pair: ImagePair) -> tuple[dict[str, Any], list[ImagePair]]:
    """Return the map as it takes all the pair's images, and the images that elastix gets, in order."""
    if not (pair.channels or pair.guides):
        return dict(parameters), [pair]
    if takes_features(parameters):
        return _for_each_channel(parameters, len(pair.by_channel)), list(pair.by_channel)
    terms = _terms(parameters, pair)
    result = _renumbered(parameters, terms)
    result["Registration"] = "MultiMetricMultiResolutionRegistration"
    for key in ("Metric", *PER_METRIC_KEYS):
        listed = values_of(parameters.get(key) or _DEFAULT_COMPONENTS[key])
        result[key] = [listed[term.position % len(listed)] for term in terms]
    for at, term in enumerate(terms):
        result |= _weight(parameters, term, at)
        result["ImageSampler"][at] = sampling.sampler_for(result["ImageSampler"][at], term.images.source_mask)
        if term.is_guide:
            result["Metric"][at] = "AdvancedMeanSquares"
            result["Interpolator"][at] = "LinearInterpolator"
            samples = np.ravel(parameters.get("NumberOfSpatialSamples", DEFAULT_SAMPLES))
            share = GUIDE_SAMPLE_SHARE / len(pair.guides)
            result[f"ImageSampler{at}NumberOfSpatialSamples"] = np.ceil(share * samples).astype(int).tolist()
    return result, [term.images for term in terms]


def _terms(parameters: Mapping[str, Any], pair: ImagePair) -> list[_Term]:
    """The map's own metrics come first and keep their order, but elastix wants the point metric last."""
    channels = pair.by_channel
    names = values_of(parameters["Metric"])
    positions = image_metrics(parameters)
    terms = [_Term(channels[0], at) for at in range(len(names))]
    if not positions:
        return terms
    weights = np.array([channel.weight for channel in channels])
    if len(positions) == 1:  # the channels share its weight, so that a penalty holds as firmly as before
        shares = (weights / weights.sum()).tolist()
        first, *repeats = [
            _Term(each, positions[0], share) for each, share in zip(channels, shares, strict=True)
        ]
        terms[positions[0]] = first
        terms += repeats
    elif pair.channels:
        for at, channel, weight in zip(positions, channels, weights / weights.mean(), strict=True):
            terms[at] = _Term(channel, at, float(weight))
    terms += [_Term(guide, positions[0], guide.weight, is_guide=True) for guide in pair.guides]
    return sorted(terms, key=lambda term: names[term.position] == POINT_METRIC)


def _renumbered(parameters: Mapping[str, Any], terms: list[_Term]) -> dict[str, Any]:
    """Return the map with each key like `Metric1Weight` under the numbers of the terms that it is for."""
    result = {}
    for key, value in parameters.items():
        parts = _NUMBERED_KEY.fullmatch(key)
        if not parts:
            result[key] = value
            continue
        for at, term in enumerate(terms):
            if term.position == int(parts[2]) and not term.is_guide:
                result[f"{parts[1]}{at}{parts[3]}"] = value
    return result


def _weight(parameters: Mapping[str, Any], term: _Term, at: int) -> dict[str, Any]:
    """Where a map gives none, elastix shares a weight of 1 among its metrics."""
    name = "RelativeWeight" if parameters.get("UseRelativeWeights") is True else "Weight"
    stated = parameters.get(f"Metric{term.position}{name}", 1 / len(values_of(parameters["Metric"])))
    return {f"Metric{at}{name}": (term.weight * np.ravel(stated)).tolist()}


def _for_each_channel(parameters: Mapping[str, Any], count: int) -> dict[str, Any]:
    """Return a map for features with a pyramid and an interpolator for each, where it lists only one."""
    result = dict(parameters)
    for key in ("FixedImagePyramid", "MovingImagePyramid", "Interpolator"):
        listed = values_of(parameters.get(key) or _DEFAULT_COMPONENTS[key])
        result[key] = listed * (count // len(listed))
    return result
