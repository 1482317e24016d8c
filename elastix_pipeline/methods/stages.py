"""Running any stage: a pair and the transform so far go in, and a better transform comes out."""

import functools
from collections.abc import Sequence
from typing import assert_never

import numpy as np

from ..errors import InputError, RegistrationError
from ..geometry import Affine, Image, Transform
from ..spec import stages
from . import elastix
from .adapt import adapt, at_working_size
from .landmarks import fit_landmarks
from .lucas_kanade import lucas_kanade
from .preprocess import prepare
from .scene import Scene
from .search import search
from .ssd import minimise_ssd
from .template import match_keypoints


def run_stage(stage: stages.AnyStage, scene: Scene, start: Transform, seed: int, threads: int) -> Transform:
    if isinstance(stage, stages.Elastix) and stage.adapt:
        scene = at_working_size(scene, stage.adapt)
    scene = prepare(scene, stage.preprocess)
    match stage:
        case stages.Elastix():
            parameters = adapt(scene, stage.parameters, stage.adapt) if stage.adapt else stage.parameters
            found = elastix.register(scene, start, parameters, seed, threads=threads)
        case stages.Search():
            found = start if scene.landmarks and start.steps else search(scene, start, stage)
        case stages.Landmarks():
            if scene.landmarks is None:
                if stage.optional:
                    return start
                raise InputError(
                    "there are no landmarks. Add source_landmarks and target_landmarks to the manifest."
                )
            found = start.then(fit_landmarks(start(scene.landmarks[0]), scene.landmarks[1], stage.model))
        case stages.Steps():
            if scene.source.grid.dim != 2:
                raise InputError("rotate, scale and translate steps are 2D, but the images are 3D.")
            if stage.by_id and not stage.all and scene.id not in stage.by_id:
                raise InputError(f"the spec has no steps for '{scene.id}'. Add them under by_id.")
            moves = (*stage.all, *stage.by_id.get(scene.id, ()))
            found = _chain(start, [_affine(move) for move in moves])
        case stages.Template():
            if scene.keypoints is None or not len(scene.keypoints):
                raise InputError("template matching needs source points. Give the pair some.")
            own = match_keypoints(scene.source, _pulled_target(scene, start), scene.keypoints, stage, seed)
            found = _chain(own, start.steps)
        case stages.LucasKanade():
            found = _chain(lucas_kanade(scene.source, _pulled_target(scene, start), stage), start.steps)
        case stages.Ssd():
            found = minimise_ssd(scene, start, stage)
        case _:
            assert_never(stage)
    if not all(abs(np.linalg.det(step.linear)) > 1e-9 for step in found.steps if isinstance(step, Affine)):
        raise RegistrationError(
            "the transform collapsed. Start with a 'search' stage, or take smaller steps."
        )
    return found


def _chain(first: Transform, steps: Sequence) -> Transform:
    return functools.reduce(Transform.then, steps, first)


def _pulled_target(scene: Scene, start: Transform) -> Image:
    """The target on the source's grid, as far as it has been aligned."""
    if not start.steps and scene.target.grid.matches(scene.source.grid):
        return scene.target
    return scene.target.resample(scene.source.grid, start)


def _affine(move: stages.Move) -> Affine:
    angle = np.radians(move.rotate or 0)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return Affine.about(move.centre, (move.scale or 1) * turn, move.translate or 0)
