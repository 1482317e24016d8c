"""The names of labels, from a FreeSurfer lookup table, an ITK-SNAP label file or a BIDS `dseg.tsv`."""

import re
from collections.abc import Iterator
from pathlib import Path

from elastix_pipeline.errors import InputError

from .text.decoding import read_parsed
from .text.tables import MAX_TABLE_BYTES, column, find_table, number

_KINDS = "Give a FreeSurfer lookup table, an ITK-SNAP label file, or a table with the columns index and name."
_NUMBER_COLUMNS, _NAME_COLUMNS = ("index", "id", "value", "label"), ("name", "label")
_ITK_SNAP = re.compile(r'(\d+)(?:\s+[\d.]+){6}\s+"(.*)"')
"""The label, its colour, opacity and visibility, and its name."""


def read_label_names(path: Path) -> dict[int, list[str]]:
    """By label: its name, and any others that later lines give it."""
    return read_parsed(path, _parse, limit=MAX_TABLE_BYTES)


def _parse(text: str) -> dict[int, list[str]]:
    names: dict[int, list[str]] = {}
    for line, label, name in _entries(text):
        if (value := number(label)) is None or not value.is_integer():
            raise InputError(f"line {line} gives '{label[:40]}' for a label. Give a whole number.")
        if name not in ("", "n/a", *names.get(int(value), ())):
            names.setdefault(int(value), []).append(name)
    if not names:
        raise InputError(f"it names no label. {_KINDS}")
    return names


def _entries(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, label and name."""
    bare = re.sub(r"(?m)^[ \t]*#.*", "", text)
    if table := find_table(bare, lambda header: bool(_columns(header))):
        label, name = (column(table.header, each) for each in _columns(table.header))
        yield from ((line, cells[label], cells[name]) for line, cells in table.rows)
        return
    # A colour follows the name, and then a type of tissue if the table declares those.
    most = 5 if "#ctTType" in text else 4
    free_surfer = re.compile(rf"(-?\d+)\s+(?![\d.\s]+(?:#|$))(.+?)(?:(?:\s+\d+){{3,{most}}})?(?:\s+#.*)?")
    for line, content in enumerate(map(str.strip, bare.split("\n")), 1):
        if found := _ITK_SNAP.fullmatch(content) or ('"' not in content and free_surfer.fullmatch(content)):
            yield line, found[1], found[2].strip()
        elif content:
            raise InputError(f"line {line} is no label with its name. {_KINDS}")


def _columns(header: list[str]) -> tuple[str, ...]:
    both = ((label, name) for name in _NAME_COLUMNS for label in _NUMBER_COLUMNS if label != name)
    return next((names for names in both if set(names) <= set(header)), ())
