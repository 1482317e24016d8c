"""A pair's result against its answers."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.datasets.loading import load_truth
from elastix_pipeline.datasets.model import Pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Points
from elastix_pipeline.results import PairResult, StageResult

log = logging.getLogger(__name__)


def scored(result: PairResult, pair: Pair, answers: Points | Path | None) -> PairResult:
    """The result as a run lists it: with its errors, and with the start as a stage of its own."""
    if result.mapped is None and isinstance(pair.points, Points):
        result = _unmoved(result, pair.points)
    stages = (StageResult("start", 0.0, result.given), *result.stages)
    result = replace(result, seconds=round(result.seconds, 3), stages=stages)
    points, target = result.points, result.target
    if answers is None or not points or not target or not len(points.coordinates):
        return result
    try:
        rows, truth = load_truth(points, answers, target, pair.space)
    except InputError as error:
        log.warning("%s is not scored: %s", pair.id, error)
        return result.remarked(f"not scored: {error}")

    def misses(world: Array | None) -> Array:
        assert world is not None
        return np.linalg.norm(world[rows] - truth, axis=1)

    errors = misses(points.world(target))
    return replace(
        result,
        errors=errors,
        mean_error=float(errors.mean()),
        max_error=float(errors.max()),
        stages=tuple(replace(stage, error=float(misses(stage.points).mean())) for stage in stages),
    )


def _unmoved(result: PairResult, points: Points) -> PairResult:
    """A submission lists every keypoint, so those of a pair that could not be read stay where they were."""
    world = points.coordinates
    pixels = Grid.regular((1,) * world.shape[1])
    return replace(result, given=world, mapped=world, names=points.names, target=pixels)
