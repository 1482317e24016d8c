"""In a worker: read one pair, register it, and store what comes of it."""

import time
from collections.abc import Sequence
from dataclasses import replace

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.datasets.loading import load_pair
from elastix_pipeline.datasets.model import Pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Points
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.pipeline import StageCache, register_pair
from elastix_pipeline.registration.stages import StageOutput
from elastix_pipeline.results import PairResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.stages import AnyStage

from .initial import with_start
from .storage.entries import Store
from .storage.keys import StageKeys
from .storage.records import save_pair


def loaded(pair: Pair, spec: Spec) -> tuple[Spec, ImagePair, Points | None]:
    """The spec as it applies to this pair, the pair's images, and its points as they were given."""
    images, points = load_pair(pair)
    images = with_start(images, spec, pair.initial)
    if pair.is_reference:
        spec = spec.model_copy(update={"stages": (), "fallback": ()})
    return spec, images, points


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    began, blank = time.perf_counter(), PairResult(pair.id, key=key)
    try:
        spec, images, points = loaded(pair, spec)
    except InputError as error:
        save_pair(store, replace(blank, message=str(error)))
        return
    if points:
        blank = replace(blank, names=points.names, space=points.space, ruler=points.ruler)
    cache = _StoredStages(store, StageKeys(spec, images), blank)
    result = register_pair(spec, images, cache)
    cache.checkpoint(replace(result, seconds=time.perf_counter() - began + cache.seconds_recalled))


class _StoredStages(StageCache):
    """What it has stored stands if the worker dies."""

    def __init__(self, store: Store, keys: StageKeys, blank: PairResult) -> None:
        self._store, self._keys, self._blank = store, keys, blank
        self.seconds_recalled = 0.0

    def recall(self, stages: Sequence[AnyStage]) -> StageOutput | None:
        output: StageOutput | None = from_json(StageOutput, self._store.get(f"stages/{self._keys(stages)}"))
        self.seconds_recalled += output.seconds if output else 0
        return output

    def record(self, stages: Sequence[AnyStage], output: StageOutput) -> None:
        self._store.put(f"stages/{self._keys(stages)}", to_json(output))

    def checkpoint(self, so_far: PairResult) -> None:
        blank = self._blank
        given = {name: getattr(blank, name) for name in ("key", "names", "space", "ruler")}
        save_pair(self._store, replace(so_far, **given))
