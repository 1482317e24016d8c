"""What is made of many pairs. A job is a function, which has the runner register pairs as often as needed."""

from collections.abc import Callable
from dataclasses import dataclass

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run import Session, evaluate, with_outputs
from elastix_pipeline.features.bids.job import derivative
from elastix_pipeline.features.groups.onto_reference import onto_reference
from elastix_pipeline.features.sections.job import stack_sections
from elastix_pipeline.features.segmentation.job import segment
from elastix_pipeline.features.series.job import correct_motion
from elastix_pipeline.features.template.job import build_template


@dataclass(frozen=True)
class Job:
    run: Callable[[Session], RunResult]
    writes: tuple[str, ...] = ()
    """What it writes for each pair, unless the spec says."""
    never_writes: tuple[str, ...] = ()


def _pairs(session: Session) -> RunResult:
    return with_outputs(session, evaluate(session))[0]


_JOBS = {
    "folder": Job(onto_reference, ("warped", "labels")),
    "series": Job(correct_motion, ("warped", "labels")),
    "bids": Job(derivative, ("warped", "labels")),
    "atlases": Job(segment),
    "template": Job(build_template, ("warped",)),
    "stack": Job(stack_sections, never_writes=("replay", "uncertainty")),
}


def job_for(dataset: Dataset) -> Job:
    return _JOBS.get(dataset.format, Job(_pairs))
