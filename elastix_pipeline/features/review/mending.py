"""Registering one pair again in the background, until its new result is kept or discarded."""

import contextlib
import logging
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean
from typing import Any, Literal

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.pair import warm_up, warn_of_results
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.run.amending import standing_pairs
from elastix_pipeline.core.run.pending import process
from elastix_pipeline.core.run.scoring import label_overlaps, scored
from elastix_pipeline.core.run.workers import Call
from elastix_pipeline.core.run.workers.local import Worker
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.store import load_pair_result, result_keys
from elastix_pipeline.errors import InputError, PipelineError

from . import keeping
from .cohort import Cohort, Snapshot, plain
from .warnings import collected

log = logging.getLogger(__name__)
_LOOK_EVERY_SECONDS = 0.2
_STOPPED = "it was stopped"


@dataclass(frozen=True)
class Trial:
    """A pair's new result, which is not yet the run's."""

    spec: Spec
    replaces: dict[str, Any]
    """The pair's own settings in spec.yaml when it was begun."""
    tried: str
    """What was tried, in words."""
    remarks: tuple[str, ...] = ()
    key: str = ""
    state: Literal["running", "done", "keeping"] = "running"
    result: PairResult | None = None

    def row(self) -> dict[str, Any]:
        cells = {name: plain(value) for name, value in self.result.row().items()} if self.result else {}
        told = {"key": self.key, "state": self.state, "tried": self.tried, "remarks": self.remarks}
        return told | {"cells": cells}


class Mender:
    """One thing at a time, so that a core stays free for drawing."""

    def __init__(self, cohort: Cohort, folder_lock: threading.Lock) -> None:
        """`folder_lock` keeps the server's other threads from the run's folder."""
        self.trials: dict[str, Trial] = {}
        self.notices: list[str] = keeping.unfinished(cohort)
        """What the page must tell, though no trial waits."""
        self._cohort = cohort
        self._folder_lock = folder_lock
        self._queue = ThreadPoolExecutor(1)
        self._worker = Worker("spawn")  # a fork would copy the locks that the server's threads hold
        self._is_closing = False

    def standing_spec(self) -> Spec:
        """Return the run's spec with the pairs' settings that spec.yaml has now, by whoever's hand."""
        spec = self._cohort.now().run.spec
        return spec.changed(pairs=standing_pairs(self._cohort.folder, spec))

    def start(self, snapshot: Snapshot, pair: Pair, trial: Trial) -> None:
        if pair.id in self.trials and self.trials[pair.id].state != "done":
            raise InputError("this pair is being registered. Wait for its result.")
        (key,) = result_keys(trial.spec, [pair])
        self.trials[pair.id] = replace(trial, key=key)
        self._queue.submit(self._register, snapshot, pair)

    def finished(self, name: str) -> Trial:
        if name not in self.trials or self.trials[name].state != "done":
            raise InputError("this pair has no new result that waits to be kept or discarded.")
        return self.trials[name]

    def discard(self, name: str) -> None:
        del self.trials[name]

    def keep(self, name: str) -> None:
        """Queue the new result. Its trial ends once it is the run's, or else is `done` again."""
        trial = self.finished(name)
        if not (trial.result and trial.result.transform):
            raise InputError("the new attempt failed, so there is nothing to keep. Try other settings.")
        self.trials[name] = replace(trial, state="keeping")
        self._queue.submit(self._keep, name)

    def with_kept(self, run: RunResult) -> RunResult:
        """The run as decisions know it: with each kept result, though its files are still to come."""
        kept = self._being_kept()
        return replace(run, pairs=[kept.get(pair.id, pair) for pair in run.pairs]) if kept else run

    def close(self) -> None:
        """Drop the registrations that are still to do, and finish writing the results that were kept."""
        self._is_closing = True
        self._worker.stop()
        waited_for = list(self._being_kept())
        if waited_for:
            log.warning("waiting until the kept result of '%s' is written.", "', '".join(waited_for))
        self._queue.shutdown()
        for name in self.trials.keys() & waited_for:
            log.warning("%s: %s", name, self.trials[name].remarks[0])

    def _being_kept(self) -> dict[str, PairResult]:
        trials = list(self.trials.items())
        return {name: trial.result for name, trial in trials if trial.state == "keeping" and trial.result}

    def _register(self, snapshot: Snapshot, pair: Pair) -> None:
        """It is stored as a run would store it, so that keeping it registers nothing again."""
        trial = self.trials[pair.id]
        store = snapshot.folder.store
        fault = self._fault_of(partial(process, pair, trial.spec, store, trial.key), trial.spec)
        result = None if fault else load_pair_result(store, pair.id, trial.key)
        with collected() as remarks:
            if result:
                warn_of_results(pair.spec(trial.spec), [result])
                result = _with_scores(result, pair, snapshot.dataset)
        result = result or PairResult(pair.id, message=fault or "its result was not stored")
        remarks = list(dict.fromkeys([*trial.remarks, *remarks]))
        self.trials[pair.id] = replace(trial, state="done", result=result, remarks=tuple(remarks))

    def _fault_of(self, call: Call, spec: Spec) -> str:
        """Have the worker make the call. Return what stopped it, or '' if nothing did."""
        future = None
        try:
            while not self._is_closing:
                future = future or self._worker.start(call, spec.timeout, partial(warm_up, spec))
                if not wait([future], _LOOK_EVERY_SECONDS).done:
                    continue
                fault = self._worker.fault(future, spec.timeout)
                if fault is not None:
                    return fault
                future = None
        except (OSError, RuntimeError, CancelledError) as error:
            return str(error) or _STOPPED
        return _STOPPED

    def _keep(self, name: str) -> None:
        trial = self.trials[name]
        try:
            with self._folder_lock, collected() as warnings:
                keeping.keep(self._cohort, name, trial.spec.pairs.get(name, {}), trial.replaces)
        except (PipelineError, OSError) as error:
            self.trials[name] = replace(trial, state="done", remarks=(f"It is not kept: {error}",))
        else:
            del self.trials[name]
        self.notices = [*warnings, *keeping.unfinished(self._cohort)]


def _with_scores(result: PairResult, pair: Pair, dataset: Dataset) -> PairResult:
    if result.transform and pair.id in dataset.labels:
        with contextlib.suppress(InputError):  # the run's own message says why it is not scored
            dice = fmean(each.dice for each in label_overlaps(result, dataset.labels[pair.id]))
            result = replace(result, mean_dice=dice)
    return scored(result, pair, dataset.truth.get(pair.id))
