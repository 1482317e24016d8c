"""review.csv, as a spreadsheet saves it. Every cell but those that we set is written back as it was read."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from elastix_pipeline.core.records import Verdict
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.tables import MAX_TABLE_BYTES, column, fitted, guarded, unguarded

_COLUMNS = ("id", "decision", "note", "result")
_OTHER_RESULT_COLUMN = "result_seen"
"""It takes our stamps where the user has words of their own under `result`."""
_STAMP = re.compile(r"(accepted|rejected|noted):([0-9a-f-]*)(?::(.+))?")
_VERDICTS: dict[str, Verdict] = {
    "": "",
    "accepted": "accepted",
    "accept": "accepted",
    "rejected": "rejected",
    "reject": "rejected",
}


class Stamp(NamedTuple):
    """What we last wrote in a row, by which a typed verdict and a rewritten id are recognised."""

    verdict: str = ""
    """`noted` stands for none."""
    fingerprint: str = ""
    """Of the result that was seen."""
    id: str = ""
    """Only where another pair's id is the same number."""


@dataclass(eq=False)
class Row:
    """One row under the header. Its fields say what it means, and `cells` are its text."""

    line: int = 0
    id: str = ""
    verdict: Verdict = ""
    note: str = ""
    stamp: Stamp = field(default_factory=Stamp)
    cells: list[str] = field(default_factory=list)


@dataclass
class ReviewFile:
    titles: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    header: list[str] = field(default_factory=lambda: list(_COLUMNS))
    rows: list[Row] = field(default_factory=list)
    stamp_column: str = "result"

    @classmethod
    def read(cls, path: Path) -> "ReviewFile":
        return read_parsed(path, _parse, limit=MAX_TABLE_BYTES) if path.exists() else cls()

    def text(self) -> str:
        text = io.StringIO()
        rows = [row.cells + [""] * (len(self.header) - len(row.cells)) for row in self.rows]
        ours = ("id", "decision", "note", self.stamp_column)
        header = [
            name if name in ours else title
            for name, title in zip(_names(self.header), self.header, strict=True)
        ]
        csv.writer(text).writerows([*self.titles, header, *rows])
        return text.getvalue()

    def update_cells(self, row: Row) -> None:
        """Put the row's fields into its cells. A column that the file lacks is added."""
        stamp = ":".join(row.stamp if row.stamp.id else row.stamp[:2]) if row.stamp.verdict else ""
        values = {"id": row.id, "decision": row.verdict, "note": row.note, self.stamp_column: stamp}
        for name, value in values.items():
            if name not in _names(self.header):
                self.header.append(name)
            row.cells += [""] * (len(self.header) - len(row.cells))
            at = _names(self.header).index(name)
            if row.cells[at] != value:
                row.cells[at] = guarded(value)


def _names(header: list[str]) -> list[str]:
    return [name.strip().lower() for name in header]


def _parse(text: str) -> ReviewFile:
    if not text.strip():
        return ReviewFile()
    lines = io.StringIO(text).readlines()
    header_at, delimiter = _find_header(lines)
    titles = list(csv.reader(lines[:header_at], delimiter=delimiter))
    (_, header), *records = _records(lines, header_at, delimiter)
    names = _names(header)
    positions = {name: column(names, name) for name in (*_COLUMNS, _OTHER_RESULT_COLUMN) if name in names}

    file = ReviewFile(titles, header)
    if _OTHER_RESULT_COLUMN in names:
        file.stamp_column = _OTHER_RESULT_COLUMN
    for record in records:
        line, cells = fitted(record, header)
        values = {name: unguarded(cells[at]) for name, at in positions.items()}
        file.rows.append(_row(line, values, cells))
        result = values.get("result", "").strip()
        if result and not _STAMP.fullmatch(result):
            file.stamp_column = _OTHER_RESULT_COLUMN
    return file


def _row(line: int, values: dict[str, str], cells: list[str]) -> Row:
    verdict = _VERDICTS.get(values["decision"].strip().lower())
    if verdict is None:
        raise InputError(
            f"line {line}: {values['decision']!r} is no decision. Write accepted, rejected or nothing."
        )
    written = values.get(_OTHER_RESULT_COLUMN) or values.get("result", "")
    parts = _STAMP.fullmatch(written.strip())
    stamp = Stamp(*parts.groups("")) if parts else Stamp()
    return Row(line, values["id"].strip(), verdict, values.get("note", ""), stamp, cells)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Return the header's position among the lines, and the delimiter, which only the header tells."""
    for at, line in enumerate(lines):
        for delimiter in ",;\t":
            names = {re.sub(r'[\s"]', "", cell).lower() for cell in line.split(delimiter)}
            if {"id", "decision"} <= names:
                return at, delimiter
    raise InputError("it has no header. Make its first line: id,decision,note")


def _records(lines: list[str], first: int, delimiter: str) -> list[tuple[int, list[str]]]:
    """Return the cells of each row from that line on, after its line number."""
    reader = csv.reader(lines[first:], delimiter=delimiter, strict=True, skipinitialspace=True)
    try:
        records = [(first + reader.line_num, cells) for cells in reader]
    except csv.Error:
        where = f"at or before line {first + reader.line_num}"
        raise InputError(f"a quote {where} is not closed. Close it or remove it.") from None
    while not any(records[-1][1]):  # or new rows would follow a gap
        records.pop()
    return records
