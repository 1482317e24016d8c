"""A stage that runs a parameter map: the call of elastix, and then its `weight` and `min_gain`."""

from functools import partial

import numpy as np

from elastix_pipeline.core.elastix import calls
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.fitting.converging import Convergence
from elastix_pipeline.core.methods.fitting.guiding import register_guided, with_ready_guides
from elastix_pipeline.core.methods.fitting.restricted import constrained_stage, register_constrained
from elastix_pipeline.core.methods.fitting.stage import ElastixStageRun
from elastix_pipeline.core.methods.fitting.symmetric import register_symmetrically
from elastix_pipeline.core.methods.imaging.candidates import compare_candidate
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.records import contrast_choice
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.formats.transforms.elastix_files import words
from elastix_pipeline.geometry import Affine, Spline, Transform

from .stage_output import StageOutput


def run_map(
    stage: Elastix, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    """Return what elastix found, as far as the stage keeps it."""
    start = before.transform
    run = _run_verbatim if stage.verbatim else _run_with_options
    if stage.symmetric:
        run = _run_symmetric
    if pair.constraint:
        stage = constrained_stage(stage, pair.constraint)
    try:
        output = run(stage, pair, before, seed, threads, history)
    except RegistrationError as error:
        if not stage.optional:
            raise
        history.note(f"passed over: {error}", mark="stopped")
        return StageOutput(start)
    kept = _as_kept(stage, pair, start, output.transform, history)
    if kept is output.transform:
        return output
    unsettled = output.unsettled if stage.weight < 1 else ""
    return StageOutput(kept, output.choices, unsettled=unsettled)


def _run_verbatim(
    stage: Elastix, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    """Call elastix once, with the map as it is written."""
    transform, maps = calls.register_verbatim(
        with_ready_guides(prepare(pair, stage.preprocess), before.transform, stage.parameters),
        before.transform,
        before.maps,
        stage.parameters,
        seed=seed,
        threads=threads,
        history=history,
    )
    # As text, which is what elastix reads, the store keeps them exactly.
    as_text = [{key: words(value) for key, value in each.items()} for each in maps]
    return StageOutput(transform, maps=as_text)


def _run_with_options(
    stage: Elastix, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    """Filter the images and call elastix: once, or as often as `adapt`, `converge` and a trial take."""
    register = partial(calls.register, seed=seed, threads=threads, history=history)
    register = partial(register_guided, register)
    if pair.constraint:
        register = partial(register_constrained, register)
    convergence = Convergence(stage.converge, seed, history)
    transform, contrasts = ElastixStageRun(
        stage, pair, before.transform, register, history, convergence
    ).result()
    unsettled = ""
    if convergence.still_moving:
        voxels = convergence.still_moving
        unsettled = f"stage '{stage.name}' was still moving by {voxels:.1f} voxels at its last call"
    return StageOutput(transform, contrast_choice(contrasts), unsettled=unsettled)


def _run_symmetric(
    stage: Elastix, pair: ImagePair, before: StageOutput, seed: int, threads: int, history: History
) -> StageOutput:
    """Run the map in both directions. The choices that are reported are those of the forward one."""

    def one_way(images: ImagePair, start: Transform) -> StageOutput:
        return _run_with_options(stage, images, StageOutput(start), seed, threads, history)

    transform, forward, backward = register_symmetrically(stage, pair, before.transform, one_way, history)
    return StageOutput(transform, forward.choices, unsettled=forward.unsettled or backward.unsettled)


def _as_kept(
    stage: Elastix, pair: ImagePair, start: Transform, transform: Transform, history: History
) -> Transform:
    """Return the map's result after the stage's `weight` and `min_gain`."""
    if transform is start:
        history.note("it is undone, as none of its levels was kept", mark="undone")
    if stage.weight < 1:
        transform = _averaged(transform, start, stage.weight, pair)
        history.note(f"it is averaged with the transform before it, at a weight of {stage.weight:g}")
    if stage.min_gain is not None and transform is not start:
        gains, why = compare_candidate(pair, start, transform, stage.min_gain)
        if gains:
            history.note(f"it is kept, as {why}")
        else:
            history.note(f"it is undone, as {why}", mark="undone")
            transform = start
    if stage.is_warp and transform.is_linear:
        # Whatever is undone, the pair keeps the outputs of a warp, as programs expect of this stage.
        corners = pair.source.grid.coarse(2)  # the fewest control points
        no_warp = Spline.fading(corners, np.zeros((corners.dim, *corners.shape)))
        return Transform((no_warp, *transform.steps))
    return transform


def _averaged(transform: Transform, start: Transform, weight: float, pair: ImagePair) -> Transform:
    if not transform.is_linear:
        raise InputError("weight averages linear transforms, and this one is a warp. Leave it out.")
    corners = pair.source.grid.corners()
    mean = weight * transform(corners) + (1 - weight) * start(corners)
    return Transform((Affine.fit(corners, mean),))
