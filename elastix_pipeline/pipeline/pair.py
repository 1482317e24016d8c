"""One pair's way through the stages, the check and the fallback."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, RegistrationError
from ..evaluation.check import Measures, doubts, measure, merit
from ..geometry import Transform
from ..methods import elastix
from ..methods.preprocess import prepare
from ..methods.scene import Scene
from ..methods.stages import run_stage
from ..results import PairResult, StageResult
from ..spec import Spec
from ..spec.stages import AnyStage


class Journal:
    """What is kept of a pair's progress: by this class, nothing. `stages` are those up to the one meant."""

    def recall(self, stages: Sequence[AnyStage]) -> tuple[Transform, float] | None:
        """The transform that these stages once led to, and the seconds that the last of them took."""
        return None

    def record(self, stages: Sequence[AnyStage], transform: Transform, seconds: float) -> None:
        """A stage has ended."""

    def checkpoint(self, so_far: PairResult) -> None:
        """The result that stands if the next stage never ends."""


def warm_up(spec: Spec) -> None:
    """Load what the spec's stages need."""
    if spec.uses_elastix:
        elastix.load()


def register_pair(spec: Spec, scene: Scene, journal: Journal | None = None) -> PairResult:
    """The first attempt if it passes the check, or else the better of it and the fallback."""
    job = _Job(spec, scene, journal or Journal())
    result = job.attempt(spec.stages, checkpoints=True)
    if result.status != "ok" and spec.fallback:
        first = replace(result, fallback="tried")
        second = replace(job.attempt(spec.fallback, checkpoints=False), fallback="used")
        finished = [attempt for attempt in (first, second) if attempt.status != "failed"]
        if len(finished) == 2:
            result = max(finished, key=lambda attempt: merit(attempt.measures, spec.check))
        else:
            result = finished[0] if finished else first
    if result.transform and scene.keypoints is not None and spec.uses_elastix:
        result = replace(result, mapped=elastix.map_points(result.transform, scene.keypoints))
    return result


@dataclass
class _Job:
    spec: Spec
    scene: Scene
    journal: Journal

    def attempt(self, listed: Sequence[AnyStage], *, checkpoints: bool) -> PairResult:
        scene, transform, given = self.scene, Transform(), self.scene.keypoints
        result = PairResult(
            scene.id, source=scene.source.grid, target=scene.target.grid, given=given, mapped=given
        )
        stages = [stage for stage in listed if stage.suits(scene.source.grid.dim)]
        for count, stage in enumerate(stages, 1):
            if checkpoints:
                self.journal.checkpoint(replace(result, message=f"stage '{stage.name}'"))
            try:
                transform, seconds = self._last_of(stages[:count], transform)
            except (InputError, RegistrationError) as error:
                return replace(result, message=f"stage '{stage.name}': {error}")
            mapped = None if given is None else transform(given)
            reached = StageResult(stage.name, seconds, mapped)
            result = replace(result, stages=(*result.stages, reached), mapped=mapped)
        return self._judged(result, transform)

    def _last_of(self, stages: Sequence[AnyStage], start: Transform) -> tuple[Transform, float]:
        if recalled := self.journal.recall(stages):
            return recalled
        began = time.perf_counter()
        found = run_stage(stages[-1], self._prepared, start, self.spec.seed, self.spec.threads)
        # Going through JSON, as a recalled one has, makes a resumed run repeat a fresh one to the last bit.
        found, seconds = Transform.from_json(found.to_json()), time.perf_counter() - began
        self.journal.record(stages, found, seconds)
        return found, seconds

    @cached_property
    def _prepared(self) -> Scene:
        return prepare(self.scene, self.spec.preprocess)

    def _judged(self, result: PairResult, transform: Transform) -> PairResult:
        measures, reasons = {}, []
        if self.spec.check.enabled and min(self.scene.source.grid.size) > 2:
            measures = measure(self.scene, transform, self.spec.check)
            reasons = doubts(measures, self.spec.check)
        return replace(
            result,
            status="suspect" if reasons else "ok",
            message="; ".join(reasons),
            measures=measures | _landmark_residuals(self.scene, transform),
            transform=transform,
        )


def _landmark_residuals(scene: Scene, transform: Transform) -> Measures:
    if not scene.landmarks:
        return {}
    here, there = scene.landmarks
    misses = np.linalg.norm(transform(here) - there, axis=1)
    return {"landmark_rms": float(np.sqrt(np.mean(misses**2))), "landmark_max": float(misses.max())}
