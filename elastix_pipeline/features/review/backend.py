"""What the page can ask for, one method each. Nothing here knows HTTP."""

import functools
import threading
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from elastix_pipeline.core.records import PairResult, Verdict
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Ledger, outdated, refresh_tables
from elastix_pipeline.formats.files import signature

from . import details
from .attempt import Attempt
from .cohort import ChangedError, Cohort
from .mending import Mender
from .readout import Probe, read_out
from .scene import Scene, read_scene
from .slices import Cut, Slice
from .warnings import collected

Answer = dict[str, Any]
_SCENES_HELD = 4
"""The pair on the screen, the two ahead of it, and the one before."""


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")

    ref: str
    decision: Verdict | None = None
    note: str | None = Field(None, max_length=10_000)


class Backend:
    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self._ledger, self._mender = cohort, Ledger(cohort.folder), Mender(cohort)
        self._scene = functools.lru_cache(maxsize=_SCENES_HELD)(read_scene)
        self._refreshed, self._table_problem = signature(self._ledger.path), ""
        self._closing = threading.Event()
        self._refresher = threading.Thread(target=self._keep_tables_fresh, daemon=True)
        self._refresher.start()

    def listing(self) -> Answer:
        return self.cohort.now().listing()

    def state(self, since: str = "") -> Answer:
        """The decisions and the trials; or nothing, if they are as they were at the stamp `since`."""
        snapshot, trials = self.cohort.now(), [[n, t.row()] for n, t in list(self._mender.trials.items())]
        stamp = str(
            hash(ascii((snapshot.version, signature(self._ledger.path), trials, self._table_problem)))
        )
        if stamp == since:
            return {}
        answer: Answer = {"stamp": stamp, "version": snapshot.version, "trials": trials, "decisions": []}
        try:
            decisions = self._ledger.read(self._mender.with_kept(snapshot.run))
        except InputError as error:
            return answer | {"problem": str(error)}
        rejected = {name for name, each in decisions.items() if each.verdict == "rejected"}
        return answer | {
            "decisions": [[name, each.verdict, each.note, each.former] for name, each in decisions.items()],
            "problem": self._table_problem,
            "remark": outdated(snapshot.run, rejected),
        }

    def decide(self, changes: list[Change]) -> Answer:
        snapshot = self.cohort.now()
        named = [(snapshot.result(change.ref).id, change) for change in changes]
        verdicts = {name: change.decision for name, change in named if change.decision is not None}
        notes = {name: change.note for name, change in named if change.note is not None}
        self._ledger.record(self._mender.with_kept(snapshot.run), verdicts, notes)
        return self.state()

    def pair(self, ref: str) -> Answer:
        snapshot = self.cohort.now()
        answer = details.about(snapshot, result := snapshot.result(ref))
        try:
            return answer | details.geometry(snapshot, result, self._scene(snapshot, ref))
        except InputError as error:
            return answer | {"problem": str(error)}

    def slice(self, ref: str, cut: Cut, trial: str = "") -> Answer:
        """`trial` is the key of a new result, to draw in place of the run's."""
        scene = self._tried(ref, trial) if trial else self._scene(self.cohort.now(), ref)
        return Slice(scene, cut).layers() | (details.marks(scene) if trial else {})

    def readout(self, ref: str, probe: Probe, trial: str = "") -> Answer:
        """`trial` is as for `slice`."""
        scene = self._tried(ref, trial) if trial else self._scene(self.cohort.now(), ref)
        return read_out(scene, probe)

    def attempt(self, ref: str, attempt: Attempt) -> Answer:
        snapshot = self.cohort.now()
        if not isinstance(result := snapshot.result(ref), PairResult):
            raise InputError("a segmentation is mended through its pairs. Open one of those.")
        scene = self._scene(snapshot, ref)
        with collected() as remarks:
            spec = attempt.spec_for(result.id, snapshot.run.spec, scene)
        self._mender.start(snapshot, result.id, spec, remarks)
        return self.state()

    def settle(self, ref: str, trial: str, keep: bool) -> Answer:
        """Keep the new result, or else the run's."""
        name = self.cohort.now().result(ref).id
        if self._mender.finished(name).key != trial:
            raise ChangedError("the pair has been registered again in another tab. Look at it again.")
        if keep:
            self._mender.keep(name)
        else:
            del self._mender.trials[name]
        return self.state()

    def close(self) -> None:
        self._mender.close()
        self._closing.set()
        self._refresher.join()

    def _tried(self, ref: str, key: str) -> Scene:
        snapshot = self.cohort.now()
        trial = self._mender.trials.get(snapshot.result(ref).id)
        if not (trial and trial.key == key and trial.result and trial.result.transform):
            raise ChangedError("this attempt has no result to draw.")
        return replace(self._scene(snapshot, ref), transform=trial.result.transform)

    def _keep_tables_fresh(self) -> None:
        """Apart from the keystroke, since a large cohort's tables take a while to write."""
        while not self._closing.wait(0.3):
            self._refresh()
        self._refresh()

    def _refresh(self) -> None:
        if (now := signature(self._ledger.path)) == self._refreshed:
            return
        try:
            if refresh_tables(self.cohort.folder):
                self._refreshed, self._table_problem = now, ""
        except (InputError, OSError) as error:
            self._refreshed, self._table_problem = now, f"cases.csv lacks the latest decisions: {error}"
