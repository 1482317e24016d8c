"""Registering a pair once more, with every call of elastix kept as files.

A run pays nothing for logs that nobody reads. Its results repeat exactly, so the record can be made later.
"""

import contextlib
import logging
from functools import partial
from pathlib import Path

from elastix_pipeline.datasets.model import Dataset, Pair
from elastix_pipeline.errors import RegistrationError
from elastix_pipeline.pipeline import register_pair, warm_up
from elastix_pipeline.registration.history import History
from elastix_pipeline.results import PairResult, RunResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.versions import versions

from .pending import loaded
from .workers import LocalWorkers

log = logging.getLogger(__name__)


def write_replay(pair: Pair, spec: Spec, stored: PairResult, folder: Path) -> None:
    """In a worker. Raises RegistrationError if the pair does not end as `stored` did."""
    spec, images, _ = loaded(pair, spec)
    again = register_pair(spec, images, history=History(folder))
    if stored.transform and stored.source and stored.target:
        points, slack = stored.source.coarse(8).points(), 1e-4 * stored.target.spacing.min()
        if not again.transform or abs(again.transform(points) - stored.transform(points)).max() > slack:
            raise RegistrationError(
                "registered again, the pair ends elsewhere, so its files or the machine have changed. "
                "Run it into a new folder."
            )


def replay_for_page(run: RunResult, dataset: Dataset, stored: PairResult, folder: Path) -> bool:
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
