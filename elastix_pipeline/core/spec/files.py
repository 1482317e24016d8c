"""Finding the files of specs and maps, and following a map's `extends`."""

import functools
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from elastix_pipeline.errors import InputError, naming, suggest
from elastix_pipeline.formats.files import absolute
from elastix_pipeline.formats.text.documents import MAX_DEPTH, read_yaml
from elastix_pipeline.formats.text.origins import Key, Origin, located, updated
from elastix_pipeline.formats.transforms.elastix_files import read_parameter_file

from .vocabulary import key_warning, typed_value

log = logging.getLogger(__name__)

Folder = Literal["experiments", "parameter_maps"]
"""The folder in which a bare name is looked up: that of the specs, or that of the maps."""
Chain = tuple[Path, ...]
"""The files that led to the one being read, outermost first."""

_PACKAGE = Path(__file__).parents[2]
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
"""Where the two bundled folders lie: in the package once it is installed, and beside it in a checkout."""
_BUNDLED_MAPS = (BUNDLED / "parameter_maps").resolve()
_FILES_REMEMBERED = 128

ELASTIX_SUFFIXES = (".txt", ".toml")
_SUFFIXES = (".yaml", ".yml", *ELASTIX_SUFFIXES)
_NOUNS = {"experiments": "spec", "parameter_maps": "parameter map"}

_SUCCESSORS = {
    "euler": ("q2-euler", "q3-euler"),
    "affine": ("q2-affine", "q3-affine", "q3-affine-edges", "q3-mi-affine-half"),
    "affine-fine": (
        "q3-affine-fine",
        "q3-fallback-affine-fine",
        "q3-mi-affine-fine",
        "q3-mi-fallback-affine-fine",
    ),
    "bspline": ("q2-fallback-bspline",),
    "adaptive-rigid": ("coarse-rigid", "edges-rigid", "adaptive-affine"),
    "adaptive-affine": ("affine-last", "deformable-affine", "atlas-affine"),
    "adaptive-bspline": (
        "deformable-bspline-2d",
        "deformable-bspline-3d",
        "deformable-fallback-bspline",
        "atlas-bspline",
    ),
}
"""By a map that several stages shared up to release 0.2.0: the maps that those stages have now.

What a user changes in a local copy of the shared map still reaches them.
"""
_FORMER_MAPS = {name: former for former, names in _SUCCESSORS.items() for name in names}


def locate(reference: Any, folder: Folder, base: Path, chain: Chain = ()) -> Path:
    """Return the file that a bare name, or a path from `base`, stands for."""
    if not isinstance(reference, str) or not reference:
        raise InputError(f"expected the name or path of a {_NOUNS[folder]}, got {reference!r}.")
    if len(chain) > MAX_DEPTH:
        raise InputError(f"'extends' goes deeper than the limit of {MAX_DEPTH} files. Merge some.")
    file = _file_at(reference, folder, base) if is_path(reference) else _file_named(reference, folder, chain)
    if file in chain:
        cycle = (*chain[chain.index(file) :], file)
        names = " -> ".join(link.name for link in cycle)
        raise InputError(f"'extends' makes a cycle: {names}. Remove one of them.")
    return file


def _file_at(reference: str, folder: Folder, base: Path) -> Path:
    path = (base / _as_path(reference).expanduser()).resolve()
    if not path.is_file() and path.parent == _BUNDLED_MAPS:  # where all maps lay up to release 0.8.0
        path = next((file for file in _bundled_files(folder) if name_of(file) == path.stem), path)
    if not path.is_file():
        raise InputError(
            f"there is no {_NOUNS[folder]} file {path}. A path is relative to the file that names it."
        )
    return path


def _file_named(name: str, folder: Folder, chain: Chain) -> Path:
    """Return the first file of this name. A local file that extends its own name gets the bundled one."""
    files = _files_with_bare_names(folder)
    matches = [file for file in files if name_of(file) == name and file not in chain[-1:]]
    if not matches:
        names = {name_of(file) for file in files if file not in chain[-1:]}
        raise InputError(f"there is no {_NOUNS[folder]} '{name}'. {suggest(name, names)}")
    outside_chain = [file for file in matches if file not in chain]
    return (outside_chain or matches)[0]


def _bundled_files(folder: Folder) -> list[Path]:
    root = (BUNDLED / folder).resolve()
    return [*sorted(root.glob("*")), *sorted(root.glob("*/*"))]


def _files_with_bare_names(folder: Folder) -> list[Path]:
    """Return the files that a bare name can stand for, in the order in which they are tried.

    The user's come first: those in the local folder, and then those in a local copy of a task's folder.
    """
    local_root = Path(folder).resolve()
    bundled_root = (BUNDLED / folder).resolve()
    bundled = _bundled_files(folder)
    local = []
    if local_root.is_dir():
        local_copies = [local_root / file.relative_to(bundled_root) for file in bundled]
        local = [*sorted(local_root.glob("*")), *filter(Path.is_file, local_copies)]
    visible = [file.resolve() for file in local if not file.name.startswith(".")]
    return [file for file in (*visible, *bundled) if file.suffix.lower() in _SUFFIXES]


