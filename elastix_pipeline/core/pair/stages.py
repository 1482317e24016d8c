"""Running any stage: a pair and the transform so far go in, and a better transform comes out."""

import time
from dataclasses import replace
from typing import assert_never

import numpy as np

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.methods.landmarks import fit_constrained, fit_landmarks
from elastix_pipeline.core.methods.search.start import search
from elastix_pipeline.core.spec import stages
from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.geometry import Transform

from .contest_stages import run_contest_stage
from .map_stage import run_map
from .stage_output import StageOutput

_NO_LANDMARKS = "there are no landmarks. Add source_landmarks and target_landmarks to the manifest."


def run_stage(
    stage: stages.AnyStage, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    """Return the stage's output, from that of the stage before. Raises an error of ours if it fails."""
    began = time.perf_counter()
    first_event = len(history.events)
    output = _run_by_kind(stage, pair, before, seed, threads, history)
    transform = output.transform
    if transform.is_collapsed:
        raise RegistrationError(
            "the transform collapsed. Start with a 'search' stage, or take smaller steps."
        )
    if pair.constraint and output.given != "initial":
        transform = pair.constraint.obeyed(before.transform, transform, pair.source.grid)
    # Going through JSON, as a stored one has, makes a resumed run repeat a fresh one to the last bit.
    transform = Transform.from_json(transform.to_json())
    was_to_converge = isinstance(stage, stages.Elastix) and stage.converge
    return replace(
        output,
        transform=transform,
        seconds=time.perf_counter() - began,
        events=tuple(history.events[first_event:]),
        given=output.given or before.given,
        mirrored=transform.mirrors(pair.source.grid) if stage.only_starts else before.mirrored,
        placed=before.placed if stage.looks_at_images else transform,
        unsettled=output.unsettled if was_to_converge else before.unsettled,
    )


def _run_by_kind(
    stage: stages.AnyStage, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    start = before.transform
    match stage:
        case stages.Elastix():
            if "landmarks" in stage.reads and not pair.landmarks:
                raise InputError(_NO_LANDMARKS)
            return run_map(stage, pair, before, seed, threads, history)
        case stages.Search():
            return _run_search(stage, pair, before, history)
        case stages.Initial():
            return _run_initial(pair, history)
        case stages.Landmarks():
            return _run_landmarks(stage, pair, start, history)
        case stages.Steps() | stages.TemplateMatching() | stages.LucasKanade() | stages.Ssd():
            transform = run_contest_stage(stage, prepare(pair, stage.preprocess), start, seed)
            if transform is not start:
                history.note(_change_in_words(pair, start, transform))
            return StageOutput(transform)
        case _:
            assert_never(stage)


def _run_search(stage: stages.Search, pair: ImagePair, before: StageOutput, history: History) -> StageOutput:
    start = before.transform
    if before.given:
        history.note("no search is made, as the pair has a start of its own")
        return StageOutput(start, {"start": before.given})
    transform = search(prepare(pair, stage.preprocess), start, stage, before.placed)
    if transform is start:
        history.note("no start is clearly better than the given one")
        how = "as given"
    else:
        history.note(_change_in_words(pair, start, transform))
        how = "searched"
    if transform.mirrors(pair.source.grid):
        how = "mirrored"
    return StageOutput(transform, {"start": how})


def _run_initial(pair: ImagePair, history: History) -> StageOutput:
    if pair.initial is None:
        raise InputError(
            "there is no transform. Give register --initial, the manifest that column, or the spec "
            "'initial: PATH'."
        )
    history.note("the given transform is the start")
    return StageOutput(pair.initial, {"start": "initial"}, given="initial")


def _run_landmarks(
    stage: stages.Landmarks, pair: ImagePair, start: Transform, history: History
) -> StageOutput:
    if pair.landmarks is None:
        if stage.optional:
            return StageOutput(start)
        raise InputError(_NO_LANDMARKS)
    on_source, on_target = pair.landmarks
    if pair.constraint:
        fit = fit_constrained(start(on_source), on_target, stage.model, pair.constraint)
    else:
        fit = fit_landmarks(start(on_source), on_target, stage.model)
    transform = start.then(fit)
    history.note(_change_in_words(pair, start, transform))
    return StageOutput(transform, given="landmarks")


def _change_in_words(pair: ImagePair, before: Transform, after: Transform) -> str:
    grid = pair.source.grid
    old = before.linearised(grid)
    new = after.linearised(grid)
    left, stretches, right = np.linalg.svd(new.linear @ np.linalg.pinv(old.linear))
    rotation = left @ right
    if np.linalg.det(rotation) < 0:
        turn = "mirrored"
    else:
        cosine = (np.trace(rotation) - grid.dim + 2) / 2
        turn = f"turned by {np.degrees(np.arccos(np.clip(cosine, -1, 1))):.1f}°"
    shift = np.linalg.norm(new(grid.centre) - old(grid.centre))
    return f"the source is {turn}, scaled by {stretches.mean():.2f} and shifted by {shift:.3g} {grid.unit}"
