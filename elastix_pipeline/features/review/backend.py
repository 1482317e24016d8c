"""What the page can ask for, one method each. Nothing here knows HTTP."""

import functools
from dataclasses import replace
from typing import Any

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Ledger, outdated
from elastix_pipeline.formats.files import signature

from . import details
from .attempt import Attempt
from .cohort import ChangedError, Cohort
from .following import TableFollower
from .mending import Mender, Trial
from .readout import Probe, read_out
from .saving import Change, Saver
from .scene import Scene, read_scene
from .slices import Cut, Slice
from .warnings import collected

Answer = dict[str, Any]
_SCENES_HELD = 4
"""The pair on the screen, the two ahead of it, and the one before."""


class Backend:
    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        self._ledger = Ledger(cohort.folder)
        self._saver = Saver(self._ledger)
        self._tables = TableFollower(cohort.folder)
        self._mender = Mender(cohort, self._tables.lock)
        self._scene = functools.lru_cache(maxsize=_SCENES_HELD)(read_scene)

    def listing(self) -> Answer:
        return self.cohort.now().listing()

    def state(self, since: str = "") -> Answer:
        """The decisions and the trials; or nothing, if they are as they were at the stamp `since`."""
        trials = [[name, trial.row()] for name, trial in list(self._mender.trials.items())]
        snapshot = self.cohort.now()
        problems = [self._tables.problem, *self._mender.notices]
        stamp = str(hash(ascii((snapshot.version, signature(self._ledger.path), trials, problems))))
        if stamp == since:
            return {}
        answer: Answer = {"stamp": stamp, "version": snapshot.version, "trials": trials}
        try:
            rows = self._ledger.rows(self._mender.with_kept(snapshot.run))
        except InputError as error:
            return answer | {"problems": [str(error)]}
        decisions = rows.decisions()
        rejected = {name for name, each in decisions.items() if each.verdict == "rejected"}
        problems += [f"review.csv: {each}" for each in rows.problems(partial=snapshot.run.summary.partial)]
        return answer | {
            "decisions": [[name, each.verdict, each.note, each.former] for name, each in decisions.items()],
            "problems": [*problems, outdated(snapshot.run, rejected)],
        }

    def decide(self, changes: list[Change]) -> Answer:
        """The new state, with the `refusals` that `Saver.save` returns."""
        refusals = self._saver.save(self._mender.with_kept(self.cohort.now().run), changes)
        return self.state() | {"refusals": refusals}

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

    def form(self, ref: str) -> Answer:
        """The mending form as it starts: with the pair's settings that stand in spec.yaml now."""
        snapshot = self.cohort.now()
        scene = self._scene(snapshot, ref)
        return Attempt.in_force(self._mendable(ref), self._mender.standing_spec(), scene).model_dump()

    def readout(self, ref: str, probe: Probe, trial: str = "") -> Answer:
        """`trial` is as for `slice`."""
        scene = self._tried(ref, trial) if trial else self._scene(self.cohort.now(), ref)
        return read_out(scene, probe)

    def attempt(self, ref: str, attempt: Attempt) -> Answer:
        snapshot = self.cohort.now()
        pair = self._mendable(ref)
        scene = self._scene(snapshot, ref)
        standing = self._mender.standing_spec()
        with collected() as remarks:
            spec = attempt.spec_for(pair, standing, scene)
        replaced = standing.pairs.get(pair.id, {})
        self._mender.start(snapshot, pair, Trial(spec, replaced, attempt.in_words(), tuple(remarks)))
        return self.state()

    def settle(self, ref: str, trial: str, keep: bool) -> Answer:
        """Keep the new result, or else the run's."""
        name = self.cohort.now().result(ref).id
        if self._mender.finished(name).key != trial:
            raise ChangedError("the pair has been registered again in another tab. Look at it again.")
        if keep:
            self._mender.keep(name)
        else:
            self._mender.discard(name)
        return self.state()

    def close(self) -> None:
        self._mender.close()
        self._tables.close()

    def _mendable(self, ref: str) -> Pair:
        snapshot = self.cohort.now()
        result = snapshot.result(ref)
        if not isinstance(result, PairResult):
            raise InputError("a segmentation is mended through its pairs. Open one of those.")
        return snapshot.pair(result.id)

    def _tried(self, ref: str, key: str) -> Scene:
        snapshot = self.cohort.now()
        trial = self._mender.trials.get(snapshot.result(ref).id)
        if not (trial and trial.key == key and trial.result and trial.result.transform):
            raise ChangedError("this attempt has no result to draw.")
        return replace(self._scene(snapshot, ref), transform=trial.result.transform)
