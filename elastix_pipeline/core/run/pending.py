"""Registering every pair of a dataset that has no stored result yet."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.further import InputRecord, load_whole_pair
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.elastix.beside import spare_core
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.pair import StageCache, StageOutput, register_pair, warm_up
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage
from elastix_pipeline.core.store import (
    StageKeys,
    Store,
    load_pair_result,
    result_keys,
    save_pair,
)
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry.resampling import background

from .initial import with_start
from .scoring import as_listed
from .session import Session
from .workers import LocalWorkers
from .workers.capacity import has_spare_core


def register_all(session: Session) -> list[PairResult]:
    """Return every pair's scored result, in the dataset's order and without its transform."""
    dataset = session.dataset
    results = dict(session.kept)
    for pair, result in _results(session):
        results[pair.id] = as_listed(result, pair, dataset.truth.get(pair.id))
    return [results[pair.id] for pair in dataset.pairs]


def _results(session: Session) -> Iterator[tuple[Pair, PairResult]]:
    """Yield the chosen pairs' stored results, and then the others as the workers finish them."""
    spec = session.spec
    pairs = session.chosen
    keys = result_keys(spec, pairs)
    calls = {}
    for at, (pair, key) in enumerate(zip(pairs, keys, strict=True)):
        stored = load_pair_result(session.store, pair.id, key)
        if stored and stored.status != "failed":  # a failure may pass, so that is tried again
            yield pair, stored
        else:
            session.store.remove(f"results/{key}")
            calls[at] = partial(process, pair, spec, session.store, key)
    if len(calls) == 1 and isinstance(session.workers, LocalWorkers) and has_spare_core():
        calls = {at: partial(call, on_two_cores=True) for at, call in calls.items()}
    total = len(session.dataset.pairs)
    for at, fault in session.work(calls, total=total, unit="pairs", warm_up=partial(warm_up, spec)):
        yield pairs[at], _new_result(session.store, pairs[at], keys[at], fault)


def _new_result(store: Store, pair: Pair, key: str, fault: str) -> PairResult:
    """Return what a worker has stored. If the worker died, its `fault` is added to its last checkpoint."""
    result = load_pair_result(store, pair.id, key)
    if result is None:
        lost = "its result did not reach the output folder. Check that the workers share it."
        result = PairResult(pair.id, key=key, message=fault or lost)
    elif result.status == "failed" and fault:
        result = replace(result, message=f"{result.message}: {fault}")
    if result.status == "failed":
        save_pair(store, result)
    return result


def process(pair: Pair, spec: Spec, store: Store, key: str, *, on_two_cores: bool = False) -> None:
    """Read one pair, register it, and store what comes of it. This is all that a worker does for a pair."""
    began = time.perf_counter()
    try:
        given = read_pair(pair, spec)
    except InputError as error:
        save_pair(store, PairResult(pair.id, key=key, message=str(error)))
        return
    cache = _StoredStages(store, given.stage_keys(), given.fields | {"key": key})
    with spare_core(is_free=on_two_cores):
        result = register_pair(given.spec, given.take_images(), cache)
    seconds = time.perf_counter() - began + cache.seconds_recalled
    cache.checkpoint(given.record.added_to(replace(result, seconds=seconds)))


@dataclass
class PairInMemory:
    """A pair that has been read, and is ready to be registered."""

    spec: Spec
    """As it applies to this pair."""
    images: ImagePair | None
    fields: dict[str, Any]
    """The fields of its result that only its files tell."""
    record: InputRecord

    def stage_keys(self) -> StageKeys:
        assert self.images
        return StageKeys(self.spec, self.images)

    def take_images(self) -> ImagePair:
        """Hand the images over, so that the registration can free those that it replaces."""
        images, self.images = self.images, None
        assert images
        return images


def read_pair(pair: Pair, run_spec: Spec) -> PairInMemory:
    """Return the pair's images with their start. Raises InputError if any of its files is unusable."""
    spec = pair.spec(run_spec)
    images, points, record = load_whole_pair(pair, spec)
    images = with_start(images, spec, pair.initial)
    if pair.is_reference:
        spec = spec.changed(stages=(), fallback=())
    fields: dict[str, Any] = {}
    if points:
        fields |= {
            "names": points.names,
            "columns": points.columns,
            "space": points.space,
            "units": points.units,
        }
    prepared = pair.preparation.images(images) if pair.preparation else images
    if prepared is not images:
        fields["digests"] = (images.source.digest, images.target.digest)
        fields["background"] = background(images.target.voxels)
    return PairInMemory(spec, prepared, fields, record)


class _StoredStages(StageCache):
    """Keeps a pair's progress in the store, where it stands if the worker dies. Each result gets `fields`."""

    def __init__(self, store: Store, keys: StageKeys, fields: dict[str, Any]) -> None:
        self._store = store
        self._keys = keys
        self._fields = fields
        self.seconds_recalled = 0.0

    def recall(self, stages: Sequence[AnyStage]) -> StageOutput | None:
        output: StageOutput | None = from_json(StageOutput, self._store.get(f"stages/{self._keys(stages)}"))
        self.seconds_recalled += output.seconds if output else 0
        return output

    def record(self, stages: Sequence[AnyStage], output: StageOutput) -> None:
        self._store.put(f"stages/{self._keys(stages)}", to_json(output))

    def checkpoint(self, so_far: PairResult) -> None:
        save_pair(self._store, replace(so_far, **self._fields))
