"""What the core is handed, so that it can serve features without knowing them.

`api/features.py` fills in one `Features`. Its rows hold functions that import a feature, so a run loads
only the features that it uses.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.formats.images.pyramids import LoadPyramidFormat
from elastix_pipeline.formats.writing import Content

from .workers import Workers

if TYPE_CHECKING:
    from .outputs import Maker, Output
    from .session import Session


@dataclass(frozen=True)
class Job:
    """How one layout of data is read, and what is made of its pairs."""

    read: Callable[[Path, Reader], Dataset]
    run: Callable[[Session], RunResult]
    writes: tuple[str, ...] = ()
    """The kinds of output that each pair gets, unless the spec says."""
    never_writes: tuple[str, ...] = ()
    has_reference: bool = False
    """Whether it takes `dataset.reference`, and the points, labels and mask on that."""
    takes_channels: bool = True
    """Whether it can register several channels together, as `dataset.channels` asks."""
    needs_all_pairs: bool = False
    """Whether its result is made of all pairs together, so that `--only` must follow a whole run."""
    joins_outputs: bool = False
    """Whether the pairs' outputs become one file, so that no pair can have a `write` of its own."""
    makes_the_source: bool = False
    """Whether it makes the source from all the targets, and so makes it again under `--only`."""
    spec_for: Callable[[Spec, Dataset], Spec] | None = None
    """Returns the spec as the run is to record it, where the data changes it."""
    reread: Callable[[Path, Reader, RunResult], Dataset] | None = None
    """Takes the place of `read` for the data of a stored run."""
    as_drawn: Callable[[RunFolder, RunResult, Dataset], Dataset] | None = None
    """Returns the pairs with whatever the run made for them, such as their source."""


@dataclass(frozen=True)
class Layout:
    """A way in which data lies on the disk."""

    name: str
    """As `dataset.format` takes it."""
    recognises: Callable[[Path, DatasetOptions], bool]
    job: Callable[[], Job]
    described: str = ""
    """How a message offers it, if `run` finds it unasked."""
    may_be_nested: bool = False
    """Whether it is also sought just below the given folder, where unzipping tends to put it."""


@dataclass(frozen=True)
class OutputKind:
    """Something that `--write` can name."""

    make: Maker
    """Writes one pair's files, in a worker."""
    needs_labels: bool = False
    """Whether it is made from the source's labels."""
    gather: Callable[[Session, Sequence[Output]], Mapping[str, Content]] | None = None
    """Returns the run's files from all pairs' outputs. By default they go into a folder of its name."""


@dataclass(frozen=True)
class Features:
    layouts: Sequence[Layout]
    """The first that recognises the data reads it."""
    outputs: Mapping[str, Callable[[], OutputKind]]
    pyramids: LoadPyramidFormat | None = None
    simulate: Callable[[str, Path], object] | None = None
    """Writes simulated data for a task into a folder, where its real data is absent."""
    cluster: Callable[[str, Sequence[Path]], Workers] | None = None
    """Returns the workers at a scheduler's address, which must all see the given paths."""

    def job(self, layout: str) -> Job:
        """Return the job of the layout with that name."""
        return next(each for each in self.layouts if each.name == layout).job()
