"""An attempt at one pair: running a list of stages in turn, and checking the result."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from elastix_pipeline.core.elastix.beside import beside, runs_beside
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.methods.quality.check import (
    Measures,
    expects_round_trip,
    failed_checks,
    measure,
    needs_round_trip,
)
from elastix_pipeline.core.methods.quality.round_trip import (
    BACKWARD_ITERATION_SHARE,
    backward_pair,
    round_trip,
)
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage, Initial, Landmarks
from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.geometry import Transform

from .cache import StageCache
from .recording import with_stage
from .stage_output import StageOutput
from .stages import run_stage

Backward = Callable[[], Transform | None]
"""Registers the target to the source, and returns None if that fails."""


@dataclass
class Attempts:
    """Runs lists of stages on one pair. A `label` goes before each stage's name in the history."""

    spec: Spec
    pair: ImagePair
    cache: StageCache
    history: History

    @cached_property
    def first_stages(self) -> list[AnyStage]:
        """The spec's stages, after those that it takes to use the pair's initial transform and landmarks."""
        stages = self._suited(self.spec.stages)
        if self.pair.initial and not any(isinstance(stage, Initial) for stage in stages):
            stages.insert(0, Initial(name="initial"))
        landmarks = self.spec.landmarks
        if not landmarks:
            return stages
        are_fitted = any(isinstance(stage, Landmarks) for stage in stages)
        are_read = any("landmarks" in stage.reads for stage in stages)
        if not are_fitted and (landmarks.model or not are_read):
            position = 1 if self.pair.initial else 0
            stages.insert(position, Landmarks(name="landmarks"))
        for at, stage in enumerate(stages):
            if landmarks.model and isinstance(stage, Landmarks):
                stages[at] = stage.changed(model=landmarks.model)
        return stages

    @cached_property
    def prepared(self) -> ImagePair:
        """The pair after the spec's own filters, which is what every stage starts from."""
        return prepare(self.pair, self.spec.preprocess)

    def attempt(
        self, stages: Sequence[AnyStage], *, label: str = "", checkpoints: bool = False
    ) -> PairResult:
        """Return the result of these stages, with the verdict of the check."""
        backward: Backward = partial(self._backward, stages, label)
        with contextlib.ExitStack() as stack:

            def before_warp(so_far: Transform) -> None:
                nonlocal backward
                if runs_beside(self.history) and expects_round_trip(self.pair, so_far, self.spec.check):
                    backward = stack.enter_context(beside(backward, self.history))

            result, last = self.run(
                stages, label, Transform(), checkpoints=checkpoints, before_warp=before_warp
            )
            return self.checked(result, last, backward)

    def run(
        self,
        stages: Sequence[AnyStage],
        label: str,
        start: Transform,
        *,
        checkpoints: bool = False,
        before_warp: Callable[[Transform], None] | None = None,
    ) -> tuple[PairResult, StageOutput]:
        """Return the unchecked result, and the last stage's output. A failed one has no transform."""
        pair = self.pair
        stages = self._suited(stages)
        output = StageOutput(start)
        result = PairResult(
            pair.id,
            source=pair.source.grid,
            target=pair.target.grid,
            given=pair.keypoints,
            mapped=pair.keypoints,
        )
        for count, stage in enumerate(stages, 1):
            self.history.stage = label + stage.name
            if checkpoints:  # if the worker dies in this stage, the cause is added to this message
                events = tuple(self.history.events)
                self.cache.checkpoint(replace(result, message=f"stage '{stage.name}'", events=events))
            before = output
            if before_warp and stage.is_warp and before.transform.is_linear:
                before_warp(before.transform)
            try:
                output = self._output_of_last(stages[:count], before)
            except (InputError, RegistrationError) as error:
                self.history.note(f"failed: {error}")
                message = f"stage '{stage.name}': {error}"
                return replace(result, message=message, log=getattr(error, "log", "")), before
            result = with_stage(result, pair, stage, label, before, output)
        return replace(result, transform=output.transform), output

    def checked(self, result: PairResult, last: StageOutput, backward: Backward | None = None) -> PairResult:
        """Return the result with its status and measures. `backward` is called if the check asks for that."""
        transform = result.transform
        if transform is None:
            return result
        options = self.spec.check
        measures: Measures = {}
        faults: list[str] = []
        if options.enabled and self.pair.has_images:
            measures = measure(self.pair, transform, options, mirrored=last.mirrored)
            if backward and needs_round_trip(measures, options) and (inverse := backward()):
                measures |= round_trip(self.pair, transform, inverse)
            faults = list(failed_checks(measures, options).values())
            self.history.note("; ".join(faults) or "passed", stage="check")
        remarks = []
        if last.mirrored:
            remarks.append("the target is a mirror image of the source")
        if last.unsettled:
            remarks.append(last.unsettled)
        return replace(
            result,
            status="suspect" if faults else "ok",
            message="; ".join(faults + remarks),
            measures=measures | _landmark_residuals(self.pair, transform),
        )

    def _suited(self, stages: Sequence[AnyStage]) -> list[AnyStage]:
        return [stage for stage in stages if stage.suits(self.pair.source.grid.dim)]

    def _output_of_last(self, stages: Sequence[AnyStage], before: StageOutput) -> StageOutput:
        """Return the output of the last of these stages, from the cache if it has run before."""
        recalled = self.cache.recall(stages)
        if recalled:
            self.history.events += [replace(event, stage=self.history.stage) for event in recalled.events]
            return recalled
        output = run_stage(stages[-1], self.prepared, before, self.spec.seed, self.spec.threads, self.history)
        self.cache.record(stages, output)
        return output

    def _backward(self, stages: Sequence[AnyStage], label: str) -> Transform | None:
        shortened = [
            stage.shortened(BACKWARD_ITERATION_SHARE) if stage.is_warp else stage for stage in stages
        ]
        attempts = Attempts(self.spec, backward_pair(self.pair), StageCache(), self.history)
        backward, _ = attempts.run(shortened, f"{label}round-trip-", Transform())
        return backward.transform


def _landmark_residuals(pair: ImagePair, transform: Transform) -> Measures:
    if not pair.landmarks:
        return {}
    on_source, on_target = pair.landmarks
    distances = np.linalg.norm(transform(on_source) - on_target, axis=1)
    return {"landmark_rms": float(np.sqrt(np.mean(distances**2))), "landmark_max": float(distances.max())}
