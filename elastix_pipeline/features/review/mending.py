"""Registering one pair again in the background, and making the new result the run's."""

import contextlib
import subprocess
import sys
from concurrent.futures import CancelledError, ThreadPoolExecutor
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
from elastix_pipeline.core.run.workers.local import Worker
from elastix_pipeline.core.spec import Spec, spec_text
from elastix_pipeline.core.store import claimed, load_pair_result, result_keys
from elastix_pipeline.errors import InputError, PipelineError

from .cohort import Cohort, Snapshot, plain
from .warnings import collected


@dataclass(frozen=True)
class Trial:
    """A pair's new result, which is not yet the run's."""

    spec: Spec
    key: str
    state: Literal["running", "done", "keeping"] = "running"
    result: PairResult | None = None
    remarks: tuple[str, ...] = ()

    def row(self) -> dict[str, Any]:
        cells = {name: plain(value) for name, value in self.result.row().items()} if self.result else {}
        return {"key": self.key, "state": self.state, "remarks": self.remarks, "cells": cells}


class Mender:
    """One thing at a time, so that a core stays free for drawing."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort, self.trials = cohort, dict[str, Trial]()
        self._queue = ThreadPoolExecutor(1)
        self._worker = Worker("spawn")  # a fork would copy the locks that the server's threads hold
        self._run: subprocess.Popen[str] | None = None

    def start(self, snapshot: Snapshot, name: str, spec: Spec, remarks: list[str]) -> None:
        if name in self.trials and self.trials[name].state != "done":
            raise InputError("this pair is being registered. Wait for its result.")
        (key,) = result_keys(spec, [snapshot.pair(name)])
        self.trials[name] = Trial(spec, key, remarks=tuple(remarks))
        self._queue.submit(self._register, snapshot, name)

    def finished(self, name: str) -> Trial:
        if name not in self.trials or self.trials[name].state != "done":
            raise InputError("this pair has no new result that waits to be kept or discarded.")
        return self.trials[name]

    def keep(self, name: str) -> None:
        """Its settings are in spec.yaml when this returns. The outputs follow in the background."""
        trial = self.finished(name)
        if not (trial.result and trial.result.transform):
            raise InputError("the new attempt failed, so there is nothing to keep. Try other settings.")
        before = self._write_settings(name, trial.spec.pairs.get(name, {}))
        self.trials[name] = replace(trial, state="keeping")
        self._queue.submit(self._rerun, name, before)

    def with_kept(self, run: RunResult) -> RunResult:
        """The run as decisions know it: with each kept result, though its files are still to come."""
        kept = {n: t.result for n, t in list(self.trials.items()) if t.state == "keeping" and t.result}
        return replace(run, pairs=[kept.get(pair.id, pair) for pair in run.pairs]) if kept else run

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self._worker.stop()
        if self._run:
            self._run.terminate()

    def _register(self, snapshot: Snapshot, name: str) -> None:
        """It is stored as a run would store it, so that keeping it registers nothing again."""
        trial, pair, store = self.trials[name], snapshot.pair(name), snapshot.folder.store
        call, fault = partial(process, pair, trial.spec, store, trial.key), None
        try:
            while fault is None:
                future = self._worker.start(call, trial.spec.timeout, partial(warm_up, trial.spec))
                fault = self._worker.fault(future, trial.spec.timeout)
        except (OSError, RuntimeError, CancelledError) as error:
            fault = str(error) or "it was stopped"
        result = None if fault else load_pair_result(store, name, trial.key)
        with collected() as remarks:
            if result:
                warn_of_results(pair.spec(trial.spec), [result])
                result = _with_scores(result, pair, snapshot.dataset)
        result = result or PairResult(name, message=fault or "its result was not stored")
        remarks = list(dict.fromkeys([*trial.remarks, *remarks]))
        self.trials[name] = replace(trial, state="done", result=result, remarks=tuple(remarks))

    def _write_settings(self, name: str, pair_settings: dict[str, Any]) -> dict[str, Any]:
        """Returns those that they replace."""
        with claimed(self._cohort.folder.path) as folder:
            spec = self._cohort.now().run.spec
            standing = standing_pairs(folder, spec)
            pairs = {
                each: settings for each, settings in (standing | {name: pair_settings}).items() if settings
            }
            folder.written.write({"spec.yaml": spec_text(spec.changed(pairs=pairs))})
        return standing.get(name, {})

    def _rerun(self, name: str, before: dict[str, Any]) -> None:
        """By the command that a user would type."""
        cohort, out = self._cohort, self._cohort.folder.path
        command = [sys.executable, "-P", "-m", "elastix_pipeline", "run", str(out / "spec.yaml")]
        command += [f"--out={out}", f"--only={name}", f"--data={cohort.data or cohort.now().run.data}"]
        command += [f"--reference={cohort.reference}"] if cohort.reference else []
        command += [] if (out / "report.html").exists() else ["--no-report"]
        self._run = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, errors="replace"
        )
        said = self._run.communicate()[1].strip()
        problem = said.rpartition("\n")[2].removeprefix("Error: ")
        if self._run.returncode in (0, 1) and "Traceback" not in said:
            del self.trials[name]
            return
        if self._run.returncode == 2:  # it was refused; an interrupted one is carried on by the next run
            with contextlib.suppress(PipelineError, OSError):
                self._write_settings(name, before)
        self.trials[name] = replace(self.trials[name], state="done", remarks=(f"The run stopped: {problem}",))


def _with_scores(result: PairResult, pair: Pair, dataset: Dataset) -> PairResult:
    if result.transform and pair.id in dataset.labels:
        with contextlib.suppress(InputError):  # the run's own message says why it is not scored
            dice = fmean(each.dice for each in label_overlaps(result, dataset.labels[pair.id]))
            result = replace(result, mean_dice=dice)
    return scored(result, pair, dataset.truth.get(pair.id))
