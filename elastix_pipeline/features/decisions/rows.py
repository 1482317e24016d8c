"""The rows of review.csv by pair: what they decide, and which of them decide nothing."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from elastix_pipeline.core.records import PairResult, Verdict
from elastix_pipeline.core.store import fingerprint
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.text.tables import guarded

from .file import ReviewFile, Row, Stamp
from .ids import PairIds, same_image

_OF_UNREAD_PAIRS = fingerprint(PairResult(""))
"""All pairs whose files could not be read have this one fingerprint."""


@dataclass(frozen=True)
class Decision:
    verdict: Verdict = ""
    note: str = ""
    former: Verdict = ""
    """The verdict on a result that has changed since. It no longer counts."""


class PairRows:
    """Raises InputError if two rows say different things of one pair."""

    def __init__(self, file: ReviewFile, ids: PairIds, *, rejects_images: bool) -> None:
        """If it `rejects_images`, a rejection holds for any result of the same image.

        That is so in a template, where a member's rejection changes the member's own result.
        """
        self.file = file
        self._ids = ids
        self._rejects_images = rejects_images
        self._by_pair: dict[str, list[Row]] = {}
        self._by_stamp = defaultdict[str, list[str]](list)
        self._unplaced: list[tuple[Row, list[str]]] = []
        for row in sorted(file.rows, key=_is_blank):
            names = ids.meant_by(row)
            if len(names) == 1:
                self._place(row, names[0])
            elif row.verdict or (row.id and row.note):
                self._unplaced.append((row, names))

    def _place(self, row: Row, name: str) -> None:
        rows = self._by_pair.setdefault(name, [])
        if rows and _is_blank(row):
            return
        if rows and (row.verdict, row.note) != (rows[0].verdict, rows[0].note):
            raise InputError(
                f"'{name}' has two rows that differ, on lines {rows[0].line} and {row.line}. Keep one."
            )
        rows.append(row)
        self._by_stamp[row.stamp.fingerprint].append(name)

    def decisions(self) -> dict[str, Decision]:
        """Return them by id, for the results that have a verdict or a note."""
        return {name: self.decision(name) for name, rows in self._by_pair.items() if not _is_blank(rows[0])}

    def decision(self, name: str) -> Decision:
        row = self._by_pair.get(name, [Row()])[0]
        if not row.verdict or self._is_typed(row, name) or self._is_of_this_result(row, name):
            return Decision(row.verdict, row.note)
        return Decision(note=row.note, former=row.verdict)

    def problems(self, *, partial: bool) -> Iterator[str]:
        """Yield a sentence for each row that decides nothing. A `partial` run lacks pairs on purpose."""
        for row, names in self._unplaced:
            opening = f"line {row.line} decides nothing:"
            if names:
                either = "' or '".join(names)
                yield (
                    f"{opening} '{row.id}' may be '{either}', since a spreadsheet saves them alike. "
                    "Remove the row, and decide in the page or with --accept or --reject."
                )
            elif not row.id:
                yield f"{opening} it has no id. Add one."
            elif not partial:
                yield f"{opening} the run has no pair '{row.id}'. {suggest(row.id, self._ids.ids)}"
        for name, (first, *repeats) in self._by_pair.items():
            for row in repeats:
                yield (
                    f"line {row.line} decides nothing: like line {first.line}, it is the row of '{name}'. "
                    "If you copied it for another pair, empty its result."
                )

    def put(self, name: str, field: str, value: str) -> None:
        """Set a pair's `verdict` or `note`. A row that is left with nothing but its id is removed."""
        if name not in self._by_pair:
            self._by_pair[name] = [Row(id=name)]
            self.file.rows += self._by_pair[name]
        for row in list(self._by_pair[name]):
            was_ours = not row.cells or not _is_blank(row)
            row.id = name
            setattr(row, field, value)
            if field == "verdict" or _is_blank(row):
                row.stamp = Stamp()
            self.file.update_cells(row)
            if was_ours and set(row.cells) <= {"", name, guarded(name)}:
                self.file.rows.remove(row)
                self._by_pair.pop(name, None)

    def stamp(self) -> bool:
        """Tie each typed verdict or note to its pair's present result. Return whether there was any.

        Ids that a spreadsheet has rewritten are restored too.
        """
        filled = [(name, row) for name, rows in self._by_pair.items() for row in rows if not _is_blank(row)]
        typed = [(name, row) for name, row in filled if self._is_typed(row, name)]
        for name, row in typed:
            twin_id = name if self._ids.has_twin(name) else ""
            row.stamp = Stamp(row.verdict or "noted", self._ids.fingerprint_of(name), twin_id)
        for name, row in filled:
            row.id = name
            self.file.update_cells(row)
        return bool(typed)

    def _is_typed(self, row: Row, name: str) -> bool:
        """Return whether a person has made or changed the row since we stamped it."""
        return row.stamp.verdict != (row.verdict or "noted") or self._is_copied(row, name)

    def _is_copied(self, row: Row, name: str) -> bool:
        """Return whether the row has the stamp of another pair's row, which names that pair's result."""
        seen = row.stamp.fingerprint
        fingerprint_of = self._ids.fingerprint_of
        if seen in (fingerprint_of(name), _OF_UNREAD_PAIRS):
            return False
        return any(fingerprint_of(other) == seen for other in self._by_stamp[seen])

    def _is_of_this_result(self, row: Row, name: str) -> bool:
        seen = row.stamp.fingerprint
        now = self._ids.fingerprint_of(name)
        if row.verdict == "rejected" and self._rejects_images:
            return same_image(seen, now)
        return seen in ("", now)


def _is_blank(row: Row) -> bool:
    return not (row.verdict or row.note)
