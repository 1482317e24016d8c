"""Delimited tables as spreadsheets and people write them, and CSV that spreadsheets open safely."""

import csv
import io
import math
import re
from collections import UserString
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_PLAIN = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_HEADER_WITHIN_ROWS = 50
MAX_TABLE_BYTES = 64_000_000
MAX_ROWS = 1_000_000

Row = tuple[int, list[str]]
"""A line number, from 1, and that line's cells."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]
    titles: Sequence[str] = ()
    """The header as it is written."""


def splittings(text: str) -> Iterator[list[Row]]:
    """The non-empty rows under each delimiter in turn: tab, semicolon, comma, spaces."""
    require_few_rows(text)
    for delimiter in "\t;, ":
        if delimiter in text or delimiter == " ":
            yield _rows(text.replace("\t", " ") if delimiter == " " else text, delimiter)


def require_few_rows(text: str) -> None:
    if text.count("\n") > MAX_ROWS + _HEADER_WITHIN_ROWS:
        raise InputError(f"it is over the limit of {MAX_ROWS:,} rows. Split it into several files.")


def _rows(text: str, delimiter: str) -> list[Row]:
    """None if the quotes make no sense under a delimiter that does not split the lines either."""
    lines, rows, done = io.StringIO(text).readlines(), [], 0
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                _require_one_record(lines[done : reader.line_num], delimiter, len(cells))
            done, cells = reader.line_num, [cell.strip() for cell in cells]
            if any(cells):
                rows.append((done, cells))
    except csv.Error:
        filled = list(filter(str.strip, lines))
        if 2 * sum(delimiter in line for line in filled) <= len(filled):
            return []
        raise InputError(
            f"line {done + 1} opens a quote that runs on over the lines below it. Close it or remove it."
        ) from None
    return rows


def _require_one_record(lines: list[str], delimiter: str, width: int) -> None:
    """A cell may hold line breaks, as spreadsheets write them. But a stray quote swallows whole rows."""
    if any(map(str.strip, lines[1:])):
        list(csv.reader(map(str.rstrip, lines), delimiter=delimiter, skipinitialspace=True, strict=True))
        inside = [line.partition('"')[0] for line in lines[1:]]
        if any(len(re.findall(f"{delimiter}(?! )", part)) >= max(width - 1, 1) for part in inside):
            raise csv.Error


def find_table(text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The rows under the first line that `is_header` accepts. Column names come as lower_snake_case."""
    for rows in splittings(text):
        for at, (_, cells) in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            header = [re.sub(r"[\s_-]+", "_", cell.lower().lstrip("# ")) for cell in cells]
            if is_header(header):
                below = [fitted(row, header) for row in rows[at + 1 :] if row[1] != cells]
                return Table(header, below, cells)
    return None


def fitted(row: Row, header: list[str]) -> Row:
    line, cells = row
    if any(cells[len(header) :]):
        raise InputError(
            f"line {line} has {len(cells)} cells under {len(header)} column names. "
            "Name every column, and put quotes round a cell that holds the separator."
        )
    return line, cells[: len(header)] + [""] * (len(header) - len(cells))


def column(header: list[str], name: str) -> int:
    if header.count(name) > 1:
        raise InputError(f"the column '{name}' appears twice. Keep one of them.")
    return header.index(name)


def number(cell: str) -> float | None:
    """The finite number in a cell, with a decimal point or comma, or None."""
    text = cell.translate(_PLAIN)
    if re.fullmatch(r"[-+]?\d{1,3}((,\d{3})+\.|(\.\d{3})+,|([ '’\xa0\u202f]\d{3})+[.,])\d+", text):
        text = re.sub(r"[,. '’\xa0\u202f](?=\d{3}\D)", "", text)
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def number_rows(text: str) -> Array:
    """Rows of numbers under any separator, without comments. Empty unless all rows are alike."""
    lines = [line for line in text.split("\n") if line.strip(",; \t[]") and not line.lstrip().startswith("#")]
    for marks in (r"\s;\[\]", r"\s;,\[\]"):  # a comma is a decimal mark only where it is no separator
        rows = [list(map(number, re.findall(f"[^{marks}]+", line))) for line in lines]
        if rows and all(len(row) == len(rows[0]) > 1 and None not in row for row in rows):
            return np.array(rows)
    return np.empty((0, 0))


def unguarded(cell: str) -> str:
    """Text as it was before `csv_text` kept a spreadsheet from running it."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)


def as_written(cell: str) -> object:
    """A user's cell for `csv_text`. A signed number or a lone sign is no formula, and stays as it is."""
    is_harmless = re.fullmatch(r"(?i)[-+]+|[-+](inf(inity)?|[\d.,]+(e[-+]?\d+)?%?)", cell)
    return UserString(cell) if is_harmless else cell


def guarded(cell: str) -> str:
    """Return the text, after an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{cell}" if re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """CSV in which every text is `guarded`."""

    def safe(cell: object) -> object:
        return guarded(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([map(safe, row) for row in (header, *rows)])
    return text.getvalue()


def records_text(rows: Sequence[Mapping[str, object]]) -> str:
    """CSV with a column for each key that any row has."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text(header, [[row.get(key) for key in header] for row in rows])
