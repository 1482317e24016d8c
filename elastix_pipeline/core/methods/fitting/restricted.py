"""Making elastix obey a motion constraint, which is the key `motion`.

elastix can freeze the axes of its world, by `MovingImageDerivativeScales`. So the pair is rotated into a
world whose axes are those of the constraint, and the result is rotated back.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint, turned, turned_grid

from .levels import Register

_FROZEN_SCALE = 1e12
"""A parameter whose scale is multiplied by this is one that the optimiser cannot move."""
_CONSTRAINABLE = {"Similarity": "Euler", "AffineDTI": "Affine", "AffineLog": "Affine"}
"""The kind of transform that stands in for each kind that cannot be constrained."""


def constrained_stage(stage: Elastix, constraint: MotionConstraint) -> Elastix:
    """Return the stage with the nearest kind of transform that can obey the constraint."""
    kind = stage.parameters["Transform"].removesuffix("Transform")
    has_no_plane_to_rotate_in = kind in ("Euler", "Similarity") and constraint.count == 1
    if constraint.shifts_only or has_no_plane_to_rotate_in:
        kind = "Translation"
    name = _CONSTRAINABLE.get(kind, kind) + "Transform"
    if name == stage.parameters["Transform"]:
        return stage
    parameters = {key: value for key, value in stage.parameters.items() if key != "Scales"}
    return stage.model_copy(update={"parameters": parameters | {"Transform": name}})


def register_constrained(
    register: Register, pair: ImagePair, start: Transform, parameters: Mapping[str, Any]
) -> Transform:
    """Return the result of `register` under the pair's motion constraint.

    A penalty, or an optimiser without derivatives, may still move points along a frozen axis. That motion is
    removed afterwards.
    """
    assert pair.constraint
    rotation, free = pair.constraint.aligned_axes
    if free.all():
        return register(pair, start, parameters)
    constrained = dict(parameters) | {
        "MovingImageDerivativeScales": free.astype(int).tolist(),
        "ScaleGradientWithRespectToMovingImageOrientation": False,
        "AutomaticTransformInitialization": False,
    }
    if constrained["Transform"] == "EulerTransform":
        # A rotation about a free axis tilts the free plane, which moves points within that plane too.
        mean_squared_radius = float(np.sum(pair.source.grid.extent**2) / 12)  # of a uniform box
        angle_scales = np.where(free, _FROZEN_SCALE * mean_squared_radius, mean_squared_radius).tolist()
        constrained |= {"AutomaticScalesEstimation": False, "Scales": [*angle_scales, 1.0, 1.0, 1.0]}
    result = register(
        pair.each(partial(_rotated_pair, rotation=rotation)), turned(start, rotation), constrained
    )
    return pair.constraint.obeyed(start, turned(result, rotation.T), pair.source.grid)


def _rotated_pair(pair: ImagePair, rotation: Array) -> ImagePair:
    changes: dict[str, Any] = {}
    for role in ("source", "target", "source_mask", "target_mask"):
        image = getattr(pair, role)
        if image:
            changes[role] = Image(image.voxels, turned_grid(image.grid, rotation))
    if pair.landmarks:
        on_source, on_target = pair.landmarks
        changes["landmarks"] = (on_source @ rotation.T, on_target @ rotation.T)
    return replace(pair, **changes)
