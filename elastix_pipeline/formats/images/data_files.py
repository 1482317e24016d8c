"""The other files that a MetaImage's or NRRD's header names, which hold its voxels."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from elastix_pipeline.errors import InputError

_SUFFIXES = (".mha", ".mhd", ".nrrd", ".nhdr")
_FIELD = re.compile(r"(?i)\s*(?:ElementDataFile\s*=|data ?file:)\s*(.+?)\s*$")
_SIZES = re.compile(r"\s*DimSize\s*=.*\b(\d+)\s*$")
_PATTERN = re.compile(r"(.*%\d*[diu]\S*)((?:\s+-?\d+)*)")
_MAX_FILES = 100_000


def header_lines(header: Path) -> Iterator[str]:
    with header.open("rb") as file:
        yield from (line.decode(errors="surrogateescape") for line in iter(lambda: file.readline(10**6), b""))


def require_data_files(header: Path) -> list[Path]:
    files = data_files(header)
    if missing := [file for file in files if not file.exists()]:
        raise InputError(f"its data file {missing[0].name} is missing. Keep the files together.")
    return files


def data_files(header: Path) -> list[Path]:
    """In order. A header that holds its own voxels, or cannot be read, names none."""
    if header.suffix.lower() not in _SUFFIXES:
        return []
    try:
        names = _names(header_lines(header), ends_at_gap=header.suffix.lower().startswith(".n"))
    except (OSError, ValueError, TypeError):
        return []
    return [_stored(header.parent / name) for name in names]


def _names(lines: Iterable[str], *, ends_at_gap: bool) -> list[str]:
    slices = 1
    for line in lines:
        if "\0" in line or (ends_at_gap and not line.strip()):
            break
        if sizes := _SIZES.match(line):
            slices = int(sizes[1])
        if not (field := _FIELD.match(line)):
            continue
        if field[1].upper() == "LOCAL":
            break
        if field[1].split()[0] == "LIST":
            return [name.strip() for name in lines if name.strip()]
        if pattern := _PATTERN.fullmatch(field[1]):
            return [pattern[1] % number for number in _numbers(pattern[2].split(), slices)[:_MAX_FILES]]
        return [field[1]]
    return []


def _numbers(words: list[str], slices: int) -> range:
    """From ``[first [last [step]]]``. MetaImage may leave them out, and then has a file a slice."""
    first, *others = [int(word) for word in words] or [1]
    last = others[0] if others else first + slices - 1
    step = others[1] if len(others) > 1 else 1
    return range(first, last + (1 if step > 0 else -1), step)


def _stored(path: Path) -> Path:
    """MetaImage also takes a compressed file in place of the one that it names."""
    return next(filter(Path.exists, (Path(f"{path}{suffix}") for suffix in ("", ".gz", ".Z"))), path)
