"""A folder of exports, which may hold the user's own results of elastix too."""

import hashlib
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from elastix_pipeline.formats.transforms.elastix_files import INITIAL_KEYS
from elastix_pipeline.formats.transforms.exports import USES

from .entries import Store
from .written import States, Written

_LINK_DIGITS = 12
"""An export names a linked file by this many hexadecimal digits of its SHA-256."""


def exported(folder: Path) -> Written:
    """Return the record of the files that we exported to this folder."""

    def without_record(_about_to_write: Iterable[str]) -> States:
        return dict.fromkeys(unrecorded_export(folder))

    return Written(folder, Store(folder), ".written", without_record)


def unrecorded_export(folder: Path) -> list[str]:
    """Return the names of the files of an export that has no record. They are told by their content."""
    names = _exported_parameter_files(folder)
    if not names:
        return []
    notes_file = folder / "geometry.txt"
    notes = notes_file.read_bytes() if notes_file.is_file() else b""
    names += [name for name, line in USES.items() if line.encode() in notes]
    return [*names, "transform.tfm", "displacement.mha", "matrix.txt", "geometry.txt"]


def _exported_parameter_files(folder: Path) -> list[str]:
    """Our files open with both keys for the initial transform, whereas elastix writes only one."""
    both_keys = re.compile(rf'\({INITIAL_KEYS[0]} "(.+)"\)\n\({INITIAL_KEYS[1]} '.encode())
    names = []
    for number in itertools.count():
        path = folder / f"TransformParameters.{number}.txt"
        opening = both_keys.match(path.read_bytes()) if path.is_file() else None
        if not opening:
            break
        names.append(path.name)
        initial = folder / opening[1].decode(errors="replace")
        if _is_exported_link(initial):
            names.append(initial.name)
    return names


def _is_exported_link(path: Path) -> bool:
    if not path.is_file():
        return False
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    return path.name == f"link-{checksum[:_LINK_DIGITS]}.txt"


def last_transform_in(folder: Path) -> Path | None:
    """Return the TransformParameters.N file with the highest N, of our export there or else of elastix's."""
    names = exported(folder).names() or [path.name for path in folder.iterdir()]
    numbers = {}
    for name in names:
        match = re.fullmatch(r"TransformParameters\.(\d+)\.(txt|toml)", name)
        if match:
            numbers[name] = int(match[1])
    if not numbers:
        return None
    return folder / max(numbers, key=lambda name: numbers[name])
