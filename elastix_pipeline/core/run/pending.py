"""Registering every pair of a dataset that has no stored result yet."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.loading import load_pair
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.pair import StageCache, register_pair, warm_up
from elastix_pipeline.core.pair.stages import StageOutput
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec, for_pair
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
from elastix_pipeline.features.series.frames import as_registered
from elastix_pipeline.geometry import Points
from elastix_pipeline.geometry.resampling import background

from .initial import with_start
from .scoring import scored
from .session import Session


def register_all(session: Session) -> list[PairResult]:
    """Every pair's scored result, in the dataset's order and without its transform."""
    dataset = session.dataset
    results = {p.id: scored(_without_bulk(r), p, dataset.truth.get(p.id)) for p, r in _results(session)}
    return [results[pair.id] for pair in dataset.pairs]


def _without_bulk(result: PairResult) -> PairResult:
    """Of its events, only those that may need a warning are kept."""
    events, known_by = (
        tuple(e for e in result.events if e.replaced),
        result.fingerprint or fingerprint(result),
    )
    first = result.first_attempt and replace(result.first_attempt, transform=None)
    return replace(
        result, transform=None, radius=None, events=events, fingerprint=known_by, first_attempt=first
    )


def _results(session: Session) -> Iterator[tuple[Pair, PairResult]]:
    """The stored results, and then the others as they arrive. A failure may pass, so it is tried again."""
    spec, pairs, store = session.spec, session.dataset.pairs, session.store
    keys, calls = result_keys(spec, pairs), {}
    for at, (pair, key) in enumerate(zip(pairs, keys, strict=True)):
        kept = load_pair_result(store, pair.id, session.kept[pair.id]) if pair.id in session.kept else None
        stored = kept or load_pair_result(store, pair.id, key)
        if stored and (kept or stored.status != "failed"):
            yield pair, stored
        else:
            store.remove(f"results/{key}")
            calls[at] = partial(process, pair, spec, store, key)
    for at, fault in session.work(calls, total=len(pairs), unit="pairs", warm_up=partial(warm_up, spec)):
        pair, key = pairs[at], keys[at]
        result = load_pair_result(store, pair.id, key)
        if result is None:
            lost = "its result did not reach the output folder. Check that the workers share it."
            result = PairResult(pair.id, key=key, message=fault or lost)
        elif result.status == "failed" and fault:
            result = replace(result, message=f"{result.message}: {fault}")
        if result.status == "failed":
            save_pair(store, result)
        yield pair, result


def loaded(pair: Pair, spec: Spec) -> tuple[Spec, ImagePair, Points | None]:
    """The spec as it applies to this pair, the pair's images, and its points as they were given."""
    spec = for_pair(spec, pair.id)
    images, points = load_pair(pair)
    images = with_start(images, spec, pair.initial)
    if pair.is_reference:
        spec = spec.changed(stages=(), fallback=())
    return spec, images, points


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    """In a worker: read one pair, register it, and store what comes of it."""
    began, fields = time.perf_counter(), dict[str, Any](key=key)
    try:
        spec, *images, points = loaded(pair, spec)
    except InputError as error:
        save_pair(store, PairResult(pair.id, key=key, message=str(error)))
        return
    if points:
        fields |= {"names": points.names, "columns": points.columns}
        fields |= {"space": points.space, "units": points.units}
    if pair.mean or pair.static:  # the result is still that of the frames as they are
        fields |= {"digests": (images[0].source.digest, images[0].target.digest)}
        fields |= {"background": background(images[0].target.voxels)}
        images = [as_registered(images[0], pair.mean, pair.static)]
    cache = _StoredStages(store, StageKeys(spec, *images), fields)
    result = register_pair(spec, images.pop(), cache)  # handed over, so that it can free them
    cache.checkpoint(replace(result, seconds=time.perf_counter() - began + cache.seconds_recalled))


class _StoredStages(StageCache):
    """What it has stored stands if the worker dies. Each result gets the `fields` that the pipeline lacks."""

    def __init__(self, store: Store, keys: StageKeys, fields: dict[str, Any]) -> None:
        self._store, self._keys, self._fields = store, keys, fields
        self.seconds_recalled = 0.0

    def recall(self, stages: Sequence[AnyStage]) -> StageOutput | None:
        output: StageOutput | None = from_json(StageOutput, self._store.get(f"stages/{self._keys(stages)}"))
        self.seconds_recalled += output.seconds if output else 0
        return output

    def record(self, stages: Sequence[AnyStage], output: StageOutput) -> None:
        self._store.put(f"stages/{self._keys(stages)}", to_json(output))

    def checkpoint(self, so_far: PairResult) -> None:
        save_pair(self._store, replace(so_far, **self._fields))
