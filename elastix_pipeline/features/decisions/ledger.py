"""A run's decisions, each tied to the result that was seen."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from filelock import Timeout

from elastix_pipeline.core.records import PairResult, Result, RunResult, SubjectResult, Verdict
from elastix_pipeline.core.store import RunFolder, digest, fingerprint, load_pair_result, locked
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import encoded, write_text

from .file import Entry, entries_text, read_entries

log = logging.getLogger(__name__)
Judged = TypeVar("Judged", PairResult, SubjectResult)


@dataclass(frozen=True)
class Decision:
    verdict: Verdict = ""
    note: str = ""
    former: Verdict = ""
    """The verdict on a result that has changed since. It no longer counts."""


@dataclass(frozen=True)
class Ledger:
    """It reads review.csv afresh at every call, since another tab or a spreadsheet may have changed it."""

    folder: RunFolder

    @property
    def path(self) -> Path:
        return self.folder.path / "review.csv"

    def read(self, run: RunResult) -> dict[str, Decision]:
        """By id, for the results that have a verdict or a note."""
        decisions = {}
        for entry in self._entries(run):
            if result := run.results.get(entry.id):
                holds = self._holds(entry, result, run)
                decisions[entry.id] = (
                    Decision(entry.verdict, entry.note) if holds else Decision("", entry.note, entry.verdict)
                )
        return decisions

    def applied(self, run: RunResult) -> RunResult:
        """The run with the decisions that hold, and with their counts."""
        decisions = self.read(run)

        def decided(result: Judged) -> Judged:
            made = decisions.get(result.id, Decision())
            same = (result.decision, result.note) == (made.verdict, made.note)
            return result if same else replace(result, decision=made.verdict, note=made.note)

        verdicts = [decision.verdict for decision in decisions.values()]
        summary = replace(
            run.summary, accepted=verdicts.count("accepted"), rejected=verdicts.count("rejected")
        )
        pairs, subjects = [decided(each) for each in run.pairs], [decided(each) for each in run.subjects]
        return replace(run, pairs=pairs, subjects=subjects, summary=summary)

    def rejected_images(self, digests: Mapping[str, str]) -> set[str]:
        """Of these ids, each with the digest of its image: those that were rejected, with whatever result."""
        entries = {entry.id: entry for entry in read_entries(self.path) if entry.verdict == "rejected"}
        now = {name: fingerprint(PairResult(name, digests=("", image))) for name, image in digests.items()}
        listed = {name: entries.get(_as_written(name)) for name in digests}
        return {name for name, entry in listed.items() if entry and _same_image(entry.seen, now[name])}

    def record(
        self,
        run: RunResult,
        verdicts: Mapping[str, Verdict],
        notes: Mapping[str, str],
        expected: Mapping[str, Decision] | None = None,
    ) -> set[str]:
        """Write verdicts and notes, which go by id. They are on the disk when this returns.

        `expected` is what their author saw. A change that would replace something else is not made, and
        the ids of those are returned. A change that has been made already counts as made.
        """
        for name in {**verdicts, **notes}.keys() - run.results.keys():
            raise InputError(
                f"{self.folder.path}: the run has no pair '{name}'. {suggest(name, run.results)}"
            )
        with self._alone():
            refused = _conflicts(self.read(run), verdicts, notes, expected) if expected else set()
            entries = {entry.id: entry for entry in self._entries(run)}
            for name, verdict in verdicts.items():
                if name not in refused:
                    entries[name] = replace(entries.get(name, Entry(name)), verdict=verdict, result="")
            for name, note in notes.items():
                if name not in refused:
                    entries[name] = replace(entries.get(name, Entry(name)), note=note)
            kept = [e for e in entries.values() if e.verdict or e.note or e.others]
            write_text(self.path, entries_text([self._stamped(entry, run) for entry in kept]))
        return refused

    def stamp(self, run: RunResult) -> None:
        """Tie the verdicts that were typed into the file to this run's results."""
        if any(self._stamped(entry, run) != entry for entry in self._entries(run)):
            self.record(run, {}, {})

    def warn(self, run: RunResult) -> None:
        """Of the rows that decide nothing in this run."""
        unknown = [entry.id for entry in self._entries(run) if entry.id not in run.results]
        if unknown and not run.summary.partial:
            hint = suggest(unknown[0], run.results)
            log.warning("%s: the run has no pair %s. %s", self.path, _listed(unknown), hint)
        if changed := [name for name, decision in self.read(run).items() if decision.former]:
            log.warning("%s changed after being decided on, and must be reviewed again.", _listed(changed))

    def _entries(self, run: RunResult) -> list[Entry]:
        """Under the run's own ids. A spreadsheet turns 007 into 7, and then the fingerprint tells it."""
        entries, by_id = read_entries(self.path), dict[str, Entry]()
        spelled = {_as_written(name): name for name in run.results} if entries else {}
        numbered = [each for each in run.results.values() if each.id[:1].isdigit()]
        for entry in entries:
            name = _renamed(entry, numbered, run.results.get(entry.id)) or spelled.get(entry.id, entry.id)
            if by_id.setdefault(name, entry := replace(entry, id=name)) != entry:
                raise InputError(f"{self.path}: '{name}' has two rows that differ. Keep one of them.")
        return list(by_id.values())

    def _holds(self, entry: Entry, result: Result, run: RunResult) -> bool:
        """A member's rejection changes the template, and so its own result. It must outlast that."""
        if not entry.verdict or not entry.seen:
            return True
        if entry.verdict == "rejected" and made_a_template(run):
            return _same_image(entry.seen, self._fingerprint(result))
        return entry.seen == self._fingerprint(result)

    def _stamped(self, entry: Entry, run: RunResult) -> Entry:
        if not entry.verdict or entry.seen or entry.id not in run.results:
            return entry if entry.verdict else replace(entry, result="")
        return replace(entry, result=f"{entry.verdict}:{self._fingerprint(run.results[entry.id])}")

    def _fingerprint(self, result: Result) -> str:
        """Up to release 0.9.0, a run did not list them."""
        if result.fingerprint:
            return result.fingerprint
        if isinstance(result, SubjectResult):
            return (digest(self.folder.path / "labels" / f"{safe_name(result.id)}.nii.gz") or "")[:16]
        return fingerprint(load_pair_result(self.folder.store, result.id, result.key) or result)

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        path = self.folder.store.path("review-lock", "")
        try:
            lock = locked(path, patience_seconds=30)
        except Timeout:
            raise InputError(
                f"{self.path}: another program is writing it. If none is, delete {path}"
            ) from None
        try:
            yield
        finally:
            lock.release()


