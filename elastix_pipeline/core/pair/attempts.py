"""Attempts at one pair: running a list of stages, judging the result, and choosing between two."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from elastix_pipeline.core.elastix.history import History, with_calls
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.candidates import challenge
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.methods.quality.check import Measures, failed_checks, measure, needs_round_trip
from elastix_pipeline.core.methods.quality.round_trip import EFFORT, backward_pair, round_trip
from elastix_pipeline.core.records import FirstAttempt, PairResult, StageResult, StageRun
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage, Initial, Landmarks
from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.geometry import Transform

from .stages import StageOutput, run_stage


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
        """The spec's stages, after any that read a start which the pair is given and none of them would."""
        stages, given = self.suited(self.spec.stages), self.spec.landmarks
        if self.pair.initial and not any(isinstance(stage, Initial) for stage in stages):
            stages.insert(0, Initial(name="initial"))
        fitted = any(isinstance(stage, Landmarks) for stage in stages)
        if given and not fitted and (given.model or not any("landmarks" in stage.reads for stage in stages)):
            stages.insert(1 if self.pair.initial else 0, Landmarks(name="landmarks"))
        if given and given.model:
            stages = [s.changed(model=given.model) if isinstance(s, Landmarks) else s for s in stages]
        return stages

    def suited(self, listed: Sequence[AnyStage]) -> list[AnyStage]:
        return [s for s in listed if s.suits(self.pair.source.grid.dim)]

    def attempt(
        self, listed: Sequence[AnyStage], *, label: str = "", checkpoints: bool = False
    ) -> PairResult:
        result, last = self.run(listed, label, Transform(), checkpoints=checkpoints)
        return self._judged(result, last, partial(self._backward, listed, label))

    def run(
        self, listed: Sequence[AnyStage], label: str, start: Transform, *, checkpoints: bool = False
    ) -> tuple[PairResult, StageOutput]:
        """The result, and the last stage's own output. `label` goes before each name in the history."""
        pair, output, given = self.pair, StageOutput(start), self.pair.keypoints
        result = PairResult(
            pair.id, source=pair.source.grid, target=pair.target.grid, given=given, mapped=given
        )
        stages = self.suited(listed)
        for count, stage in enumerate(stages, 1):
            self.history.stage = label + stage.name
            if checkpoints:
                events = tuple(self.history.events)
                self.cache.checkpoint(replace(result, message=f"stage '{stage.name}'", events=events))
            try:
                before, output = output, self._last_of(stages[:count], output)
            except (InputError, RegistrationError) as error:
                self.history.note(f"failed: {error}")
                message = f"stage '{stage.name}': {error}"
                return replace(result, message=message, log=getattr(error, "log", "")), output
            mapped = None if given is None else output.transform(given)
            done = (*result.stages, StageResult(stage.name, output.seconds, mapped))
            result = replace(result, stages=done, mapped=mapped, choices=result.choices | output.choices)
            result = _with_run(result, stage, self._record(stage, label, before, output), pair)
        return replace(result, transform=output.transform), output

    def _record(self, stage: AnyStage, label: str, before: StageOutput, after: StageOutput) -> StageRun:
        grid, points = self.pair.source.grid, self.pair.source.grid.coarse(5).points()
        apart = np.abs(after.transform(points) - before.transform(points)).max()
        has_start = stage.only_starts and stage.looks_at_images and bool(before.given)
        run = StageRun(
            attempt=label,
            name=stage.name,
            dim=grid.dim,
            unit=grid.unit,
            skipped=has_start or (isinstance(stage, Landmarks) and not self.pair.landmarks),
            moved=bool(apart > 1e-6 * grid.spacing.min()),
            contrasts=PairResult("", choices=after.choices).contrasts,
        )
        return with_calls(run, after.events)

    def better(self, first: PairResult, second: PairResult) -> PairResult:
        """Doubt alone throws no result away: the fallback's must agree clearly better, and not by luck."""
        rival, held, ran = second.transform, first.transform, first.ran + second.ran
        if rival and held and self._lacks_evidence(second):
            grid = self.pair.source.grid  # a warp makes anything agree, so only their affines compare
            rival, held = Transform((rival.linearised(grid),)), Transform((held.linearised(grid),))
            rival = rival if self._lacks_evidence(first) else None
        if rival and (not held or self._leads(rival, held, "fallback")):
            self.history.note("its result is used", stage="fallback")
            return replace(second, fallback="used", ran=ran, first_attempt=_as_first_attempt(first))
        self.history.note("the first result is kept", stage="fallback")
        return replace(first, fallback="tried", ran=ran)

    def or_else_the_start(self, result: PairResult) -> PairResult:
        """The start, if it agrees clearly better than a suspect result, or no witness speaks for that."""
        if result.transform is None or not result.measures:
            return result
        given = itertools.takewhile(lambda stage: not stage.looks_at_images, self.first)
        start, output = self.run(list(given), "start-", Transform())
        share = result.measures.get("round_trip_share", 0)
        is_unearned = result.measures.get("evidence", np.inf) < 1 and share > self.spec.check.max_round_trip
        if not (start.transform and (is_unearned or self._leads(start.transform, result.transform, "start"))):
            return result
        self.history.note("the start is kept", stage="start")
        return replace(
            self._judged(start, output),
            status="suspect",
            message=f"the start is kept, as nothing better was found. The best try: {result.message}",
            fallback="tried" if result.fallback else "",
            choices={"start": "kept"},
            ran=result.ran,
            undone=tuple(stage.name for stage in self.first if stage.looks_at_images),
            first_attempt=_as_first_attempt(result),
        )

    def _lacks_evidence(self, result: PairResult) -> bool:
        return result.measures.get("evidence", np.inf) < self.spec.check.min_evidence

    def _leads(self, rival: Transform, held: Transform, name: str) -> bool:
        wins, why = challenge(self._prepared, held, rival, self.spec.check.lead, searched=True)
        self.history.note(f"from the result so far, {why}", stage=name)
        return wins

    def _last_of(self, stages: Sequence[AnyStage], before: StageOutput) -> StageOutput:
        if recalled := self.cache.recall(stages):
            self.history.events += [replace(event, stage=self.history.stage) for event in recalled.events]
            return recalled
        seed, threads = self.spec.seed, self.spec.threads
        output = run_stage(stages[-1], self._prepared, before, seed, threads, self.history)
        self.cache.record(stages, output)
        return output

    @cached_property
    def _prepared(self) -> ImagePair:
        return prepare(self.pair, self.spec.preprocess)

    def _backward(self, listed: Sequence[AnyStage], label: str) -> Transform | None:
        stages = [stage.shortened(EFFORT) if stage.is_warp else stage for stage in listed]
        turned = Attempts(self.spec, backward_pair(self.pair), StageCache(), self.history)
        return turned.run(stages, f"{label}round-trip-", Transform())[0].transform

    def _judged(
        self, result: PairResult, last: StageOutput, backward: Callable[[], Transform | None] = lambda: None
    ) -> PairResult:
        if (transform := result.transform) is None:
            return result
        remarks = ["the target is a mirror image of the source"] if last.mirrored else []
        remarks += [last.unsettled] if last.unsettled else []
        measures, reasons = {}, []
        if self.spec.check.enabled and self.pair.has_images:
            measures = measure(self.pair, transform, self.spec.check, mirrored=last.mirrored)
            if needs_round_trip(measures, self.spec.check) and (back := backward()):
                measures |= round_trip(self.pair, transform, back)
            reasons = list(failed_checks(measures, self.spec.check).values())
            self.history.note("; ".join(reasons) or "passed", stage="check")
        message, measures = "; ".join(reasons + remarks), measures | _landmark_residuals(self.pair, transform)
        return replace(result, status="suspect" if reasons else "ok", message=message, measures=measures)