def _as_path(text: str) -> Path:
    """Return the path, in which a backslash separates folders on any system."""
    return Path(text.replace("\\", "/"))


def is_path(reference: str) -> bool:
    """Return whether the reference is a path, and not a bare name."""
    path = _as_path(reference)
    return len(path.parts) > 1 or path.suffix.lower() in _SUFFIXES or reference.startswith(".")


def name_of(path: Path) -> str:
    """Return the bare name of a spec or a map. In a task's folder, a number before it gives only the order.

    >>> name_of(Path("parameter_maps/q2/3-bspline.yaml")), name_of(Path("maps/3-step.yaml"))
    ('bspline', '3-step')
    """
    if path.parent.parent.name == "parameter_maps":
        return re.sub(r"^\d+-", "", path.stem)
    return path.stem


def resolved(name: str, base: Path) -> Path:
    """Return the absolute form of a path that a spec in the folder `base` writes."""
    return absolute(base / _as_path(name).expanduser())


def with_absolute_paths(options: dict[str, Any], keys: Iterable[str], base: Path) -> dict[str, Any]:
    """Return the options, with the paths under these keys made absolute."""
    paths = {key: str(resolved(options[key], base)) for key in keys if isinstance(options.get(key), str)}
    return options | paths


def is_bundled(origin: Origin | None) -> bool:
    """Return whether a setting was written in one of the package's specs or maps."""
    return origin is not None and origin.file is not None and _is_bundled_file(origin.file)


@functools.lru_cache(maxsize=_FILES_REMEMBERED)
def _is_bundled_file(file: Path) -> bool:
    """It is asked for every key of every map."""
    return file.is_relative_to((BUNDLED / "experiments").resolve()) or file.is_relative_to(_BUNDLED_MAPS)


def read_mapping(path: Path) -> dict[str, Any]:
    """Return the keys and values of a YAML file or of an elastix parameter file, as they are written."""
    document = read_parameter_file(path) if path.suffix.lower() in ELASTIX_SUFFIXES else read_yaml(path)
    if not isinstance(document, dict):
        contents = "a list or text" if document else "none"
        raise InputError(f"{path}: expected lines of 'key: value', found {contents}.")
    return document


def read_map(reference: Any, base: Path, where: str, chain: Chain = ()) -> dict[str, Any]:
    """Return a complete parameter map from a name, a path or a mapping. Messages begin with `where`."""
    if isinstance(reference, dict):
        written = dict(reference)
        inherited: dict[str, Any] = {}
        if "extends" in written:
            inherited = read_map(written.pop("extends"), base, f"{where}: extends", chain)
        return override(inherited, written, where)

    with naming(where):
        path = locate(reference, "parameter_maps", base, chain)
    parameters = read_map(read_mapping(path), path.parent, str(path), (*chain, path))
    if is_bundled(Origin(path)):
        return _with_local_changes(parameters, name_of(path), where)
    return parameters


def bundled_map(name: str) -> dict[str, Any]:
    """Return a complete map as it is shipped, whatever local files there are."""
    path = next(file for file in _BUNDLED_MAPS.rglob("*.yaml") if name_of(file) == name)
    written = read_mapping(path)
    inherited = bundled_map(written.pop("extends")) if "extends" in written else {}
    return override(inherited, written, name)


def override(parameters: dict[str, Any], changes: Any, where: str) -> dict[str, Any]:
    """Return the map with some keys changed. Null removes a key."""
    if not isinstance(changes, dict):
        raise InputError(f"{where}: expected {{Key: value}}, got {changes!r}.")
    result = dict(parameters)
    for key, value in changes.items():
        warning = key_warning(key)
        if warning:
            log.warning("%s: %s", where, warning)
        if value is None:
            result.pop(key, None)
            continue
        with naming(where, ValueError):
            result = updated(result, {key: typed_value(key, value)})
    return result


def _with_local_changes(parameters: dict[str, Any], name: str, where: str) -> dict[str, Any]:
    """Return a stage's bundled map, with what a local file changes in the map that the stage once shared."""
    former_name = _FORMER_MAPS.get(name)
    local_folder = Path("parameter_maps").resolve()
    if not former_name or not local_folder.is_dir() or local_folder == _BUNDLED_MAPS:
        return parameters

    local = read_map(former_name, Path(), where)
    shipped = bundled_map(former_name)
    changed = {}
    for key, value in local.items():
        file = key.origin.file if isinstance(key, Key) else None
        if file and file.stem != "base" and value != shipped.get(key):
            changed[key] = value
    removed = dict.fromkeys(shipped.keys() - local.keys())
    return override(parameters, located(changed, shared_with=name) | removed, where)


def warn_of_shared_maps(origins: Mapping[str, Origin]) -> None:
    """Log which bundled maps a local file of another name has changed."""
    names_by_file = defaultdict(set)
    for origin in origins.values():
        if origin.shared_with and origin.file:
            names_by_file[Origin(origin.file)].add(origin.shared_with)
    for file, names in names_by_file.items():
        log.warning(
            "%s: its changes also reach %s, which shared that map up to release 0.2.0. "
            "Rename the file, unless that is meant.",
            file,
            ", ".join(sorted(names)),
        )