def _conflicts(
    standing: Mapping[str, Decision],
    verdicts: Mapping[str, Verdict],
    notes: Mapping[str, str],
    expected: Mapping[str, Decision],
) -> set[str]:
    """Return the ids whose verdict or note is to be changed, and is neither the expected nor the new one."""
    conflicts = set()
    for name, seen in expected.items():
        now = standing.get(name, Decision())
        if name in verdicts and now.verdict not in (seen.verdict, verdicts[name]):
            conflicts.add(name)
        if name in notes and now.note not in (seen.note, notes[name]):
            conflicts.add(name)
    return conflicts


def made_a_template(run: RunResult) -> bool:
    """Whether the run averaged its images into a template. Of a stored run, only the spec says so."""
    return run.spec.dataset.format == "template"


def _as_written(name: str) -> str:
    return encoded(name).decode().strip()


def _same_image(seen: str, now: str) -> bool:
    return not seen or seen.partition("-")[0] == now.partition("-")[0]


def _renamed(entry: Entry, numbered: list[Result], named: Result | None) -> str | None:
    """The id that a spreadsheet has rewritten as a number or a date. `named` has the id as it now stands."""
    seen = entry.result.partition(":")[2]
    if not entry.id[:1].isdigit() or (named and seen in ("", named.fingerprint)):
        return None
    alike = [each.id for each in numbered if seen and each.fingerprint == seen]
    if named:
        alike = [name for name in alike if name.lstrip("0") == entry.id]
    elif len(alike) != 1:
        alike = [each.id for each in numbered if each.id.lstrip("0") == entry.id]
    return alike[0] if len(alike) == 1 else None


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(f"'{name}'" for name in names[:3]) + more
