"""Finding spec and map files, and following a map's `extends`."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from elastix_pipeline.errors import InputError, naming, suggest
from elastix_pipeline.formats.files import absolute
from elastix_pipeline.formats.text.documents import MAX_DEPTH, read_yaml
from elastix_pipeline.formats.text.origins import Key, Origin, located, updated
from elastix_pipeline.formats.transforms.elastix_files import read_parameter_file

from .parameters import key_warning, typed_value

Folder = Literal["experiments", "parameter_maps"]
Chain = tuple[Path, ...]
"""The files that led to the one being read, outermost first."""

log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parents[2]
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
_MAPS = (BUNDLED / "parameter_maps").resolve()
_SUFFIXES = (".yaml", ".yml", ".txt", ".toml")


FORMER_MAPS = {
    name: former
    for former, names in {
        "euler": "q2-euler q3-euler",
        "affine": "q2-affine q3-affine q3-affine-edges q3-mi-affine-half",
        "affine-fine": "q3-affine-fine q3-fallback-affine-fine q3-mi-affine-fine q3-mi-fallback-affine-fine",
        "bspline": "q2-fallback-bspline",
        "adaptive-rigid": "coarse-rigid edges-rigid adaptive-affine",
        "adaptive-affine": "affine-last deformable-affine atlas-affine",
        "adaptive-bspline": "deformable-bspline-2d deformable-bspline-3d "
        "deformable-fallback-bspline atlas-bspline",
    }.items()
    for name in names.split()
}
"""By a stage's own map: the one it shared up to 0.2.0. What a user changes in a local copy reaches it."""


def locate(reference: Any, folder: Folder, base: Path, chain: Chain = ()) -> Path:
    """The file that a path (relative to `base`) or a bare name stands for."""
    kind = "spec" if folder == "experiments" else "parameter map"
    if not isinstance(reference, str) or not reference:
        raise InputError(f"expected the name or path of a {kind}, got {reference!r}.")
    if len(chain) > MAX_DEPTH:
        raise InputError(f"'extends' goes deeper than the limit of {MAX_DEPTH} files. Merge some.")
    path = Path(reference.replace("\\", "/")).expanduser()
    if is_path(reference):
        found = (base / path).resolve()
        if not found.is_file() and found.parent == _MAPS:  # where all maps lay up to 0.8.0
            found = next((file for file in _bundled(folder) if name_of(file) == found.stem), found)
        if not found.is_file():
            raise InputError(
                f"there is no {kind} file {found}. A path is relative to the file that names it."
            )
    else:
        files = [file for file in _shelved(folder) if file not in chain[-1:]]
        named = sorted((f for f in files if name_of(f) == reference), key=lambda file: file in chain)
        if not named:
            raise InputError(
                f"there is no {kind} '{reference}'. {suggest(reference, set(map(name_of, files)))}"
            )
        found = named[0]
    if found in chain:
        cycle = " -> ".join(file.name for file in (*chain[chain.index(found) :], found))
        raise InputError(f"'extends' makes a cycle: {cycle}. Remove one of them.")
    return found


def is_path(reference: str) -> bool:
    """As against a bare name."""
    path = Path(reference.replace("\\", "/"))
    return len(path.parts) > 1 or path.suffix.lower() in _SUFFIXES or reference.startswith(".")


def name_of(path: Path) -> str:
    """In a task's folder, a number before the name gives only the order.

    >>> name_of(Path("parameter_maps/q2/3-bspline.yaml")), name_of(Path("maps/3-step.yaml"))
    ('bspline', '3-step')
    """
    return re.sub(r"^\d+-", "", path.stem) if path.parent.parent.name == "parameter_maps" else path.stem


def _bundled(folder: Folder) -> list[Path]:
    root = (BUNDLED / folder).resolve()
    return [*sorted(root.glob("*")), *sorted(root.glob("*/*"))]


