"""From a path to a dataset, whatever its layout."""

from pathlib import Path

from ..errors import InputError
from ..formats.files import existing, visible
from ..formats.images import SUFFIXES
from ..spec.model import DatasetOptions
from .atlases import open_atlases
from .contest import SOURCE_FILES, open_contest
from .manifest import open_manifest
from .model import Dataset

_READERS = {"contest": open_contest, "manifest": open_manifest, "atlases": open_atlases}
_LAYOUTS = (
    "a contest folder (with keypoints_source.json), a manifest (CSV), or a folder with atlases/ and subjects/"
)


def open_dataset(path: Path, options: DatasetOptions) -> Dataset:
    if not path.exists():
        raise InputError(f"{path}: there is no such data. Give {_LAYOUTS}.")
    if path.is_file() and path.name.lower().endswith((*SUFFIXES, ".zip", ".xlsx", ".xls")):
        raise InputError(f"{path}: this is not a dataset. Give {_LAYOUTS}; for one pair, use 'register'.")
    found = _find(path.parent if path.name in SOURCE_FILES else path, depth=2)
    if len(found) != 1:
        what = (
            f"it holds several datasets ({', '.join(p.name for _, p in found)})"
            if found
            else "no dataset found"
        )
        raise InputError(f"{path}: {what}. Give {_LAYOUTS}.")
    layout, root = found[0]
    if options.format not in (None, layout):
        raise InputError(
            f"{path}: the spec has dataset.format: {options.format}, but this is '{layout}' data. "
            "Remove that key."
        )
    return _READERS[layout](root, options)


def _find(path: Path, depth: int) -> list[tuple[str, Path]]:
    """The datasets at `path`, or else just below it, where unzipping tends to put them."""
    if path.is_file():
        return [("manifest", path)]
    if any(existing(path / name).is_file() for name in SOURCE_FILES):
        return [("contest", path)]
    if existing(path / "atlases").is_dir():
        return [("atlases", path)]
    return [found for child in visible(path) if depth and child.is_dir() for found in _find(child, depth - 1)]
