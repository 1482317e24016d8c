"""The command `draw`."""

import contextlib
import logging
import tempfile
from functools import partial
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.pair import warm_up
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.run.layouts import reopen_dataset
from elastix_pipeline.core.run.replay import write_replay
from elastix_pipeline.core.run.workers import LocalWorkers
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.report.page import pair_page
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.versions import versions

from .features import FEATURES

log = logging.getLogger(__name__)


def draw(path: Path, name: str, *, out: Path | None, data: Path | None) -> Path:
    """`data` is where the dataset is, if it has moved."""
    folder = RunFolder(path)
    run = folder.read()
    result = None if any(subject.id == name for subject in run.subjects) else folder.whole_pair(run, name)
    if data is None and not run.data.exists():
        raise InputError(f"{run.data}: the run's data is no longer there. Say where it is with --data.")
    dataset = reopen_dataset(folder, run, FEATURES, data)
    with tempfile.TemporaryDirectory() as scratch:
        calls = folder.replay_of(name)
        if result and not calls.is_dir() and _replayed(run, dataset, result, Path(scratch)):
            calls = Path(scratch)
        page = pair_page(folder, run, dataset, name, calls)
    if out:
        write_text(out, page)
        return out
    folder.written.write({(own := f"pairs/{safe_name(name)}.html"): page})
    return path / own


def _replayed(run: RunResult, dataset: Dataset, stored: PairResult, folder: Path) -> bool:
    """Whether `folder` now holds the calls that led to the `stored` result."""
    pair = next((pair for pair in dataset.pairs if pair.id == stored.id), None)
    if not pair or not any(event.is_call for event in stored.events):
        return False
    fault = "the run was made by other code or libraries. Run it again."
    if run.summary.versions == versions():
        log.info("Registering %s again, for elastix's logs", pair.id)
        with contextlib.closing(LocalWorkers(1)) as workers:
            call = partial(write_replay, pair, run.spec, stored, folder)
            ((_, fault),) = workers.run([call], run.spec.timeout, partial(warm_up, run.spec))
    if fault:
        log.warning("the metric is not plotted: %s", fault)
    return not fault
