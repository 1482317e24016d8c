"""The contest's stages that call no elastix: Q1's fixed steps, and the contestants' methods."""

from typing import assert_never

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.baselines.lucas_kanade import lucas_kanade
from elastix_pipeline.core.methods.baselines.ssd import minimise_ssd
from elastix_pipeline.core.methods.baselines.template_matching import match_keypoints
from elastix_pipeline.core.spec.stages import LucasKanade, Move, Ssd, Steps, TemplateMatching
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Affine, Image, Transform
from elastix_pipeline.geometry.resampling import resampled


def run_contest_stage(
    stage: Steps | TemplateMatching | LucasKanade | Ssd, pair: ImagePair, start: Transform, seed: int
) -> Transform:
    """Return the whole transform after this stage."""
    match stage:
        case Steps():
            return _after_steps(stage, pair, start)
        case TemplateMatching():
            if pair.keypoints is None or not len(pair.keypoints):
                raise InputError("template matching needs source points. Give the pair some.")
            matched = match_keypoints(pair.source, _aligned_target(pair, start), pair.keypoints, stage, seed)
            return matched.followed_by(start)
        case LucasKanade():
            return lucas_kanade(pair.source, _aligned_target(pair, start), stage).followed_by(start)
        case Ssd():
            return minimise_ssd(pair, start, stage)
        case _:
            assert_never(stage)


def _after_steps(stage: Steps, pair: ImagePair, start: Transform) -> Transform:
    if pair.source.grid.dim != 2:
        raise InputError("rotate, scale and translate steps are 2D, but the images are 3D.")
    if stage.by_id and not stage.all and pair.id not in stage.by_id:
        raise InputError(f"the spec has no steps for '{pair.id}'. Add them under by_id.")
    transform = start
    for move in (*stage.all, *stage.by_id.get(pair.id, ())):
        transform = transform.then(_affine(move))
    return transform


def _affine(move: Move) -> Affine:
    angle = np.radians(move.rotate or 0)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return Affine.about(move.centre, (move.scale or 1) * rotation, move.translate or 0)


def _aligned_target(pair: ImagePair, start: Transform) -> Image:
    """Return the target on the source's grid, as far as it has been aligned."""
    if not start.steps and pair.target.grid.matches(pair.source.grid):
        return pair.target
    return resampled(pair.target, pair.source.grid, start)
