"""What every job works with: a spec, its data, a claimed folder, and workers."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import PairResult, RunResult, SubjectResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.store import RunFolder, Store
from elastix_pipeline.progress import progress

from .seams import Features, Job
from .workers import Call, Workers, nothing

Name = TypeVar("Name")


@dataclass(frozen=True)
class Session:
    """A run in progress. `open_session` makes it."""

    spec: Spec
    dataset: Dataset
    folder: RunFolder
    workers: Workers
    features: Features
    kinds: tuple[str, ...] = ()
    """What is to be written for each pair."""
    report: bool = False
    """Whether the report's figures are wanted."""
    name: str = ""
    """The spec's name, which is also the run's."""
    kept: Mapping[str, PairResult] = field(default_factory=dict)
    """By id: the pairs that `--only` passes over, as the folder recorded them. The dataset may lack them."""
    without: Collection[str] | None = None
    """Under `--only`: the rejected pairs that the earlier run's template or fusions were made without."""
    earlier: RunResult | None = None
    """The run that the folder held."""

    @property
    def store(self) -> Store:
        return self.folder.store

    @property
    def job(self) -> Job:
        return self.features.job(self.dataset.format)

    @property
    def chosen(self) -> list[Pair]:
        """The pairs to work on, which are all that are not `kept`."""
        return [pair for pair in self.dataset.pairs if pair.id not in self.kept]

    @property
    def kept_subjects(self) -> list[SubjectResult]:
        """The segmented subjects that `--only` passes over, as the folder recorded them."""
        if not (self.kept and self.earlier):
            return []
        chosen = {subject.id for subject in self.dataset.subjects}
        return [subject for subject in self.earlier.subjects if subject.id not in chosen]

    @property
    def kept_ids(self) -> set[str]:
        """The ids of the kept pairs and subjects."""
        return {*self.kept, *(subject.id for subject in self.kept_subjects)}

    def kinds_for(self, name: str) -> tuple[str, ...]:
        """Return the kinds of output that the pair with this id gets."""
        write = for_pair(self.spec, name).write
        if write == self.spec.write:
            return self.kinds
        return write or ()

    def work(
        self, calls: Mapping[Name, Call], *, total: int, unit: str, warm_up: Call = nothing
    ) -> Iterator[tuple[Name, str]]:
        """Run the calls in the workers. As each ends, yield its name and its fault, or '' if it had none.

        Progress is shown out of `total`, which also counts the work that was done already.
        """
        names = list(calls)
        ended = self.workers.run(list(calls.values()), self.spec.timeout, warm_up)
        for position, fault in progress(ended, todo=len(calls), total=total, unit=unit):
            yield names[position], fault
