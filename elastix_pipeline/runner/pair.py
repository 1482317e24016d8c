"""One pair's way through the stages, the check and the fallback. Knows no files."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import InputError, RegistrationError
from ..evaluation.check import Measures, doubts, measure, merit
from ..geometry import Array, Transform
from ..methods import elastix
from ..methods.preprocess import prepare
from ..methods.scene import Scene
from ..methods.stages import run_stage
from ..spec import Spec
from ..spec.stages import AnyStage, Landmarks, Steps, Template
from .store import Store, make_key


@dataclass(frozen=True)
class Reached:
    """Where a stage got to."""

    name: str
    transform: Transform
    seconds: float


@dataclass
class Attempt:
    """A pass through the spec's stages, or through its fallback."""

    stages: list[Reached] = field(default_factory=list)
    measures: Measures = field(default_factory=dict)
    failure: str = ""
    is_fallback: bool = False

    @property
    def transform(self) -> Transform:
        return self.stages[-1].transform if self.stages else Transform()


@dataclass
class PairJob:
    spec: Spec
    scene: Scene
    cache: Store | None = None
    content: str = ""
    """Identifies the images, for the cache."""
    before_stage: Callable[[Attempt, str], None] = lambda attempt, name: None
    retried: bool = False
    seconds_reused: float = 0.0
    """How long the stages that came from the cache once took."""

    def run(self) -> Attempt:
        """The first attempt if it passes the check, or else the better of it and the fallback."""
        first = self._attempt(self.spec.stages, Attempt())
        if not self.spec.fallback or not (first.failure or self.doubts(first)):
            return first
        self.retried = True
        second = self._attempt(self.spec.fallback, Attempt(is_fallback=True))
        if first.failure or second.failure:
            return first if second.failure else second
        return max(first, second, key=lambda attempt: merit(attempt.measures, self.spec.check))

    def doubts(self, attempt: Attempt) -> list[str]:
        return doubts(attempt.measures, self.spec.check) if "similarity" in attempt.measures else []

    def map_points(self, transform: Transform, points: Array) -> Array:
        return elastix.map_points(transform, points) if self.spec.uses_elastix else transform(points)

    @cached_property
    def _prepared(self) -> Scene:
        return prepare(self.scene, self.spec.preprocess)

    def _attempt(self, stages: Sequence[AnyStage], attempt: Attempt) -> Attempt:
        key = make_key(
            self.content, self.spec.seed, self.spec.model_dump(mode="json", include={"preprocess"})
        )
        for stage in stages:
            if not stage.suits(self.scene.source.grid.dim):
                continue
            key = make_key(key, stage.model_dump(mode="json", exclude={"name"}), self._other_inputs(stage))
            self.before_stage(attempt, stage.name)
            try:
                attempt.stages.append(self._stage(stage, attempt.transform, f"stages/{key}"))
            except (InputError, RegistrationError) as error:
                attempt.failure = f"stage '{stage.name}': {error}"
                return attempt
        if self.spec.check.enabled and min(self.scene.source.grid.size) > 2:
            attempt.measures = measure(self.scene, attempt.transform, self.spec.check)
        if self.scene.landmarks:
            misses = np.linalg.norm(
                attempt.transform(self.scene.landmarks[0]) - self.scene.landmarks[1], axis=1
            )
            attempt.measures |= {
                "landmark_rms": float(np.sqrt(np.mean(misses**2))),
                "landmark_max": float(misses.max()),
            }
        return attempt

    def _other_inputs(self, stage: AnyStage) -> object:
        """What this stage reads beside the images."""
        scene = self.scene
        if isinstance(stage, Landmarks) and scene.landmarks:
            return [points.tolist() for points in scene.landmarks]
        if isinstance(stage, Template) and scene.keypoints is not None:
            return scene.keypoints.tolist()
        return scene.id if isinstance(stage, Steps) else scene.landmarks is not None

    def _stage(self, stage: AnyStage, start: Transform, entry: str) -> Reached:
        if self.cache and (stored := self.cache.get(entry)):
            self.seconds_reused += stored["seconds"]
            return Reached(stage.name, Transform.from_json(stored["transform"]), stored["seconds"])
        began = time.perf_counter()
        found = run_stage(stage, self._prepared, start, self.spec.seed).to_json()
        seconds = time.perf_counter() - began
        if self.cache:
            self.cache.put(entry, {"transform": found, "seconds": seconds})
        # Going through JSON here too makes a resumed run repeat a fresh one to the last bit.
        return Reached(stage.name, Transform.from_json(found), seconds)
