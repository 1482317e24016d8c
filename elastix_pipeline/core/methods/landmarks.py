"""Least-squares fits to matched points."""

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Affine, Array
from elastix_pipeline.geometry.constraint import MotionConstraint

_RELATIVE_RANK_TOLERANCE = 1e-4
_ABSOLUTE_RANK_TOLERANCE = 1e-9
"""Points have no extent along an axis whose singular value is under that share of the largest, or this."""


def fit_landmarks(source: Array, target: Array, model: str) -> Affine:
    """Return the translation, rigid, similarity or affine transform that brings `source` nearest to `target`.

    It raises an InputError if the points are too few, or do not span enough dimensions to determine it.
    """
    _require_determined(source, target, model)
    if model == "affine":
        return Affine.fit(source, target)
    source_centre = source.mean(axis=0)
    target_centre = target.mean(axis=0)
    if model == "translation":
        linear = np.eye(source.shape[1])
    else:
        linear = _procrustes(source - source_centre, target - target_centre, scaled=model == "similarity")
    return Affine(linear, target_centre - linear @ source_centre)


def _require_determined(source: Array, target: Array, model: str) -> None:
    count, dim = source.shape
    required_rank = {"translation": 0, "rigid": dim - 1, "similarity": dim - 1, "affine": dim}[model]
    if count <= required_rank:
        raise InputError(
            f"a {dim}D {model} fit needs at least {required_rank + 1} landmarks, but got {count}. Add more."
        )
    for side, points in (("source", source), ("target", target)):
        singular_values = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        tolerance = max(_RELATIVE_RANK_TOLERANCE * singular_values[0], _ABSOLUTE_RANK_TOLERANCE)
        rank = int((singular_values > tolerance).sum())
        if rank < required_rank:
            shape = ("at one point", "on one line", "in one plane")[rank]
            raise InputError(
                f"the {side} landmarks lie {shape}, which leaves a {dim}D {model} fit undetermined. "
                "Spread them out, or choose a simpler model."
            )


def _procrustes(source: Array, target: Array, *, scaled: bool) -> Array:
    """Return the best rotation between two sets of centred points, times the best scale if `scaled`."""
    left, singular_values, right = np.linalg.svd(target.T @ source)
    signs = np.ones(len(singular_values))
    signs[-1] = np.sign(np.linalg.det(left @ right))  # never a reflection
    linear = left * signs @ right
    if scaled:
        linear *= singular_values @ signs / (source**2).sum()
    return linear


def fit_constrained(source: Array, target: Array, model: str, constraint: MotionConstraint) -> Affine:
    """Return the fit of `fit_landmarks` to as much of the points' motion as the constraint allows.

    A rigid or similarity fit is made along the free axes alone.
    """
    target = source + constraint.allowed(target - source)
    if model == "affine" and not constraint.shifts_only:
        return fit_landmarks(source, target, model)
    if not len(constraint.rotation_axes):
        return fit_landmarks(source, target, "translation")
    rotation, free = constraint.aligned_axes
    axes = rotation[free]
    along_axes = fit_landmarks(source @ axes.T, target @ axes.T, model)
    linear = np.eye(len(free)) - constraint.projection + axes.T @ along_axes.linear @ axes
    return Affine(linear, along_axes.offset @ axes)
