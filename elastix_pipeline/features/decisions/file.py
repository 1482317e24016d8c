"""review.csv, as we write it and as a spreadsheet saves it."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from elastix_pipeline.core.records import Verdict
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.tables import MAX_TABLE_BYTES, column, csv_text, fitted, unguarded

_COLUMNS = ("id", "decision", "note", "result")
_VERDICTS: dict[str, Verdict] = {
    "": "",
    "accepted": "accepted",
    "accept": "accepted",
    "rejected": "rejected",
    "reject": "rejected",
}


@dataclass(frozen=True)
class Entry:
    """One row."""

    id: str
    verdict: Verdict = ""
    note: str = ""
    result: str = ""
    """The verdict and the fingerprint as we last wrote them, by which a typed verdict is recognised."""
    others: dict[str, str] = field(default_factory=dict)
    """The cells of the user's own columns."""

    @property
    def seen(self) -> str:
        """The fingerprint of the result that was judged. It is empty if the verdict was typed in since."""
        verdict, _, fingerprint = self.result.partition(":")
        return fingerprint if verdict == self.verdict else ""


def read_entries(path: Path) -> list[Entry]:
    return read_parsed(path, _parse, limit=MAX_TABLE_BYTES) if path.exists() else []


def entries_text(entries: list[Entry]) -> str:
    others = list(dict.fromkeys(name for entry in entries for name in entry.others))
    rows = [[e.id, e.verdict, e.note, e.result, *map(e.others.get, others)] for e in entries]
    return csv_text([*_COLUMNS, *others], rows)


def _parse(text: str) -> list[Entry]:
    rows = _rows(text)
    if not rows:
        return []
    names = [unguarded(cell.strip()) for cell in rows[0][1]]
    header = [name.lower() for name in names]
    known_columns = {name: column(header, name) for name in _COLUMNS if name in header}
    extra_columns = {
        at: name or f"column {at + 1}" for at, name in enumerate(names) if at not in known_columns.values()
    }
    if len(set(extra_columns.values())) < len(extra_columns):
        raise InputError("two columns have the same name. Rename one.")
    entries = []
    for line, cells in (fitted(row, header) for row in rows[1:]):
        cell = {
            name: unguarded(cells[known_columns[name]]) if name in known_columns else "" for name in _COLUMNS
        }
        if (verdict := _VERDICTS.get(cell["decision"].strip().lower())) is None:
            raise InputError(
                f"line {line}: {cell['decision']!r} is no decision. Write accepted, rejected or nothing."
            )
        others = {name: unguarded(cells[at]) for at, name in extra_columns.items() if cells[at] or names[at]}
        entries.append(Entry(cell["id"].strip(), verdict, cell["note"], cell["result"].strip(), others))
    return entries


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """From the header on, each with its line number. Only the header tells the delimiter."""
    lines = io.StringIO(text).readlines()
    for first, line in enumerate(lines):
        for delimiter in ",;\t":
            if {"id", "decision"} <= {re.sub(r'[\s"]', "", cell).lower() for cell in line.split(delimiter)}:
                reader = csv.reader(lines[first:], delimiter=delimiter, strict=True, skipinitialspace=True)
                try:
                    return [(first + reader.line_num, cells) for cells in reader if "".join(cells).strip()]
                except csv.Error:
                    where = f"at or before line {first + reader.line_num}"
                    raise InputError(f"a quote {where} is not closed. Close it or remove it.") from None
    if text.strip():
        raise InputError("it has no header. Make its first line: id,decision,note")
    return []
