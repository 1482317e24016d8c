"""The names of labels, from a viewer's lookup table or from a table such as BIDS' `dseg.tsv`."""

import re
from collections.abc import Iterator
from pathlib import Path

from elastix_pipeline.errors import InputError

from .label_lists import KINDS, list_entries
from .text.decoding import read_parsed
from .text.endings import warn_of_open_end
from .text.tables import MAX_TABLE_BYTES, column, find_table, number

_NUMBER_COLUMNS, _NAME_COLUMNS = ("index", "id", "value", "labelvalue", "label"), ("name", "label")


def read_label_names(path: Path) -> dict[int, list[str]]:
    """By label: its name, and any others that later lines give it."""
    names = read_parsed(path, _parse, limit=MAX_TABLE_BYTES)
    warn_of_open_end(path)
    return names


def _parse(text: str) -> dict[int, list[str]]:
    names: dict[int, list[str]] = {}
    for line, label, name in _entries(text):
        if (value := number(label)) is None or not value.is_integer():
            raise InputError(f"line {line} gives '{label[:40]}' for a label. Give a whole number.")
        if name not in ("", "n/a", *names.get(int(value), ())):
            names.setdefault(int(value), []).append(name)
    if not names:
        raise InputError(f"it names no label. {KINDS}")
    return names


def _entries(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, label and name."""
    bare = re.sub(r"(?m)^[ \t]*#.*", "", text)
    if table := find_table(bare, lambda header: bool(_columns(header))):
        label, name = (column(table.header, each) for each in _columns(table.header))
        yield from ((line, cells[label], cells[name]) for line, cells in table.rows)
        return
    yield from list_entries(bare, declares_tissues="#ctTType" in text)


def _columns(header: list[str]) -> tuple[str, ...]:
    both = ((label, name) for name in _NAME_COLUMNS for label in _NUMBER_COLUMNS if label != name)
    return next((names for names in both if set(names) <= set(header)), ())
