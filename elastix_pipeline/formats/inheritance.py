"""BIDS' inheritance principle: the files that describe a scan may lie in any folder from its own to the root.

pybids would index the whole dataset to find them, and a single scan must be read without that extra.
"""

import functools
import itertools
import os
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError

from .files import signature, stem, visible
from .text.decoding import read_parsed
from .text.documents import parse_json


def applicable(scan: Path, extension: str) -> list[Path]:
    """The files with the scan's suffix and no entity that it lacks, from the most general to its own."""
    *entities, suffix = stem(scan).split("_")
    if not (entities and entities[0].startswith("sub-")):
        return []
    above = Path(os.path.abspath(scan)).parents  # noqa: PTH100 (a linked folder stays in its dataset)
    depth = next((at + 2 for at, folder in enumerate(above[:3]) if folder.name == entities[0]), 1)
    return [
        path
        for folder in reversed(above[:depth])
        for path in _ending_in(folder, suffix + extension, signature(folder))
        if _entities(path) <= set(entities)
    ]


def inherited(scan: Path, extension: str) -> list[Path]:
    """As `applicable`, where each file overrides those before it. Raises InputError if that is undecided."""
    found = applicable(scan, extension)
    if found and stem(found[-1]) == stem(scan):  # it speaks for the scan in its folder
        found = [path for path in found[:-1] if path.parent != found[-1].parent] + found[-1:]
    for one, other in itertools.pairwise(found):
        if one.parent == other.parent and not _entities(one) < _entities(other):
            raise InputError(
                f"{one} and {other.name} both apply to {scan.name}, and BIDS allows one in a folder. "
                "Merge them, or give the scan its own."
            )
    return found


def metadata(scan: Path) -> dict[str, Any]:
    """The fields of all its JSON sidecars."""
    return {key: value for path in inherited(scan, ".json") for key, value in read_fields(path).items()}


def read_fields(path: Path) -> dict[str, Any]:
    if not isinstance(fields := read_parsed(path, parse_json), dict):
        raise InputError(f"{path}: it holds no JSON object. Write its fields between braces.")
    return fields


def _entities(path: Path) -> set[str]:
    return set(path.name.split("_")[:-1])


@functools.lru_cache(maxsize=64)
def _ending_in(folder: Path, ending: str, state: object) -> list[Path]:
    """Listed once for all of a cohort's scans, and again when the folder's `state` changes."""
    paths = visible(folder) if os.access(folder, os.R_OK) else []
    return sorted((p for p in paths if p.name.split("_")[-1] == ending), key=lambda p: len(_entities(p)))
