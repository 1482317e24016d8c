"""In a worker: read one pair, register it, and store what comes of it."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace

from ..datasets.loading import load_pair
from ..datasets.model import Pair
from ..errors import InputError
from ..geometry import Points, Transform
from ..methods.scene import Scene
from ..methods.stages import Reached
from ..pipeline import Done, Journal, register_pair
from ..results import PairResult
from ..spec import Spec
from ..spec.stages import AnyStage
from ..storage.entries import Store
from ..storage.keys import StageKeys
from ..storage.records import events_from_json, save_pair
from .starts import with_start


def loaded(pair: Pair, spec: Spec) -> tuple[Spec, Scene, Points | None]:
    """The spec as it applies to this pair, the pair's images, and its points as they were given."""
    scene, points = load_pair(pair)
    scene = with_start(scene, spec, pair.initial)
    if pair.in_series and pair.images["source"] == pair.images["target"]:
        spec = spec.model_copy(update={"stages": (), "fallback": ()})  # the reference frame stays as it is
    return spec, scene, points


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    began, blank = time.perf_counter(), PairResult(pair.id, key=key)
    try:
        spec, scene, points = loaded(pair, spec)
    except InputError as error:
        save_pair(store, replace(blank, message=str(error)))
        return
    if points:
        blank = replace(blank, names=points.names, space=points.space, ruler=points.ruler)
    images = scene.source, scene.target, scene.source_mask, scene.target_mask
    journal = _StoredJournal(
        store,
        StageKeys(spec, pair.id, images, scene.keypoints, scene.landmarks, scene.initial, scene.in_series),
        blank,
    )
    result = register_pair(spec, scene, journal)
    journal.checkpoint(replace(result, seconds=time.perf_counter() - began + journal.seconds_recalled))


class _StoredJournal(Journal):
    """What it has stored stands if the worker dies."""

    def __init__(self, store: Store, keys: StageKeys, blank: PairResult) -> None:
        self._store, self._keys, self._blank = store, keys, blank
        self.seconds_recalled = 0.0

    def recall(self, stages: Sequence[AnyStage]) -> Done | None:
        if not (stored := self._store.get(f"stages/{self._keys(stages)}")):
            return None
        self.seconds_recalled += stored["seconds"]
        reached = Reached(Transform.from_json(stored["transform"]), stored["choices"])
        return Done(reached, stored["seconds"], events_from_json(stored["events"]))

    def record(self, stages: Sequence[AnyStage], done: Done) -> None:
        data = {
            "transform": done.reached.transform.to_json(),
            "choices": done.reached.choices,
            "seconds": done.seconds,
            "events": list(map(asdict, done.events)),
        }
        self._store.put(f"stages/{self._keys(stages)}", data)

    def checkpoint(self, so_far: PairResult) -> None:
        blank = self._blank
        given = {name: getattr(blank, name) for name in ("key", "names", "space", "ruler")}
        save_pair(self._store, replace(so_far, **given))
