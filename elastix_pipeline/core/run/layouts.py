"""From a path to a dataset, whatever its layout."""

import math
from pathlib import Path

from elastix_pipeline.core.datasets.contest import SOURCE_FILES, open_contest
from elastix_pipeline.core.datasets.manifest import open_manifest
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.spec.model import REFERENCE_PATHS, DatasetOptions
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.bids.layout import is_bids, open_bids
from elastix_pipeline.features.groups.members import open_members, open_sections
from elastix_pipeline.features.groups.reference import open_folder, open_series
from elastix_pipeline.features.segmentation.layout import open_atlases
from elastix_pipeline.formats.files import existing, visible
from elastix_pipeline.formats.images import dicom
from elastix_pipeline.formats.images.formats import SUFFIXES
from elastix_pipeline.formats.images.reading import images_in

_READERS = {
    "contest": open_contest,
    "manifest": open_manifest,
    "atlases": open_atlases,
    "folder": open_folder,
    "series": open_series,
    "bids": open_bids,
    "template": open_members,
    "stack": open_sections,
}
_LAYOUTS = (
    "a manifest (CSV), a folder of scans with --reference, a BIDS folder, a time series, "
    "a contest folder (with keypoints_source.json), or a folder with atlases/ and subjects/"
)


def open_dataset(path: Path, options: DatasetOptions) -> Dataset:
    if not path.exists():
        raise InputError(f"{path}: there is no such data. Give {_LAYOUTS}.")
    if path.is_file() and path.name.lower().endswith((".zip", ".xlsx", ".xls")):
        raise InputError(f"{path}: this is not a dataset. Give {_LAYOUTS}; for one pair, use 'register'.")
    found = _asked_for(path, options) or _of_images(path, options)
    found = found or _find(path.parent if path.name in SOURCE_FILES else path, depth=2)
    if len(found) != 1:
        names = ", ".join(root.name for _, root in found)
        what = f"it holds several datasets ({names})" if found else "no dataset found"
        raise InputError(f"{path}: {what}. Give {_LAYOUTS}.")
    layout, root = found[0]
    if options.format not in (None, layout):
        raise InputError(
            f"{path}: the spec has dataset.format: {options.format}, but this is '{layout}' data. "
            "Remove that key."
        )
    for key in REFERENCE_PATHS:
        if getattr(options, key) and layout not in ("folder", "series", "bids"):
            raise InputError(
                f"{path}: this is '{layout}' data, which has no one reference. "
                f"Leave out --{key.replace('_', '-')}, or give a folder of scans."
            )
    is_averaged = layout in ("template", "atlases")  # their results are images, of the size that was read
    return _READERS[layout](root, options.needing(math.inf) if is_averaged else options)


def _asked_for(path: Path, options: DatasetOptions) -> list[tuple[str, Path]]:
    """The layouts that a folder's contents alone do not tell."""
    layout = "bids" if options.source or options.target else options.format
    if layout in ("template", "stack"):
        return [(str(layout), path)]
    return [("bids", path)] if layout == "bids" or is_bids(path) else []


def _of_images(path: Path, options: DatasetOptions) -> list[tuple[str, Path]]:
    """A time series in one file or DICOM folder, or a folder of scans that have a reference."""
    if path.is_file():
        return [("series", path)] if path.name.lower().endswith(SUFFIXES) else []
    only_dicom = (p.name.lower().endswith(dicom.SUFFIXES) for p in images_in(path))
    slices_only = dicom.holds_slices(path) and all(only_dicom)
    if slices_only:
        return [("series", path)]
    return [("folder", path)] if options.reference else []


def _find(path: Path, depth: int) -> list[tuple[str, Path]]:
    """The datasets at `path`, or else just below it, where unzipping tends to put them."""
    if path.is_file():
        return [("manifest", path)]
    if any(existing(path / name).is_file() for name in SOURCE_FILES):
        return [("contest", path)]
    if existing(path / "atlases").is_dir():
        return [("atlases", path)]
    return [found for child in visible(path) if depth and child.is_dir() for found in _find(child, depth - 1)]
