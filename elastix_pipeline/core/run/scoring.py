"""A pair's result against its ground truth: points, or labels carried from the target to the source."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import load_labels, load_truth
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import Overlap, PairResult, StageResult
from elastix_pipeline.core.store import Store, load_pair_result, make_key
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Points, Transform
from elastix_pipeline.geometry.resampling import resampled

from .metrics.overlap import overlaps
from .session import Session

log = logging.getLogger(__name__)


def scored(result: PairResult, pair: Pair, true_points: Points | Path | None) -> PairResult:
    """The result as a run lists it: with its errors, and with the start as a stage of its own."""
    if result.mapped is None and isinstance(pair.points, Points):
        result = _unmoved(result, pair.points)
    stages = (StageResult("start", 0.0, result.given), *result.stages)
    result = replace(result, seconds=round(result.seconds, 3), stages=stages)
    points, target = result.points, result.target
    if true_points is None or not points or not target or not len(points.coordinates):
        return result
    try:
        rows, truth = load_truth(points, true_points, target, pair.space)
    except InputError as error:
        return _not_scored(result, error)

    def misses(world: Array | None) -> Array:
        assert world is not None
        return np.linalg.norm(world[rows] - truth, axis=1)

    errors = misses(points.world(target))
    mean, worst = float(errors.mean()), float(errors.max())
    stages = tuple(replace(stage, error=float(misses(stage.points).mean())) for stage in stages)
    if first := result.first_attempt:
        first_errors = misses(first.mapped)
        first = replace(first, errors=first_errors, mean_error=float(first_errors.mean()))
    return replace(
        result, errors=errors, mean_error=mean, max_error=worst, stages=stages, first_attempt=first
    )


def _unmoved(result: PairResult, points: Points) -> PairResult:
    """A submission lists every keypoint, so those of a pair that could not be read stay where they were."""
    world = points.coordinates
    pixels = Grid.regular((1,) * world.shape[1])
    return replace(result, given=world, mapped=world, names=points.names, target=pixels)


def with_overlaps(session: Session, pairs: Sequence[PairResult]) -> list[PairResult]:
    """The pairs, each with its Dice where the dataset has its labels. A failed pair counts as it lay."""
    dataset, store = session.dataset, session.store
    labelled = [pair for pair in pairs if pair.id in dataset.labels and pair.source]
    entries = {p.id: f"overlaps/{make_key(p.key, p.status, dataset.labels[p.id])}" for p in labelled}
    todo = [pair for pair in pairs if pair.id in entries and store.get(entries[pair.id]) is None]
    calls = {p.id: partial(_score, p, dataset.labels[p.id], store, entries[p.id]) for p in todo}
    faults = dict(session.work(calls, total=len(entries), unit="label maps"))

    def scored(pair: PairResult) -> PairResult:
        if fault := faults.get(pair.id):
            return _not_scored(pair, fault)
        stored = store.get(entries[pair.id])
        if not stored:
            return pair
        found = tuple(Overlap(**row) for row in stored["overlaps"])
        first = pair.first_attempt and replace(pair.first_attempt, mean_dice=stored["first_dice"])
        return replace(pair, overlaps=found, mean_dice=_mean_dice(found), first_attempt=first)

    return [scored(pair) if pair.id in entries else pair for pair in pairs]


def _score(pair: PairResult, files: tuple[ImageFile, ImageFile], store: Store, entry: str) -> None:
    """In a worker."""
    stored = load_pair_result(store, pair.id, pair.key)
    assert stored
    first_dice = None
    if stored.first_attempt:
        first_dice = _mean_dice(
            label_overlaps(replace(stored, transform=stored.first_attempt.transform), files)
        )
    rows = list(map(asdict, label_overlaps(stored, files)))
    store.put(entry, {"overlaps": rows, "first_dice": first_dice})


def _mean_dice(found: Sequence[Overlap]) -> float:
    return fmean(overlap.dice for overlap in found)


def label_overlaps(pair: PairResult, files: tuple[ImageFile, ImageFile]) -> list[Overlap]:
    assert pair.source and pair.target
    ours, theirs = load_labels(files[0], pair.source), load_labels(files[1], pair.target)
    carried = resampled(theirs, ours.grid, pair.transform or Transform(), nearest=True)
    if not (found := overlaps(carried, ours)):
        raise InputError(f"{files[0].path}: it holds no label but 0. Give a label map, or leave it out.")
    return found


def _not_scored(result: PairResult, why: object) -> PairResult:
    log.warning("%s is not scored: %s", result.id, why)
    return result.remarked(f"not scored: {why}")
