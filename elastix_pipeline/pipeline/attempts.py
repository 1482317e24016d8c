"""Attempts at one pair: running a list of stages, judging the result, and choosing between two."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.geometry import Transform
from elastix_pipeline.imaging.agreement import agreement
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.imaging.preprocess import prepare
from elastix_pipeline.quality.check import Measures, failed_checks, measure
from elastix_pipeline.registration.history import History
from elastix_pipeline.registration.stages import StageOutput, run_stage
from elastix_pipeline.results import PairResult, StageResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.stages import AnyStage, Initial, Landmarks, Steps


class StageCache:
    """What is kept of a pair's progress: by this class, nothing. `stages` are those up to the one meant."""

    def recall(self, stages: Sequence[AnyStage]) -> StageOutput | None:
        """The last of these stages, if it has run before."""
        return None

    def record(self, stages: Sequence[AnyStage], output: StageOutput) -> None:
        """A stage has ended."""

    def checkpoint(self, so_far: PairResult) -> None:
        """The result that stands if the next stage never ends."""


@dataclass
class Attempts:
    spec: Spec
    pair: ImagePair
    cache: StageCache
    history: History

    @cached_property
    def first(self) -> Sequence[AnyStage]:
        """The spec's stages, after the pair's initial transform if it has one."""
        stages = self.spec.stages
        unlisted = self.pair.initial and not any(isinstance(stage, Initial) for stage in stages)
        return (Initial(name="initial"), *stages) if unlisted else stages

    def attempt(
        self, listed: Sequence[AnyStage], *, label: str = "", checkpoints: bool = False
    ) -> PairResult:
        """`label` goes before each stage's name in the history."""
        return self._judged(self._run(listed, label, checkpoints=checkpoints))

    def _run(self, listed: Sequence[AnyStage], label: str, *, checkpoints: bool) -> PairResult:
        pair, transform, given = self.pair, Transform(), self.pair.keypoints
        result = PairResult(
            pair.id, source=pair.source.grid, target=pair.target.grid, given=given, mapped=given
        )
        stages = [stage for stage in listed if stage.suits(pair.source.grid.dim)]
        for count, stage in enumerate(stages, 1):
            self.history.stage = label + stage.name
            if checkpoints:
                self.cache.checkpoint(
                    replace(result, message=f"stage '{stage.name}'", events=tuple(self.history.events))
                )
            try:
                output = self._last_of(stages[:count], transform)
            except (InputError, RegistrationError) as error:
                self.history.note(f"failed: {error}")
                return replace(
                    result, message=f"stage '{stage.name}': {error}", log=getattr(error, "log", "")
                )
            transform = output.transform
            mapped = None if given is None else transform(given)
            done = (*result.stages, StageResult(stage.name, output.seconds, mapped))
            result = replace(result, stages=done, mapped=mapped, choices=result.choices | output.choices)
        return replace(result, transform=transform)

    def better(self, first: PairResult, second: PairResult) -> PairResult:
        """Doubt alone throws no result away: the fallback's must agree clearly better, and not by luck."""
        lucky = second.measures.get("evidence", np.inf) < self.spec.check.min_evidence
        if second.transform and (
            not first.transform or (self._leads(second.transform, first.transform, "fallback") and not lucky)
        ):
            self.history.note("its result is used", stage="fallback")
            return replace(second, fallback="used")
        self.history.note("the first result is kept", stage="fallback")
        return replace(first, fallback="tried")

    def or_else_the_start(self, result: PairResult) -> PairResult:
        """The start, if it agrees clearly better than a suspect result does."""
        if result.transform is None or not result.measures:
            return result
        given = itertools.takewhile(lambda stage: isinstance(stage, Initial | Landmarks | Steps), self.first)
        start = self._run(list(given), "start-", checkpoints=False)
        if not (start.transform and self._leads(start.transform, result.transform, "start")):
            return result
        self.history.note("the start is kept", stage="start")
        return replace(
            self._judged(start),
            status="suspect",
            message=f"the start is kept, as nothing better was found. The best try: {result.message}",
            fallback="tried" if result.fallback else "",
            choices={"start": "kept"},
        )

    def _leads(self, rival: Transform, held: Transform, name: str) -> bool:
        theirs, ours = (agreement(self._prepared, transform).found for transform in (rival, held))
        self.history.note(f"its agreement is {theirs:.1f}, against {ours:.1f} so far", stage=name)
        return theirs > ours + self.spec.check.lead

    def _last_of(self, stages: Sequence[AnyStage], start: Transform) -> StageOutput:
        if recalled := self.cache.recall(stages):
            self.history.events += [replace(event, stage=self.history.stage) for event in recalled.events]
            return recalled
        output = run_stage(stages[-1], self._prepared, start, self.spec.seed, self.spec.threads, self.history)
        self.cache.record(stages, output)
        return output

    @cached_property
    def _prepared(self) -> ImagePair:
        return prepare(self.pair, self.spec.preprocess)

    def _judged(self, result: PairResult) -> PairResult:
        if (transform := result.transform) is None:
            return result
        mirrored = result.choices.get("start") == "mirrored"
        measures, reasons = {}, []
        if self.spec.check.enabled and self.pair.has_images:
            measures = measure(self.pair, transform, self.spec.check, mirrored=mirrored)
            reasons = failed_checks(measures, self.spec.check)
            self.history.note("; ".join(reasons) or "passed", stage="check")
        return replace(
            result,
            status="suspect" if reasons else "ok",
            message="; ".join(reasons + ["the target is a mirror image of the source"] * mirrored),
            measures=measures | _landmark_residuals(self.pair, transform),
        )


def _landmark_residuals(pair: ImagePair, transform: Transform) -> Measures:
    if not pair.landmarks:
        return {}
    here, there = pair.landmarks
    misses = np.linalg.norm(transform(here) - there, axis=1)
    return {"landmark_rms": float(np.sqrt(np.mean(misses**2))), "landmark_max": float(misses.max())}
