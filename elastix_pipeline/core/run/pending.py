"""Registering every pair of a dataset that has no stored result yet."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.loading import load_pair
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.pair import StageCache, StageOutput, register_pair, warm_up
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage
from elastix_pipeline.core.store import (
    StageKeys,
    Store,
    fingerprint,
    load_pair_result,
    result_keys,
    save_pair,
)
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry.resampling import background

from .initial import with_start
from .scoring import scored
from .session import Session


def register_all(session: Session) -> list[PairResult]:
    """Return every pair's scored result, in the dataset's order and without its transform."""
    dataset = session.dataset
    results = {}
    for pair, result in _results(session):
        results[pair.id] = scored(_without_bulk(result), pair, dataset.truth.get(pair.id))
    return [results[pair.id] for pair in dataset.pairs]


def _results(session: Session) -> Iterator[tuple[Pair, PairResult]]:
    """Yield the stored results, and then the others as the workers finish them."""
    spec = session.spec
    pairs = session.dataset.pairs
    keys = result_keys(spec, pairs)
    calls = {}
    for at, (pair, key) in enumerate(zip(pairs, keys, strict=True)):
        stored = _usable_result(session, pair, key)
        if stored:
            yield pair, stored
        else:
            session.store.remove(f"results/{key}")
            calls[at] = partial(process, pair, spec, session.store, key)
    for at, fault in session.work(calls, total=len(pairs), unit="pairs", warm_up=partial(warm_up, spec)):
        yield pairs[at], _new_result(session.store, pairs[at], keys[at], fault)


def _usable_result(session: Session, pair: Pair, key: str) -> PairResult | None:
    """Return the pair's stored result, if it stands. A failure may pass, so that is tried again."""
    if pair.id in session.kept:
        kept = load_pair_result(session.store, pair.id, session.kept[pair.id])
        if kept:
            return kept
    stored = load_pair_result(session.store, pair.id, key)
    return stored if stored and stored.status != "failed" else None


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


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    """Read one pair, register it, and store what comes of it. This is all that a worker does for a pair."""
    began = time.perf_counter()
    try:
        given = read_pair(pair, spec)
    except InputError as error:
        save_pair(store, PairResult(pair.id, key=key, message=str(error)))
        return
    cache = _StoredStages(store, given.stage_keys(), given.fields | {"key": key})
    result = register_pair(given.spec, given.take_images(), cache)
    seconds = time.perf_counter() - began + cache.seconds_recalled
    cache.checkpoint(replace(result, seconds=seconds))


@dataclass
class PairInMemory:
    """A pair that has been read, and is ready to be registered."""

    spec: Spec
    """As it applies to this pair."""
    images: ImagePair | None
    fields: dict[str, Any]
    """The fields of its result that only its files tell."""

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
    images, points = load_pair(pair)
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
    return PairInMemory(spec, prepared, fields)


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
