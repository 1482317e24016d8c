"""What a result remembers of each stage: where it left the points, what it ran, and what did not act."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.elastix.history import with_calls
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import PairResult, StageResult, StageRun, contrasts_in
from elastix_pipeline.core.spec.stages import AnyStage, Elastix, Landmarks, Search
from elastix_pipeline.geometry import Grid, Transform

from .stage_output import StageOutput

_LATTICE = 5
"""The points along each axis of the source at which a stage's move is looked for."""
_ROUNDING = 1e-6
"""In voxels: a smaller move comes from storing the transform, and not from the stage."""


def with_stage(
    result: PairResult, pair: ImagePair, stage: AnyStage, label: str, before: StageOutput, after: StageOutput
) -> PairResult:
    """Return the result with the record of one more stage, which took the pair from `before` to `after`."""
    grid = pair.source.grid
    mapped = None if pair.keypoints is None else after.transform(pair.keypoints)
    search_is_needless = stage.only_starts and stage.looks_at_images and bool(before.given)
    lacks_landmarks = isinstance(stage, Landmarks) and not pair.landmarks
    run = StageRun(
        attempt=label,
        name=stage.name,
        dim=grid.dim,
        unit=grid.unit,
        skipped=search_is_needless or lacks_landmarks,
        moved=_differ(before.transform, after.transform, grid),
        contrasts=contrasts_in(after.choices),
    )
    run = with_calls(run, after.events)
    undone = (stage.name,) if run.undone else ()
    unused = tuple(f"{stage.name} ({part})" for part in _unused_parts(stage, run, pair))
    return replace(
        result,
        stages=(*result.stages, StageResult(stage.name, after.seconds, mapped)),
        mapped=mapped,
        choices=result.choices | after.choices,
        ran=(*result.ran, run),
        undone=result.undone + undone,
        unused=result.unused + unused,
    )


def _differ(before: Transform, after: Transform, grid: Grid) -> bool:
    points = grid.coarse(_LATTICE).points()
    return bool(np.abs(after(points) - before(points)).max() > _ROUNDING * grid.spacing.min())


def _unused_parts(stage: AnyStage, run: StageRun, pair: ImagePair) -> list[str]:
    """Return what did not act in a stage that was not undone as a whole."""
    # A pair without landmarks is the usual case, and no news.
    if run.stopped or (run.skipped and stage.looks_at_images):
        return ["skipped"]
    if run.undone:
        return []
    parts = ["an undone level"] if run.lost_a_level else []
    sees_one_channel = stage.looks_at_images and not isinstance(stage, Elastix | Search)
    if sees_one_channel and (pair.channels or pair.guides):
        parts.append("further channels and guides")
    had_trial = stage.depends_on_contrast and not pair.contrasts
    if had_trial and len(stage.filters_for(run.contrasts)) < len(stage.preprocess):
        losers = "two contrasts" if run.contrasts == 1 else "one contrast"
        parts.append(f"its filters for {losers}")
    return parts
