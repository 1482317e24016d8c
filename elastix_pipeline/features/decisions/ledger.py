"""A run's decisions, each tied to the result that was seen."""

import contextlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeVar

from filelock import Timeout

from elastix_pipeline.core.records import PairResult, Result, RunResult, SubjectResult
from elastix_pipeline.core.store import RunFolder, digest, fingerprint, load_pair_result, locked
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import write_text

from .file import ReviewFile
from .ids import PairIds
from .rows import Decision, PairRows

log = logging.getLogger(__name__)
Judged = TypeVar("Judged", PairResult, SubjectResult)
_PATIENCE_SECONDS = 30
"""How long another person's decision may take to be written, on a slow disk."""
_IDS_NAMED = 3


@dataclass(frozen=True)
class Change:
    """A new verdict or note for one pair."""

    id: str
    field: Literal["verdict", "note"]
    value: str
    expected: str | None = None
    """The value that its author saw. It replaces no other, unless this is None."""


@dataclass(frozen=True)
class Ledger:
    """It reads review.csv afresh at every call, since another tab or a spreadsheet may have changed it."""

    folder: RunFolder

    @property
    def path(self) -> Path:
        return self.folder.path / "review.csv"

    def rows(self, run: RunResult) -> PairRows:
        """Return the file's rows, by the pairs of this run."""
        ids = PairIds(run.results, lambda name: self._fingerprint(run.results[name]))
        return self._rows(ids, rejects_images=made_a_template(run))

    def applied(self, run: RunResult) -> RunResult:
        """Return the run with the decisions that hold, and with their counts."""
        decisions = self.rows(run).decisions()

        def decided(result: Judged) -> Judged:
            made = decisions.get(result.id, Decision())
            same = (result.decision, result.note) == (made.verdict, made.note)
            return result if same else replace(result, decision=made.verdict, note=made.note)

        verdicts = [decision.verdict for decision in decisions.values()]
        summary = replace(
            run.summary, accepted=verdicts.count("accepted"), rejected=verdicts.count("rejected")
        )
        pairs = [decided(each) for each in run.pairs]
        subjects = [decided(each) for each in run.subjects]
        return replace(run, pairs=pairs, subjects=subjects, summary=summary)

    def rejected_images(self, digests: Mapping[str, str]) -> set[str]:
        """Of these ids, each with the digest of its image: those that were rejected, with whatever result."""
        ids = PairIds(digests, lambda name: fingerprint(PairResult(name, digests=("", digests[name]))))
        decisions = self._rows(ids, rejects_images=True).decisions()
        return {name for name, decision in decisions.items() if decision.verdict == "rejected"}

    def record(self, run: RunResult, changes: Sequence[Change]) -> list[str | None]:
        """Make the changes in order. They are on the disk when this returns.

        Returns None for each change that was made, and else the unexpected value that stood in its way.
        """
        with self.held("review-lock"):
            rows = self.rows(run)
            before = rows.file.text()
            outcomes = [_make(change, rows) for change in changes]
            rows.stamp()
            if (text := rows.file.text()) != before:
                write_text(self.path, text)
        return outcomes

    def stamp(self, run: RunResult) -> None:
        """Tie the verdicts that were typed into the file to this run's results."""
        if self.rows(run).stamp():
            self.record(run, [])

    def warn(self, run: RunResult) -> None:
        """Warn of the rows that decide nothing in this run."""
        rows = self.rows(run)
        for problem in rows.problems(partial=run.summary.partial):
            log.warning("%s: %s", self.path, problem)
        if changed := [name for name, decision in rows.decisions().items() if decision.former]:
            log.warning("%s changed after being decided on, and must be reviewed again.", _listed(changed))

    @contextlib.contextmanager
    def held(self, lock_name: str) -> Iterator[None]:
        """Keep out all others who ask for the lock of that name."""
        path = self.folder.store.path(lock_name, "")
        try:
            lock = locked(path, _PATIENCE_SECONDS)
        except Timeout:
            raise InputError(
                f"{self.path}: another program is writing it. If none is, delete {path}"
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _rows(self, ids: PairIds, *, rejects_images: bool) -> PairRows:
        file = ReviewFile.read(self.path)
        with naming(self.path):
            return PairRows(file, ids, rejects_images=rejects_images)

    def _fingerprint(self, result: Result) -> str:
        """Up to release 0.9.0, a run did not list them."""
        if result.fingerprint:
            return result.fingerprint
        if isinstance(result, SubjectResult):
            return (digest(self.folder.path / "labels" / f"{safe_name(result.id)}.nii.gz") or "")[:16]
        return fingerprint(load_pair_result(self.folder.store, result.id, result.key) or result)


def _make(change: Change, rows: PairRows) -> str | None:
    """Make the change, or else return the unexpected value that stands in its way."""
    standing: str = getattr(rows.decision(change.id), change.field)
    if change.expected is not None and standing not in (change.expected, change.value):
        return standing
    rows.put(change.id, change.field, change.value)
    return None


def made_a_template(run: RunResult) -> bool:
    """Whether the run averaged its images into a template. Of a stored run, only the spec says so."""
    return run.spec.dataset.format == "template"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _IDS_NAMED} more" if len(names) > _IDS_NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:_IDS_NAMED]) + more
