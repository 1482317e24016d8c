"""In a worker: read one pair, register it, and store what comes of it."""

import time
from collections.abc import Sequence
from dataclasses import replace

from ..datasets.loading import load_pair
from ..datasets.model import Pair
from ..errors import InputError
from ..geometry import Transform
from ..methods.stages import Reached
from ..pipeline import Journal, register_pair
from ..results import PairResult
from ..spec import Spec
from ..spec.stages import AnyStage
from ..storage.entries import Store
from ..storage.keys import StageKeys
from ..storage.records import save_pair
from .starts import with_start


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    began, blank = time.perf_counter(), PairResult(pair.id, key=key)
    try:
        scene, points = load_pair(pair)
        scene = with_start(scene, spec, pair.initial)
    except InputError as error:
        save_pair(store, replace(blank, message=str(error)))
        return
    if points:
        blank = replace(blank, names=points.names, space=points.space, ruler=points.ruler)
    if (
        pair.in_series and pair.images["source"] == pair.images["target"]
    ):  # the reference frame stays as it is
        spec = spec.model_copy(update={"stages": (), "fallback": ()})
    images = scene.source, scene.target, scene.source_mask, scene.target_mask
    journal = _StoredJournal(
        store, StageKeys(spec, pair.id, images, scene.keypoints, scene.landmarks, scene.initial), blank
    )
    result = register_pair(spec, scene, journal)
    journal.checkpoint(replace(result, seconds=time.perf_counter() - began + journal.seconds_recalled))


class _StoredJournal(Journal):
    """What it has stored stands if the worker dies."""

    def __init__(self, store: Store, keys: StageKeys, blank: PairResult) -> None:
        self._store, self._keys, self._blank = store, keys, blank
        self.seconds_recalled = 0.0

    def recall(self, stages: Sequence[AnyStage]) -> tuple[Reached, float] | None:
        if not (stored := self._store.get(f"stages/{self._keys(stages)}")):
            return None
        self.seconds_recalled += stored["seconds"]
        return Reached(Transform.from_json(stored["transform"]), stored["choices"]), stored["seconds"]

    def record(self, stages: Sequence[AnyStage], reached: Reached, seconds: float) -> None:
        data = {"transform": reached.transform.to_json(), "choices": reached.choices, "seconds": seconds}
        self._store.put(f"stages/{self._keys(stages)}", data)

    def checkpoint(self, so_far: PairResult) -> None:
        blank = self._blank
        given = {name: getattr(blank, name) for name in ("key", "names", "space", "ruler")}
        save_pair(self._store, replace(so_far, **given))
