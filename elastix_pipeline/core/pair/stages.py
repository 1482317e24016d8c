"""Running any stage: a pair and the transform so far go in, and a better transform comes out."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import assert_never

import numpy as np

from elastix_pipeline.core.elastix import calls
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.baselines.lucas_kanade import lucas_kanade
from elastix_pipeline.core.methods.baselines.ssd import minimise_ssd
from elastix_pipeline.core.methods.baselines.template_matching import match_keypoints
from elastix_pipeline.core.methods.fitting.converging import Convergence
from elastix_pipeline.core.methods.fitting.restricted import register_within, within_constraint
from elastix_pipeline.core.methods.fitting.stage import MapRun
from elastix_pipeline.core.methods.imaging.candidates import challenge
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.methods.landmarks import fit_landmarks, fit_within
from elastix_pipeline.core.methods.search.start import search
from elastix_pipeline.core.records import Event
from elastix_pipeline.core.spec import stages
from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.formats.transforms.elastix_files import words
from elastix_pipeline.geometry import Affine, Image, Spline, Transform
from elastix_pipeline.geometry.resampling import resampled

_NO_LANDMARKS = "there are no landmarks. Add source_landmarks and target_landmarks to the manifest."


@dataclass(frozen=True)
class StageOutput:
    transform: Transform
    choices: dict[str, str] = field(default_factory=dict)
    """What the stage chose from what it measured, by column of cases.csv."""
    seconds: float = 0.0
    events: tuple[Event, ...] = ()
    given: str = ""
    """`landmarks` or `initial`, once such a stage has given the pair a start of its own."""
    mirrored: bool = False
    """Whether the start is a mirror image. A later stage that turns the image over has folded it."""
    placed: Transform = field(default_factory=Transform)
    """Where the pair lay before any stage looked at its images."""
    unsettled: str = ""
    """In words, if the latest stage that was to converge did not."""
    maps: calls.Maps = field(default_factory=list)
    """After a verbatim stage: the whole transform, as elastix states it."""


def run_stage(
    stage: stages.AnyStage, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    began, earlier, start = time.perf_counter(), len(history.events), before.transform
    if isinstance(stage, stages.Elastix):
        output = _run_map(stage, pair, before, seed, threads, history)
    elif isinstance(stage, stages.Search):
        output = _run_search(stage, pair, before, history)
    elif isinstance(stage, stages.Initial):
        if pair.initial is None:
            raise InputError(
                "there is no transform. Give register --initial, the manifest that column, or the spec "
                "'initial: PATH'."
            )
        output = StageOutput(pair.initial, {"start": "initial"}, given="initial")
        history.note("the given transform is the start")
    else:
        output = StageOutput(_run_other(stage, prepare(pair, stage.preprocess), start, seed))
        if output.transform is not start:
            history.note(_change_in_words(pair, start, output.transform))
            output = replace(output, given="landmarks" if "landmarks" in stage.reads else "")
    if output.transform.is_collapsed:
        raise RegistrationError(
            "the transform collapsed. Start with a 'search' stage, or take smaller steps."
        )
    if pair.constraint and output.given != "initial":
        output = replace(output, transform=pair.constraint.obeyed(start, output.transform, pair.source.grid))
    # Going through JSON, as a stored one has, makes a resumed run repeat a fresh one to the last bit.
    transform = Transform.from_json(output.transform.to_json())
    return StageOutput(
        transform,
        output.choices,
        seconds=time.perf_counter() - began,
        events=tuple(history.events[earlier:]),
        given=output.given or before.given,
        mirrored=transform.mirrors(pair.source.grid) if stage.only_starts else before.mirrored,
        placed=before.placed if stage.looks_at_images else transform,
        unsettled=output.unsettled if getattr(stage, "converge", None) else before.unsettled,
        maps=output.maps,
    )


def _run_map(
    stage: stages.Elastix, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    start = before.transform
    if "landmarks" in stage.reads and not pair.landmarks:
        raise InputError(_NO_LANDMARKS)
    register = functools.partial(calls.register, seed=seed, threads=threads, history=history)
    if pair.constraint:
        stage, register = (
            within_constraint(stage, pair.constraint),
            functools.partial(register_within, register),
        )
    convergence = Convergence(stage.converge, seed, history)
    maps: calls.Maps = []
    try:
        if stage.verbatim:
            contrasts = None
            found, maps = calls.register_verbatim(
                prepare(pair, stage.preprocess),
                start,
                before.maps,
                stage.parameters,
                seed=seed,
                threads=threads,
                history=history,
            )
        else:
            found, contrasts = MapRun(stage, pair, start, register, history, convergence).result()
    except RegistrationError as error:
        if not stage.optional:
            raise
        history.note(f"passed over: {error}", mark="stopped")
        return StageOutput(start)
    choices = {"contrast": "same" if contrasts == 1 else "different"} if contrasts else {}
    kept, unsettled = _as_kept(stage, pair, start, found, history), ""
    if convergence.still_moving and (kept is found or stage.weight < 1):
        unsettled = (
            f"stage '{stage.name}' was still moving by {convergence.still_moving:.1f} voxels at its last call"
        )
    return StageOutput(kept, choices, unsettled=unsettled, maps=_as_text(maps) if kept is found else [])


def _as_text(maps: calls.Maps) -> calls.Maps:
    """Return the maps with the words that elastix reads as their values, which the store keeps exactly."""
    return [{key: words(value) for key, value in each.items()} for each in maps]


def _as_kept(
    stage: stages.Elastix, pair: ImagePair, start: Transform, found: Transform, history: History
) -> Transform:
    """A map's result after the stage's `weight` and `min_gain`."""
    if found is start:
        history.note("it is undone, as none of its levels was kept", mark="undone")
    if stage.weight < 1:
        if not found.is_linear:
            raise InputError("weight averages linear transforms, and this one is a warp. Leave it out.")
        corners = pair.source.grid.corners()
        mean = stage.weight * found(corners) + (1 - stage.weight) * start(corners)
        found = Transform((Affine.fit(corners, mean),))
        history.note(f"it is averaged with the transform before it, at a weight of {stage.weight:g}")
    if stage.min_gain is not None and found is not start:
        kept, why = challenge(pair, start, found, stage.min_gain)
        history.note(f"it is {'kept' if kept else 'undone'}, as {why}", mark="" if kept else "undone")
        found = found if kept else start
    if stage.is_warp and found.is_linear:
        # Whatever is undone, the pair keeps the outputs of a warp, as programs expect of this stage.
        nodes = pair.source.grid.coarse(2)
        return Transform((Spline.fading(nodes, np.zeros((nodes.dim, *nodes.shape))), *found.steps))
    return found


def _run_search(stage: stages.Search, pair: ImagePair, before: StageOutput, history: History) -> StageOutput:
    start = before.transform
    if before.given:
        history.note("no search is made, as the pair has a start of its own")
        return StageOutput(start, {"start": before.given})
    found = search(prepare(pair, stage.preprocess), start, stage, before.placed)
    stays = "no start is clearly better than the given one"
    history.note(stays if found is start else _change_in_words(pair, start, found))
    how = "as given" if found is start else "searched"
    return StageOutput(found, {"start": "mirrored" if found.mirrors(pair.source.grid) else how})


def _change_in_words(pair: ImagePair, before: Transform, after: Transform) -> str:
    grid = pair.source.grid
    was, now = before.linearised(grid), after.linearised(grid)
    left, stretches, right = np.linalg.svd(now.linear @ np.linalg.pinv(was.linear))
    mirrored = np.linalg.det(left @ right) < 0
    degrees = np.degrees(np.arccos(np.clip((np.trace(left @ right) - grid.dim + 2) / 2, -1, 1)))
    shift = np.linalg.norm(now(grid.centre) - was(grid.centre))
    turned = "mirrored" if mirrored else f"turned by {degrees:.1f}°"
    turned += f", scaled by {stretches.mean():.2f}"
    return f"the source is {turned} and shifted by {shift:.3g} {grid.unit}"


def _run_other(
    stage: stages.Landmarks | stages.Steps | stages.TemplateMatching | stages.LucasKanade | stages.Ssd,
    pair: ImagePair,
    start: Transform,
    seed: int,
) -> Transform:
    match stage:
        case stages.Landmarks():
            if pair.landmarks is None:
                if stage.optional:
                    return start
                raise InputError(_NO_LANDMARKS)
            here, there = start(pair.landmarks[0]), pair.landmarks[1]
            if pair.constraint:
                return start.then(fit_within(here, there, stage.model, pair.constraint))
            return start.then(fit_landmarks(here, there, stage.model))
        case stages.Steps():
            if pair.source.grid.dim != 2:
                raise InputError("rotate, scale and translate steps are 2D, but the images are 3D.")
            if stage.by_id and not stage.all and pair.id not in stage.by_id:
                raise InputError(f"the spec has no steps for '{pair.id}'. Add them under by_id.")
            moves = (*stage.all, *stage.by_id.get(pair.id, ()))
            return _chain(start, [_affine(move) for move in moves])
        case stages.TemplateMatching():
            if pair.keypoints is None or not len(pair.keypoints):
                raise InputError("template matching needs source points. Give the pair some.")
            own = match_keypoints(pair.source, _pulled_target(pair, start), pair.keypoints, stage, seed)
            return _chain(own, start.steps)
        case stages.LucasKanade():
            return _chain(lucas_kanade(pair.source, _pulled_target(pair, start), stage), start.steps)
        case stages.Ssd():
            return minimise_ssd(pair, start, stage)
        case _:
            assert_never(stage)


def _chain(first: Transform, steps: Sequence) -> Transform:
    return functools.reduce(Transform.then, steps, first)


def _pulled_target(pair: ImagePair, start: Transform) -> Image:
    """The target on the source's grid, as far as it has been aligned."""
    if not start.steps and pair.target.grid.matches(pair.source.grid):
        return pair.target
    return resampled(pair.target, pair.source.grid, start)


def _affine(move: stages.Move) -> Affine:
    angle = np.radians(move.rotate or 0)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return Affine.about(move.centre, (move.scale or 1) * turn, move.translate or 0)
