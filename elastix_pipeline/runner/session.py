"""What a run and a sweep both start from: the data, a claimed folder, and workers."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..datasets.model import Dataset
from ..datasets.opening import open_dataset
from ..datasets.simulate import simulate
from ..errors import InputError
from ..spec import Spec
from .cluster import ClusterWorkers
from .folder import claimed
from .store import Store
from .workers import LocalWorkers, Workers

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Session:
    out: Path
    spec: Spec
    """With the data's path filled in, unless it is the phantom."""
    dataset: Dataset
    store: Store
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
    options, out = spec.dataset, out.resolve()
    usual = Path("data", options.task or "")
    if data is None and (options.path or (options.task and (usual.exists() or usual.is_symlink()))):
        data = Path(options.path or usual)
    if data is None and options.task is None:
        raise InputError("this spec has no data of its own. Pass --data with a manifest (CSV) or a folder.")
    dataset = None
    if data is not None:  # before the folder is made, so that a mistake leaves nothing behind
        data = data.parent.resolve() / data.name if data.is_file() else data.resolve()
        dataset = open_dataset(data, options)
        spec = spec.model_copy(update={"dataset": options.model_copy(update={"path": str(data)})})
    with claimed(out) as store:
        if dataset is None:
            log.warning(
                "there is no %s, so this runs on a SIMULATED set from a head phantom. See data/README.md.",
                usual,
            )
            phantom = out / f"phantom-{options.task}"
            if not phantom.exists():
                simulate(str(options.task), phantom)
            dataset = open_dataset(phantom, options)
        if limit:
            dataset = dataset.first(limit)
        seen = next(
            (file.path for pair in dataset.pairs for file in pair.images.values() if file.path.exists()), out
        )
        workers = (
            ClusterWorkers(scheduler, (store.folder, dataset.path, seen)) if scheduler else LocalWorkers(jobs)
        )
        with contextlib.closing(workers):
            yield Session(out, spec, dataset, store, workers)