def _with_run(result: PairResult, stage: AnyStage, run: StageRun, pair: ImagePair) -> PairResult:
    """Return the result with the record of one more stage."""
    undone = (stage.name,) if run.undone else ()
    unused = tuple(f"{stage.name} ({part})" for part in _unused_parts(stage, run, pair))
    return replace(
        result, ran=(*result.ran, run), undone=result.undone + undone, unused=result.unused + unused
    )


def _unused_parts(stage: AnyStage, run: StageRun, pair: ImagePair) -> list[str]:
    """Return what did not act in a stage that was not undone as a whole."""
    # A pair without landmarks is the usual case, and no news.
    if run.stopped or (run.skipped and stage.looks_at_images):
        return ["skipped"]
    if run.undone:
        return []
    parts = ["an undone level"] if run.lost_a_level else []
    had_trial = stage.depends_on_contrast and not pair.contrasts
    if had_trial and len(stage.filters_for(run.contrasts)) < len(stage.preprocess):
        losers = "two contrasts" if run.contrasts == 1 else "one contrast"
        parts.append(f"its filters for {losers}")
    return parts


def _as_first_attempt(result: PairResult) -> FirstAttempt:
    return result.first_attempt or FirstAttempt(result.transform, result.mapped)


def _landmark_residuals(pair: ImagePair, transform: Transform) -> Measures:
    if not pair.landmarks:
        return {}
    here, there = pair.landmarks
    misses = np.linalg.norm(transform(here) - there, axis=1)
    return {"landmark_rms": float(np.sqrt(np.mean(misses**2))), "landmark_max": float(misses.max())}
