"""Least-squares fits to matched points."""

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Affine, Array
from elastix_pipeline.geometry.constraint import MotionConstraint


def fit_landmarks(source: Array, target: Array, model: str) -> Affine:
    """The translation, rigid, similarity or affine transform that brings `source` nearest to `target`."""
    count, dim = source.shape
    span = {"translation": 0, "affine": dim}.get(model, dim - 1)
    if count <= span:
        raise InputError(
            f"a {dim}D {model} fit needs at least {span + 1} landmarks, but got {count}. Add more."
        )
    here, there = source - source.mean(axis=0), target - target.mean(axis=0)
    for side, points in (("source", here), ("target", there)):
        spread = np.linalg.svd(points, compute_uv=False)
        rank = int((spread > max(1e-4 * spread[0], 1e-9)).sum())
        if rank < span:
            shape = ("at one point", "on one line", "in one plane")[rank]
            raise InputError(
                f"the {side} landmarks lie {shape}, which leaves a {dim}D {model} fit undetermined. "
                "Spread them out, or choose a simpler model."
            )
    if model == "affine":
        return Affine.fit(source, target)
    linear = np.eye(dim)
    if model != "translation":
        left, strengths, right = np.linalg.svd(there.T @ here)
        signs = np.array([1.0] * (dim - 1) + [np.sign(np.linalg.det(left @ right))])  # never a reflection
        linear = left * signs @ right
        if model == "similarity":
            linear *= strengths @ signs / (here**2).sum()
    return Affine(linear, target.mean(axis=0) - linear @ source.mean(axis=0))


def fit_within(source: Array, target: Array, model: str, constraint: MotionConstraint) -> Affine:
    """The same, as far as the motion is free. A rigid or similarity fit is made in the free axes alone."""
    target, (rotation, free) = source + constraint.allowed(target - source), constraint.frame
    if model == "affine" and not constraint.shifts_only:
        return fit_landmarks(source, target, model)
    if not len(constraint.turn_axes):
        return fit_landmarks(source, target, "translation")
    axes = rotation[free]
    within = fit_landmarks(source @ axes.T, target @ axes.T, model)
    return Affine(
        np.eye(len(free)) - constraint.projection + axes.T @ within.linear @ axes, within.offset @ axes
    )
