"""What a run and a sweep both start from: the data, a claimed folder, and workers."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from elastix_pipeline.datasets.loading import (
    forget_shared,
    require_usable_reference,
)
from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.datasets.simulate import simulate
from elastix_pipeline.errors import InputError
from elastix_pipeline.io.files import absolute
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.model import DatasetOptions

from .ignored import warn_of_dataset
from .outputs import require_writable
from .storage.folder import RunFolder
from .storage.lock import claimed
from .workers import ClusterWorkers, LocalWorkers, Workers

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Session:
    folder: RunFolder
    spec: Spec
    """With the data's path filled in, unless it is the phantom."""
    dataset: Dataset
    workers: Workers


@contextlib.contextmanager
def open_session(
    spec: Spec,
    out: Path,
    *,
    data: Path | None = None,
    jobs: int | None = None,
    limit: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Session]:
    for name, value in (("jobs", jobs), ("limit", limit)):
        if value is not None and value < 1:
            raise InputError(f"{name} is {value}. Give 1 or more.")
    options, dataset = spec.dataset, None
    if data := data or _own_data(options):  # before the folder is made, so that a mistake leaves nothing
        data = absolute(data)
        dataset = open_dataset(data, options)
        require_writable(spec, dataset)
        if spec.initial and not spec.initial.exists():
            raise InputError(f"{spec.initial}: the initial transform is missing. Check its name and folder.")
        require_usable_reference(dataset)
        spec = spec.model_copy(update={"dataset": options.model_copy(update={"path": str(data)})})
    with claimed(out) as folder:
        if dataset is None:
            dataset = _phantom(options, folder)
            require_writable(spec, dataset)
        warn_of_dataset(spec, dataset)
        _require_inputs_elsewhere([*dataset.files(), *filter(None, [spec.initial])], folder)
        if limit:
            dataset = dataset.first(limit)
        workers: Workers = LocalWorkers(jobs, threads=spec.threads)
        if scheduler:
            sample = next(filter(Path.exists, dataset.files()), folder.path)
            workers = ClusterWorkers(scheduler, (folder.store.folder, dataset.path, sample))
        with contextlib.closing(workers), contextlib.ExitStack() as afterwards:
            afterwards.callback(forget_shared)
            yield Session(folder, spec, dataset, workers)


def _own_data(options: DatasetOptions) -> Path | None:
    """The data that the spec names; None stands for the phantom."""
    if options.path:
        return Path(options.path)
    if options.task is None:
        raise InputError("this spec has no data of its own. Pass --data with a manifest (CSV) or a folder.")
    usual = Path("data", options.task)
    return usual if usual.exists() or usual.is_symlink() else None


def _phantom(options: DatasetOptions, folder: RunFolder) -> Dataset:
    log.warning(
        "there is no data/%s, so this runs on a SIMULATED set from a head phantom. See data/README.md.",
        options.task,
    )
    path = folder.path / f"phantom-{options.task}"
    if not path.exists():
        simulate(str(options.task), path)
    return open_dataset(path, options)


def _require_inputs_elsewhere(inputs: list[Path], folder: RunFolder) -> None:
    outputs = {*folder.outputs(), folder.path, folder.path / "transform"}
    names = {path.name for path in outputs}
    for path in inputs:
        if path.name in names and Path(os.path.realpath(path)) in outputs:
            raise InputError(
                f"{path}: it is an input, and also an output that this run would replace. "
                "Choose another --out."
            )
