"""The last changes to a map before elastix gets it, which depend on the images and masks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.formats.transforms.elastix_files import words
from elastix_pipeline.geometry import Array, Image

_PLAIN_RANDOM = {"Random", "RandomCoordinate"}
_SPARSE = 0.25
"""The share of its bounding box under which a mask makes the plain random samplers give up."""


def for_images(settings: Mapping[str, Any], dim: int) -> dict[str, Any]:
    """Return the values that state the images' dimension, and those that only save time."""
    changes: dict[str, Any] = {}
    for side in ("Fixed", "Moving"):
        changes |= {f"{side}ImageDimension": dim} | _copying_pyramid(settings, side)
    return changes


def for_mask(settings: Mapping[str, Any], pair: ImagePair) -> dict[str, Any]:
    """Return the values that must be replaced for elastix to find its samples."""
    if pair.source_mask:
        changes = _sampling_within(pair.source_mask.voxels != 0, settings)
    else:  # this sampler insists on a mask, and without one is the plain kind
        changes = {
            "ImageSampler": [name.replace("SparseMask", "") for name in words(settings.get("ImageSampler"))]
        }
    return {key: value for key, value in changes.items() if words(value) != words(settings.get(key))}


def sampler_for(name: str, mask: Image | None) -> str:
    """Return the kind of that sampler which finds its samples in this mask, or without one."""
    if mask is None:
        return name.replace("SparseMask", "")
    if name in _PLAIN_RANDOM and _bounding_box(mask.voxels != 0).mean() < _SPARSE:
        return "RandomSparseMask"
    return name


def _bounding_box(inside: Array) -> Array:
    return inside[scipy.ndimage.find_objects(inside.view(np.uint8))[0]]


def _sampling_within(inside: Array, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings under which elastix finds enough samples in a sparse or thin mask."""
    box = _bounding_box(inside)
    changes: dict[str, Any] = {}
    samplers = words(settings.get("ImageSampler"))
    if set(samplers) <= _PLAIN_RANDOM and box.mean() < _SPARSE:
        changes["ImageSampler"] = ["RandomSparseMask"] * len(samplers)
    # Step lengths are estimated on a lattice over the whole image. If it misses the mask, no step is taken.
    for key in ("NumberOfJacobianMeasurements", "NumberOfSamplesForExactGradient"):
        if isinstance(count := settings.get(key), int):
            changes[key] = round(max(count / inside.mean(), inside.size / min(box.shape) ** inside.ndim))
    return changes


def _copying_pyramid(settings: Mapping[str, Any], side: str) -> dict[str, Any]:
    """Shrinking by 1 changes nothing, yet takes several times as long as the generic pyramid's copy."""
    schedule = words(settings.get(f"{side}ImagePyramidSchedule", settings.get("ImagePyramidSchedule", 0)))
    pyramids = words(settings.get(f"{side}ImagePyramid"))
    if set(pyramids) != {f"{side}ShrinkingImagePyramid"} or set(schedule) != {"1"}:
        return {}
    return {
        f"{side}ImagePyramid": [f"{side}GenericImagePyramid"] * len(pyramids),
        f"{side}ImagePyramidSmoothingSchedule": [0] * len(schedule),
    }
