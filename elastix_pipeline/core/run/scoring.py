"""A pair's result against its ground truth: points, or labels carried from the target to the source."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import load_labels, load_truth
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import Overlap, PairResult, StageResult
from elastix_pipeline.core.store import Store, fingerprint, load_pair_result, make_key
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Points, Transform
from elastix_pipeline.geometry.resampling import resampled

from .guided_labels import guided_labels
from .metrics.overlap import overlaps
from .session import Session

log = logging.getLogger(__name__)


def as_listed(result: PairResult, pair: Pair, true_points: Points | Path | None) -> PairResult:
    """Return the result as a run lists it: scored, and without what is large."""
    return scored(_without_bulk(result), pair, true_points)


def _without_bulk(result: PairResult) -> PairResult:
    """Return the result without its transforms, and with only those events that may need a warning."""
    return replace(
        result,
        transform=None,
        radius=None,
        events=tuple(event for event in result.events if event.replaced),
        fingerprint=result.fingerprint or fingerprint(result),
        first_attempt=result.first_attempt and replace(result.first_attempt, transform=None),
    )


def scored(result: PairResult, pair: Pair, true_points: Points | Path | None) -> PairResult:
    """Return the result with its errors, and with the start as a stage of its own."""
    if result.mapped is None and isinstance(pair.points, Points):
        result = _unmoved(result, pair.points)
    stages = (StageResult("start", 0.0, result.given), *result.stages)
    result = replace(result, seconds=round(result.seconds, 3), stages=stages)

    points = result.points
    target = result.target
    if true_points is None or not points or not target or not len(points.coordinates):
        return result
    try:
        rows, truth = load_truth(points, true_points, target, pair.space)
    except InputError as error:
        return _not_scored(result, error)

    def errors_of(mapped: Array | None) -> Array:
        assert mapped is not None
        return np.linalg.norm(mapped[rows] - truth, axis=1)

    errors = errors_of(points.world(target))
    stages = tuple(replace(stage, error=float(errors_of(stage.points).mean())) for stage in stages)
    first_attempt = result.first_attempt
    if first_attempt:
        first_errors = errors_of(first_attempt.mapped)
        first_attempt = replace(first_attempt, errors=first_errors, mean_error=float(first_errors.mean()))
    return replace(
        result,
        errors=errors,
        scored_rows=tuple(rows) if len(rows) < len(points.coordinates) else None,
        mean_error=float(errors.mean()),
        max_error=float(errors.max()),
        stages=stages,
        first_attempt=first_attempt,
    )


def _unmoved(result: PairResult, points: Points) -> PairResult:
    """A submission lists every keypoint, so those of a pair that could not be read stay where they were."""
    coordinates = points.coordinates
    unit_grid = Grid.regular((1,) * coordinates.shape[1])
    return replace(result, given=coordinates, mapped=coordinates, names=points.names, target=unit_grid)


def with_overlaps(session: Session, pairs: Sequence[PairResult]) -> list[PairResult]:
    """Return the results, with Dice where the dataset has labels. A failed pair is scored unregistered."""
    store = session.store
    images = {pair.id: pair.images for pair in session.dataset.pairs}
    entries = {}
    calls = {}
    for pair in pairs:
        label_files = session.dataset.labels.get(pair.id)
        if not label_files or not pair.source or pair.id in session.kept:
            continue
        entry = f"overlaps/{make_key(pair.key, pair.status, label_files)}"
        entries[pair.id] = entry
        if store.get(entry) is None:
            calls[pair.id] = partial(_store_overlaps, pair, images[pair.id], label_files, store, entry)
    faults = dict(session.work(calls, total=len(entries), unit="label maps"))

    results = []
    for pair in pairs:
        if faults.get(pair.id):
            results.append(_not_scored(pair, faults[pair.id]))
        elif pair.id in entries:
            results.append(_with_stored_overlaps(pair, store, entries[pair.id]))
        else:
            results.append(pair)
    return results


def _store_overlaps(
    pair: PairResult,
    images: Mapping[str, ImageFile],
    files: tuple[ImageFile, ImageFile],
    store: Store,
    entry: str,
) -> None:
    """Score one pair's labels, in a worker."""
    result = load_pair_result(store, pair.id, pair.key)
    assert result
    first_dice = None
    if result.first_attempt:
        first_result = replace(result, transform=result.first_attempt.transform)
        first_dice = _mean_dice(label_overlaps(first_result, files))
    by_label = label_overlaps(result, files)
    guided = guided_labels(result, images, files)
    rows = [asdict(replace(overlap, guided=overlap.label in guided)) for overlap in by_label]
    store.put(entry, {"overlaps": rows, "first_dice": first_dice})


def _with_stored_overlaps(pair: PairResult, store: Store, entry: str) -> PairResult:
    stored = store.get(entry)
    if not stored:
        return pair
    if pair.first_attempt:
        pair = replace(pair, first_attempt=replace(pair.first_attempt, mean_dice=stored["first_dice"]))
    by_label = tuple(Overlap(**row) for row in stored["overlaps"])
    return replace(pair, overlaps=by_label, mean_dice=_mean_dice(by_label))


def _mean_dice(by_label: Sequence[Overlap]) -> float:
    return fmean(overlap.dice for overlap in by_label)


def label_overlaps(pair: PairResult, files: tuple[ImageFile, ImageFile]) -> list[Overlap]:
    """Return each label's overlap, once the target's label map is warped onto the source's."""
    assert pair.source and pair.target
    source_file, target_file = files
    source_labels = load_labels(source_file, pair.source)
    target_labels = load_labels(target_file, pair.target)
    warped = resampled(target_labels, source_labels.grid, pair.transform or Transform(), nearest=True)
    by_label = overlaps(warped, source_labels)
    if not by_label:
        raise InputError(f"{source_file.path}: it holds no label but 0. Give a label map, or leave it out.")
    return by_label


def _not_scored(result: PairResult, why: object) -> PairResult:
    log.warning("%s is not scored: %s", result.id, why)
    return result.remarked(f"not scored: {why}")
