"""The transform files that elastix writes, each of which may name the one before it."""

import logging
import re
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.decoding import MAX_TEXT_BYTES
from elastix_pipeline.formats.text.documents import MAX_SPEC_BYTES

from .elastix_files import INITIAL_KEYS, read_parameter_file

log = logging.getLogger(__name__)
_LATE_KEYS = ("Resampler", "UseDirectionCosines")
"""elastix writes the first after all that shapes a transform, or the second where it sorts its keys."""
_FILE_KEYS = ("DeformationFieldFileName", "TransformFileName")
_NAMED = re.compile(
    rb'(?m)^\s*\(?\s*(?:InitialTransformParameters?|DeformationField|Transform)FileName[\s=]+"(.+?)"'
)


def is_transform_file(path: Path) -> bool:
    text = _text_of(path)
    return bool(re.search(rb'Transform[\s=]+"', text.replace(b"\0", b"")))


def chain_files(path: Path) -> list[Path]:
    """The file, and all that it names in turn, without parsing them."""
    found = [path]
    for file in found:
        named = (_located(name.decode(errors="replace"), file) for name in _NAMED.findall(_text_of(file)))
        found += [other for other in named if other not in found]
    return found


def _text_of(path: Path) -> bytes:
    """Of a file over the limit, which the reader refuses, only as much as tells its kind."""
    if path.suffix.lower() not in (".txt", ".toml") or not path.is_file():
        return b""
    size = path.stat().st_size
    with path.open("rb") as file:
        return file.read(size if size <= MAX_TEXT_BYTES else MAX_SPEC_BYTES)


def read_chain(path: Path) -> list[dict[str, Any]]:
    """The maps in the order in which they apply."""
    maps: dict[Path, dict[str, Any]] = {}
    while True:
        if not path.is_file() or path.resolve() in maps:
            raise InputError(
                f"the transform before it, {path}, is missing or names itself. Keep them together."
            )
        own = maps[path.resolve()] = read_parameter_file(path, limit=MAX_TEXT_BYTES)
        if not own.keys() & {"TransformParameters", "ITKTransformParameters", *_FILE_KEYS}:
            raise InputError("it is a parameter map, not a result. Give elastix's TransformParameters file.")
        if lacking := [key for key in _LATE_KEYS if key not in own]:
            log.warning(
                "%s: it lacks %s, which elastix always writes, so it may be cut short. If so, copy it again.",
                *(path, lacking[0]),
            )
        own |= {key: str(_located(own[key], path)) for key in _FILE_KEYS if key in own}
        names = [own.pop(key) for key in INITIAL_KEYS if key in own]
        if not names or names[0] == "NoInitialTransform":
            return list(maps.values())[::-1]
        path = _located(names[0], path)


def _located(name: str, beside: Path) -> Path:
    """elastix writes the path that it was run with, from some folder above; and the folder may have moved."""
    path = Path(name.replace("\\", "/"))
    near = beside.with_name(path.name) if path.name else beside
    same_folder = path.parent.name in ("", beside.absolute().parent.name) and near != beside
    above = [folder / path for folder in beside.absolute().parents]
    places = [near, *above, path] if same_folder else [*above, path, near]
    return next(filter(Path.is_file, places), near)
