"""Attempts at one pair: running a list of stages, judging the result, and choosing between two."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, RegistrationError
from ..evaluation.check import Measures, doubts, measure, merit
from ..geometry import Transform
from ..methods.history import History
from ..methods.preprocess import prepare
from ..methods.scene import Scene
from ..methods.stages import Reached, run_stage
from ..results import Event, PairResult, StageResult
from ..spec import Spec
from ..spec.stages import AnyStage, Initial, Landmarks, Steps


@dataclass(frozen=True)
class Done:
    """A stage that has ended."""

    reached: Reached
    seconds: float
    events: tuple[Event, ...]


class Journal:
    """What is kept of a pair's progress: by this class, nothing. `stages` are those up to the one meant."""

    def recall(self, stages: Sequence[AnyStage]) -> Done | None:
        """The last of these stages, if it has run before."""
        return None

    def record(self, stages: Sequence[AnyStage], done: Done) -> None:
        """A stage has ended."""

    def checkpoint(self, so_far: PairResult) -> None:
        """The result that stands if the next stage never ends."""


@dataclass
class Job:
    spec: Spec
    scene: Scene
    journal: Journal
    history: History

    @cached_property
    def first(self) -> Sequence[AnyStage]:
        """The spec's stages, after the pair's initial transform if it has one."""
        stages = self.spec.stages
        unlisted = self.scene.initial and not any(isinstance(stage, Initial) for stage in stages)
        return (Initial(name="initial"), *stages) if unlisted else stages

    def attempt(
        self, listed: Sequence[AnyStage], *, label: str = "", checkpoints: bool = False
    ) -> PairResult:
        """`label` goes before each stage's name in the history."""
        scene, transform, given = self.scene, Transform(), self.scene.keypoints
        result = PairResult(
            scene.id, source=scene.source.grid, target=scene.target.grid, given=given, mapped=given
        )
        stages = [stage for stage in listed if stage.suits(scene.source.grid.dim, series=scene.in_series)]
        for count, stage in enumerate(stages, 1):
            self.history.stage = label + stage.name
            if checkpoints:
                self.journal.checkpoint(
                    replace(result, message=f"stage '{stage.name}'", events=tuple(self.history.events))
                )
            try:
                reached, seconds = self._last_of(stages[:count], transform)
            except (InputError, RegistrationError) as error:
                self.history.note(f"failed: {error}")
                return replace(
                    result, message=f"stage '{stage.name}': {error}", log=getattr(error, "log", "")
                )
            transform = reached.transform
            mapped = None if given is None else transform(given)
            done = (*result.stages, StageResult(stage.name, seconds, mapped))
            result = replace(result, stages=done, mapped=mapped, choices=result.choices | reached.choices)
        return self._judged(result, transform)

    def better(self, first: PairResult, second: PairResult) -> PairResult:
        # In a series, the first attempt's small motion is the likelier one unless the second passes.
        unproven = self.scene.in_series and second.status != "ok"
        if second.status == "failed" or (
            first.status != "failed" and (unproven or self._merit(first) >= self._merit(second))
        ):
            self.history.note("the first result is kept", stage="fallback")
            return replace(first, fallback="tried")
        self.history.note("its result is used", stage="fallback")
        return replace(second, fallback="used")

    def or_else_the_start(self, result: PairResult) -> PairResult:
        """A suspect result stands only if its edges agree beyond chance, and better than at the start."""
        if result.transform is None or "evidence" not in result.measures:
            return result
        given = itertools.takewhile(lambda stage: isinstance(stage, Initial | Landmarks | Steps), self.first)
        self.history.note("the start is checked as it lies", stage="start")
        start = self.attempt(list(given), label="start-")
        if start.transform is None:
            return result
        if result.measures["evidence"] >= 1 and result.measures["similarity"] >= start.measures["similarity"]:
            self.history.note("the result is better, and is kept", stage="start")
            return result
        self.history.note("the start is kept, as nothing better was found", stage="start")
        return replace(
            start,
            status="suspect",
            message=f"the start is kept, as nothing better was found. The best try: {result.message}",
            fallback="tried" if result.fallback else "",
            choices={"start": "kept"},
        )

    def _merit(self, result: PairResult) -> tuple[bool, bool, float]:
        return merit(result.measures, self.spec.check)

    def _last_of(self, stages: Sequence[AnyStage], start: Transform) -> tuple[Reached, float]:
        if recalled := self.journal.recall(stages):
            self.history.events += [replace(event, stage=self.history.stage) for event in recalled.events]
            return recalled.reached, recalled.seconds
        began, earlier = time.perf_counter(), len(self.history.events)
        reached = run_stage(
            stages[-1], self._prepared, start, self.spec.seed, self.spec.threads, self.history
        )
        seconds = time.perf_counter() - began
        # Going through JSON, as a recalled one has, makes a resumed run repeat a fresh one to the last bit.
        reached = replace(reached, transform=Transform.from_json(reached.transform.to_json()))
        self.journal.record(stages, Done(reached, seconds, tuple(self.history.events[earlier:])))
        return reached, seconds

    @cached_property
    def _prepared(self) -> Scene:
        return prepare(self.scene, self.spec.preprocess)

    def _judged(self, result: PairResult, transform: Transform) -> PairResult:
        measures, reasons = {}, []
        if self.spec.check.enabled and self.scene.has_images:
            measures = measure(self.scene, transform, self.spec.check)
            reasons = doubts(measures, self.spec.check)
            self.history.note("; ".join(reasons) or "passed", stage="check")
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