def _shelved(folder: Folder) -> list[Path]:
    """The files that a bare name can stand for: the user's own first, also in a copy of a task's folder."""
    local, bundled = Path(folder).resolve(), _bundled(folder)
    twins = [local / file.relative_to((BUNDLED / folder).resolve()) for file in bundled]
    files = [*sorted(local.glob("*")), *filter(Path.is_file, twins), *bundled]
    return [file.resolve() for file in files if file.suffix.lower() in _SUFFIXES and file.name[0] != "."]


def resolved(name: str, base: Path) -> Path:
    """A path as a spec in the folder `base` writes it."""
    return absolute(base / Path(name.replace("\\", "/")).expanduser())


def is_bundled(origin: Origin | None) -> bool:
    shelves = ((BUNDLED / "experiments").resolve(), _MAPS)
    return bool(origin and origin.file and any(map(origin.file.is_relative_to, shelves)))


def read_mapping(path: Path) -> dict[str, Any]:
    data = read_parameter_file(path) if path.suffix.lower() in (".txt", ".toml") else read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: expected lines of 'key: value', found {'a list or text' if data else 'none'}."
        )
    return data


def read_map(reference: Any, base: Path, origin: str, chain: Chain = ()) -> dict[str, Any]:
    """A complete parameter map from a name, a path or a mapping; `origin` names who asked, for messages."""
    if not isinstance(reference, dict):
        with naming(origin):
            path = locate(reference, "parameter_maps", base, chain)
        found = read_map(read_mapping(path), path.parent, str(path), (*chain, path))
        return _with_local_changes(found, name_of(path), origin) if is_bundled(Origin(path)) else found
    own = dict(reference)
    inherited = read_map(own.pop("extends"), base, f"{origin}: extends", chain) if "extends" in own else {}
    return override(inherited, own, origin)


def bundled_map(name: str) -> dict[str, Any]:
    """As it is shipped, whatever local files there are."""
    own = read_mapping(next(file for file in _MAPS.rglob("*.yaml") if name_of(file) == name))
    return override(bundled_map(own.pop("extends")) if "extends" in own else {}, own, name)


def _with_local_changes(parameters: dict[str, Any], name: str, origin: str) -> dict[str, Any]:
    """A stage's own map, with what a local file changes in the map that the stage once shared."""
    former, shelf = FORMER_MAPS.get(name), Path("parameter_maps").resolve()
    if not former or not shelf.is_dir() or shelf == _MAPS:
        return parameters
    local, shipped = read_map(former, Path(), origin), bundled_map(former)
    files = {key: key.origin.file for key in local if isinstance(key, Key)}
    own = {
        k: local[k]
        for k, file in files.items()
        if file and file.stem != "base" and local[k] != shipped.get(k)
    }
    changes = located(own, shared_with=name) | dict.fromkeys(shipped.keys() - local.keys())
    return override(parameters, changes, origin)


def warn_of_shared_maps(origins: Mapping[str, Origin]) -> None:
    """Say which bundled maps a local file of another name has changed."""
    reached = defaultdict(set)
    for origin in origins.values():
        if origin.shared_with and origin.file:
            reached[Origin(origin.file)].add(origin.shared_with)
    for file, names in reached.items():
        log.warning(
            "%s: its changes also reach %s, which shared that map up to release 0.2.0. "
            "Rename the file, unless that is meant.",
            file,
            ", ".join(sorted(names)),
        )


def override(parameters: dict[str, Any], changes: Any, origin: str) -> dict[str, Any]:
    """A map with some keys changed; null removes one."""
    if not isinstance(changes, dict):
        raise InputError(f"{origin}: expected {{Key: value}}, got {changes!r}.")
    result = dict(parameters)
    for key, value in changes.items():
        if warning := key_warning(key):
            log.warning("%s: %s", origin, warning)
        if value is None:
            result.pop(key, None)
            continue
        with naming(origin, ValueError):
            result = updated(result, {key: typed_value(key, value)})
    return result
