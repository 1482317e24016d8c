"""The page's changes, on their way into review.csv. Each is made once, however often it is sent."""

import threading
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from elastix_pipeline.core.records import RunResult, Verdict
from elastix_pipeline.features import decisions

from .cohort import ref_of


class Change(BaseModel):
    model_config = ConfigDict(extra="forbid")

    key: str
    """The page's name for this change, by which a repeat is known."""
    id: str
    ref: str
    """The result that its author saw. For a new result that is being kept, it is the trial's key."""
    field: Literal["decision", "note"]
    value: str = Field(max_length=10_000)
    expected: str
    """The value that its author saw, which is the only one that it replaces."""

    @model_validator(mode="after")
    def _is_a_verdict(self) -> Self:
        if self.field == "decision" and self.value not in get_args(Verdict):
            raise ValueError("a decision is accepted, rejected or empty")
        return self


class Saver:
    def __init__(self, ledger: decisions.Ledger) -> None:
        self._ledger = ledger
        self._lock = threading.Lock()
        self._refusals: dict[str, str] = {}

    def save(self, run: RunResult, changes: list[Change]) -> dict[str, str]:
        """Return why each change was refused, by its key. The text is empty for one that is on the disk."""
        with self._lock:
            new = [change for change in changes if change.key not in self._refusals]
            refusals = {change.key: _why_outdated(change, run) for change in new}
            current = [change for change in new if not refusals[change.key]]
            obstacles = self._ledger.record(run, [_for_ledger(change) for change in current])
            for change, standing in zip(current, obstacles, strict=True):
                if standing is not None:
                    refusals[change.key] = _changed_meanwhile(change, standing)
            self._refusals |= refusals
            return {change.key: self._refusals[change.key] for change in changes}


def _why_outdated(change: Change, run: RunResult) -> str:
    result = run.results.get(change.id)
    if result is None:
        return "The run no longer has this pair."
    if change.field == "decision" and change.ref not in (ref_of(result), getattr(result, "key", None)):
        return "Its result has changed since the page showed it. Look at it again."
    return ""


def _for_ledger(change: Change) -> decisions.Change:
    field: Literal["verdict", "note"] = "verdict" if change.field == "decision" else "note"
    return decisions.Change(change.id, field, change.value, change.expected)


def _changed_meanwhile(change: Change, standing: str) -> str:
    if change.field == "note":
        return f"Its note was changed elsewhere meanwhile, to “{standing}”, and that stands."
    return f"It was {standing or 'made undecided'} elsewhere meanwhile, and that stands."
