"""Running any stage: a pair and the transform so far go in, and a better transform comes out."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from ..errors import InputError, RegistrationError
from ..geometry import Affine, Image, Transform
from ..spec import stages
from ..spec.parameters import key_against_levels
from . import elastix
from .adapt import adapt, at_working_size
from .contrast import count_contrasts
from .history import History
from .landmarks import fit_landmarks
from .level_plans import plan_levels
from .levels import framed, register_by_level
from .lucas_kanade import lucas_kanade
from .preprocess import prepare
from .scene import Scene
from .schedules import in_dimension
from .search import search
from .ssd import minimise_ssd
from .template import match_keypoints

_NO_LANDMARKS = "there are no landmarks. Add source_landmarks and target_landmarks to the manifest."


@dataclass(frozen=True)
class Reached:
    transform: Transform
    choices: dict[str, str] = field(default_factory=dict)
    """What the stage chose from what it measured, by column of cases.csv."""


def run_stage(
    stage: stages.AnyStage, scene: Scene, start: Transform, seed: int, threads: int, history: History
) -> Reached:
    if isinstance(stage, stages.Elastix):
        reached = _run_map(stage, scene, start, seed, threads, history)
    elif isinstance(stage, stages.Search):
        reached = _run_search(stage, scene, start, history)
    elif isinstance(stage, stages.Initial):
        if scene.initial is None:
            raise InputError(
                "there is no transform. Write 'initial: PATH', or add the column to the manifest."
            )
        reached = Reached(scene.initial, {"start": "initial"})
        history.note("the given transform is the start")
    else:
        reached = Reached(_run_other(stage, prepare(scene, stage.preprocess), start, seed))
        if reached.transform is not start:
            history.note(_change_in_words(scene, start, reached.transform))
    if reached.transform.is_collapsed:
        raise RegistrationError(
            "the transform collapsed. Start with a 'search' stage, or take smaller steps."
        )
    return reached


def _run_map(
    stage: stages.Elastix, scene: Scene, start: Transform, seed: int, threads: int, history: History
) -> Reached:
    contrasts = (scene.contrasts or count_contrasts(scene, start)) if stage.depends_on_contrast else None
    steps = stage.filters_for(contrasts)
    if contrasts:
        history.note(f"the pair is taken to show {'one contrast' if contrasts == 1 else 'two contrasts'}")
    if stage.uses_landmarks and not scene.landmarks:
        raise InputError(_NO_LANDMARKS)
    parameters = in_dimension(stage.parameters, scene.source.grid.dim, adapted=bool(stage.adapt))
    sizes = stage.adapt and stage.adapt.suited_to(contrasts)
    register = functools.partial(elastix.register, seed=seed, threads=threads, history=history)
    if sizes and sizes.by_level and not key_against_levels(parameters):
        scene = framed(scene, start)
        found = register_by_level(
            scene, start, plan_levels(scene, parameters, sizes), steps, register, history
        )
    elif sizes:
        scene = prepare(at_working_size(scene, sizes), steps)
        found = register(scene, start, adapt(scene, parameters, sizes))
    else:
        found = register(prepare(scene, steps), start, parameters)
    return Reached(found, {"contrast": "same" if contrasts == 1 else "different"} if contrasts else {})


def _run_search(stage: stages.Search, scene: Scene, start: Transform, history: History) -> Reached:
    if start.steps and (scene.landmarks or scene.initial):
        history.note("no search is made, as the pair has a start of its own")
        return Reached(start, {"start": "landmarks" if scene.landmarks else "initial"})
    found = search(prepare(scene, stage.preprocess), start, stage)
    history.note(
        "no placing is clearly better than the given one"
        if found is start
        else _change_in_words(scene, start, found)
    )
    return Reached(found, {"start": "as given" if found is start else "searched"})


def _change_in_words(scene: Scene, before: Transform, after: Transform) -> str:
    grid = scene.source.grid
    was, now = before.linearised(grid), after.linearised(grid)
    left, stretches, right = np.linalg.svd(now.linear @ np.linalg.pinv(was.linear))
    degrees = np.degrees(np.arccos(np.clip((np.trace(left @ right) - grid.dim + 2) / 2, -1, 1)))
    shift = np.linalg.norm(now(grid.centre) - was(grid.centre))
    turned = f"turned by {degrees:.1f}°, scaled by {stretches.mean():.2f}"
    return f"the source is {turned} and shifted by {shift:.3g} {grid.unit}"


def _run_other(
    stage: stages.Landmarks | stages.Steps | stages.Template | stages.LucasKanade | stages.Ssd,
    scene: Scene,
    start: Transform,
    seed: int,
) -> Transform:
    match stage:
        case stages.Landmarks():
            if scene.landmarks is None:
                if stage.optional:
                    return start
                raise InputError(_NO_LANDMARKS)
            return start.then(fit_landmarks(start(scene.landmarks[0]), scene.landmarks[1], stage.model))
        case stages.Steps():
            if scene.source.grid.dim != 2:
                raise InputError("rotate, scale and translate steps are 2D, but the images are 3D.")
            if stage.by_id and not stage.all and scene.id not in stage.by_id:
                raise InputError(f"the spec has no steps for '{scene.id}'. Add them under by_id.")
            moves = (*stage.all, *stage.by_id.get(scene.id, ()))
            return _chain(start, [_affine(move) for move in moves])
        case stages.Template():
            if scene.keypoints is None or not len(scene.keypoints):
                raise InputError("template matching needs source points. Give the pair some.")
            own = match_keypoints(scene.source, _pulled_target(scene, start), scene.keypoints, stage, seed)
            return _chain(own, start.steps)
        case stages.LucasKanade():
            return _chain(lucas_kanade(scene.source, _pulled_target(scene, start), stage), start.steps)
        case stages.Ssd():
            return minimise_ssd(scene, start, stage)
        case _:
            assert_never(stage)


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
