"""What a caller can keep of a pair's progress."""

from collections.abc import Sequence

from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec.stages import AnyStage

from .stage_output import StageOutput


class StageCache:
    """It keeps nothing, and a run's subclass uses the store. `stages` are those up to the one meant."""

    def recall(self, stages: Sequence[AnyStage]) -> StageOutput | None:
        """Return the output of the last of these stages, if it has run before."""
        return None

    def record(self, stages: Sequence[AnyStage], output: StageOutput) -> None:
        """Take note that the last of these stages has ended."""

    def checkpoint(self, so_far: PairResult) -> None:
        """Take the result that is to stand if the next stage never ends."""
