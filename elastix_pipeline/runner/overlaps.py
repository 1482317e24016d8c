"""Scoring registrations by labels: the target's are carried to the source, and set beside its own."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from statistics import fmean

from elastix_pipeline.datasets.loading import load_labels
from elastix_pipeline.datasets.model import Dataset, ImageFile
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Transform
from elastix_pipeline.metrics.overlap import overlaps
from elastix_pipeline.results import Overlap, PairResult

from .storage.entries import Store
from .storage.keys import overlap_key
from .storage.records import load_pair_result
from .workers import Workers, progress

log = logging.getLogger(__name__)


def with_overlaps(
    pairs: Sequence[PairResult], dataset: Dataset, store: Store, workers: Workers, timeout: float
) -> list[PairResult]:
    """The pairs, each with its Dice where the dataset has its labels. A failed pair counts as it lay."""
    entries = {
        pair.id: f"overlaps/{overlap_key(pair, dataset.labels[pair.id])}"
        for pair in pairs
        if pair.id in dataset.labels and pair.source
    }
    todo = [pair for pair in pairs if pair.id in entries and store.get(entries[pair.id]) is None]
    calls = [partial(_score, pair, dataset.labels[pair.id], store, entries[pair.id]) for pair in todo]
    ended = progress(workers.run(calls, timeout), todo=len(todo), total=len(entries), unit="label maps")
    faults = {todo[at].id: fault for at, fault in ended}

    def scored(pair: PairResult) -> PairResult:
        if fault := faults.get(pair.id):
            log.warning("%s is not scored: %s", pair.id, fault)
            return pair.remarked(f"not scored: {fault}")
        found = tuple(Overlap(**row) for row in store.get(entries[pair.id]) or ())
        return replace(pair, overlaps=found, mean_dice=fmean(o.dice for o in found) if found else None)

    return [scored(pair) if pair.id in entries else pair for pair in pairs]


def _score(pair: PairResult, files: tuple[ImageFile, ImageFile], store: Store, entry: str) -> None:
    """In a worker."""
    stored = load_pair_result(store, pair.id, pair.key)
    assert stored and pair.source and pair.target
    ours, theirs = load_labels(files[0], pair.source), load_labels(files[1], pair.target)
    carried = theirs.resample(ours.grid, stored.transform or Transform(), nearest=True)
    if not (found := overlaps(carried, ours)):
        raise InputError(f"{files[0].path}: it holds no label but 0. Give a label map, or leave it out.")
    store.put(entry, list(map(asdict, found)))
