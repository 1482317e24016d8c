"""Delimited tables as spreadsheets and people write them, and CSV that spreadsheets open safely."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from elastix_pipeline.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_PLAIN = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
_HEADER_WITHIN_ROWS = 50

Row = tuple[int, list[str]]
"""A line number, from 1, and that line's cells."""


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]


def splittings(text: str) -> Iterator[list[Row]]:
    """The non-empty rows under each delimiter in turn: tab, semicolon, comma, spaces."""
    for delimiter in "\t;, ":
        source = text.replace("\t", " ") if delimiter == " " else text
        reader = csv.reader(io.StringIO(source), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        yield [(line, cells) for line, cells in rows if any(cells)]


def find_table(text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The rows under the first line that `is_header` accepts. Column names come as lower_snake_case."""
    for rows in splittings(text):
        for at, (_, cells) in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            header = [re.sub(r"[\s_-]+", "_", cell.lower().lstrip("# ")) for cell in cells]
            if is_header(header):
                return Table(header, [fitted(row, header) for row in rows[at + 1 :] if row[1] != cells])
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


def unguarded(cell: str) -> str:
    """Text as it was before `csv_text` kept a spreadsheet from running it."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def safe(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([map(safe, row) for row in (header, *rows)])
    return text.getvalue()


def records_text(rows: Sequence[Mapping[str, object]]) -> str:
    """CSV with a column for each key that any row has."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text(header, [[row.get(key) for key in header] for row in rows])
