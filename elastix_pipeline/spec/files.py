"""Finding spec and map files, and following a map's `extends`."""

import logging
from pathlib import Path
from typing import Any, Literal

from elastix_pipeline.errors import InputError, naming, suggest
from elastix_pipeline.io.files import absolute
from elastix_pipeline.io.text.documents import MAX_DEPTH, read_yaml
from elastix_pipeline.io.text.origins import Key, Origin, updated
from elastix_pipeline.io.transforms.elastix_files import read_parameter_file

from .parameters import key_warning, typed_value

Folder = Literal["experiments", "parameter_maps"]
Chain = tuple[Path, ...]
"""The files that led to the one being read, outermost first."""

log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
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
    if len(path.parts) > 1 or path.suffix.lower() in _SUFFIXES or reference.startswith("."):
        found = (base / path).resolve()
        if not found.is_file():
            raise InputError(
                f"there is no {kind} file {found}. A path is relative to the file that names it."
            )
    else:
        shelves = [
            file.resolve() for root in (Path.cwd(), BUNDLED) for file in sorted((root / folder).glob("*"))
        ]
        files = [
            f for f in shelves if f.suffix.lower() in _SUFFIXES and f.name[0] != "." and f not in chain[-1:]
        ]
        named = sorted((f for f in files if f.stem == reference), key=lambda file: file in chain)
        if not named:
            raise InputError(
                f"there is no {kind} '{reference}'. {suggest(reference, {f.stem for f in files})}"
            )
        found = named[0]
    if found in chain:
        cycle = " -> ".join(file.name for file in (*chain[chain.index(found) :], found))
        raise InputError(f"'extends' makes a cycle: {cycle}. Remove one of them.")
    return found


def resolved(name: str, base: Path) -> Path:
    """A path as a spec in the folder `base` writes it."""
    return absolute(base / Path(name.replace("\\", "/")).expanduser())


def is_bundled(origin: Origin | None) -> bool:
    shelves = (BUNDLED.resolve() / "experiments", BUNDLED.resolve() / "parameter_maps")
    return bool(origin and origin.file and origin.file.parent in shelves)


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
        return _with_local_changes(found, path.stem, origin) if is_bundled(Origin(path)) else found
    own = dict(reference)
    inherited = read_map(own.pop("extends"), base, f"{origin}: extends", chain) if "extends" in own else {}
    return override(inherited, own, origin)


def bundled_map(name: str) -> dict[str, Any]:
    """As it is shipped, whatever local files there are."""
    own = read_mapping(BUNDLED / "parameter_maps" / f"{name}.yaml")
    return override(bundled_map(own.pop("extends")) if "extends" in own else {}, own, name)


def _with_local_changes(parameters: dict[str, Any], name: str, origin: str) -> dict[str, Any]:
    """A stage's own map, with what a local file changes in the map that the stage once shared."""
    former, shelf = FORMER_MAPS.get(name), Path("parameter_maps").resolve()
    if not former or not shelf.is_dir() or is_bundled(Origin(shelf / former)):
        return parameters
    local, shipped = read_map(former, Path(), origin), bundled_map(former)
    own = {
        key: value
        for key, value in local.items()
        if value != shipped.get(key)
        and isinstance(key, Key)
        and key.origin.file
        and key.origin.file.stem != "base"
    }
    return override(parameters, own | dict.fromkeys(shipped.keys() - local.keys()), origin)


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
