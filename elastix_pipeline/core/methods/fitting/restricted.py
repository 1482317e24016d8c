"""Making elastix obey the key `motion`.

elastix can hold the axes of its world still, by `MovingImageDerivativeScales`. So the pair is turned into
a world whose axes are the chosen ones, and the result is turned back.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.geometry import Image, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint, turned, turned_grid

from .levels import Register

_FROZEN = 1e12
"""The factor on a parameter's scale under which the optimiser cannot move it."""


def within_constraint(stage: Elastix, constraint: MotionConstraint) -> Elastix:
    """The stage, with the nearest kind of transform that can move as is allowed."""
    kind = stage.parameters["Transform"].removesuffix("Transform")
    if constraint.shifts_only or (kind in ("Euler", "Similarity") and constraint.count == 1):
        kind = "Translation"
    kind = {"Similarity": "Euler", "AffineDTI": "Affine", "AffineLog": "Affine"}.get(kind, kind)
    if f"{kind}Transform" == stage.parameters["Transform"]:
        return stage
    own = {key: value for key, value in stage.parameters.items() if key != "Scales"}
    return stage.model_copy(update={"parameters": own | {"Transform": f"{kind}Transform"}})


def register_within(
    register: Register, pair: ImagePair, start: Transform, parameters: Mapping[str, Any]
) -> Transform:
    """What a penalty, or an optimiser without derivatives, adds along a frozen axis is taken out again."""
    assert pair.constraint
    rotation, free = pair.constraint.frame
    if free.all():
        return register(pair, start, parameters)
    own = dict(parameters) | {
        "MovingImageDerivativeScales": free.astype(int).tolist(),
        "ScaleGradientWithRespectToMovingImageOrientation": False,
        "AutomaticTransformInitialization": False,
    }
    if own["Transform"] == "EulerTransform":  # a tilt of the plane moves points within it too
        lever = float(np.sum(pair.source.grid.extent**2) / 12)
        scales = [*np.where(free, _FROZEN * lever, lever).tolist(), 1.0, 1.0, 1.0]
        own |= {"AutomaticScalesEstimation": False, "Scales": scales}
    roles = ("source", "target", "source_mask", "target_mask")
    images: dict[str, Any] = {
        role: Image(image.voxels, turned_grid(image.grid, rotation))
        for role in roles
        if (image := getattr(pair, role))
    }
    landmarks = pair.landmarks and (pair.landmarks[0] @ rotation.T, pair.landmarks[1] @ rotation.T)
    found = register(replace(pair, landmarks=landmarks, **images), turned(start, rotation), own)
    return pair.constraint.obeyed(start, turned(found, rotation.T), pair.source.grid)
