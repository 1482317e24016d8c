"""A folder in the contest's layout."""

import bisect
import re
import sys
from pathlib import Path
from typing import Any

from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.contest import read_keypoints, record_id, require_complete
from elastix_pipeline.formats.files import existing, folded, visible
from elastix_pipeline.geometry import Points

from .files import ImageFile, Reader
from .model import Dataset, Pair

SOURCE_FILES = ("keypoints_source.json", "points.json")
Volumes = list[tuple[str, Path]]
"""A folder's volumes, sorted by their folded names."""


def is_contest(path: Path) -> bool:
    """Whether it is a contest folder, or the file of keypoints in one."""
    return path.name in SOURCE_FILES or any(existing(path / name).is_file() for name in SOURCE_FILES)


def open_contest(given: Path, reader: Reader) -> Dataset:
    """Return the pairs of a contest folder, with their ground truth if it has that."""
    options = reader.options
    folder = given.parent if given.is_file() else given
    if options.channel is not None or options.frame is not None:
        raise InputError(
            f"{folder}: its images have no channels or frames. Unset dataset.channel and .frame."
        )
    path = next(file for name in SOURCE_FILES if (file := existing(folder / name)).is_file())
    slices = existing(folder / "images_source")
    names = [file.name for file in visible(slices)] if slices.is_dir() else []
    keypoints = read_keypoints(path, frozenset(names))
    if isinstance(keypoints.document, dict):
        pairs = [Pair(name, {}, points, subject=name) for name, points in keypoints.points.items()]
    else:
        kind = "images" if "filename" in keypoints.document[0] else "volumes"
        folders = {side: existing(folder / f"{kind}_{side}") for side in ("source", "target")}
        volumes = {side: _volumes_in(own) for side, own in folders.items()}
        pairs = [_pair(r, keypoints.points, folders, volumes, options, path) for r in keypoints.document]
    truth: dict[str, Points | Path] = {}
    if (truth_file := existing(folder / "keypoints_truth.json")).exists():
        listed = read_keypoints(truth_file, frozenset(keypoints.points)).points
        require_complete(listed, keypoints.points, truth_file, path)
        truth.update(listed)
    return Dataset("contest", folder, tuple(pairs), truth, keypoints)


def _volumes_in(folder: Path) -> Volumes:
    if not folder.is_dir():
        raise InputError(f"{folder}: the folder is missing. See docs/reference/datasets.md.")
    return sorted((folded(file.name), file) for file in visible(folder) if file.suffix.lower() == ".npz")


def _starting(volumes: Volumes, prefix: str) -> list[Path]:
    """The volumes whose name goes on from `prefix` with anything but a further digit."""
    key = folded(prefix)
    first, past = (bisect.bisect_left(volumes, (bound,)) for bound in (key, key + chr(sys.maxunicode)))
    # The closest kind of match counts: the whole name, then a separator, then a letter.
    for pattern in (r"\.npz$", r"[\W_]", r"\D"):
        if files := [file for name, file in volumes[first:past] if re.match(pattern, name[len(key) :])]:
            return files
    return []


def _pair(
    record: dict[str, Any],
    points: dict[str, Points],
    folders: dict[str, Path],
    volumes: dict[str, Volumes],
    options: DatasetOptions,
    path: Path,
) -> Pair:
    name, problem, images = record_id(record), "", {}
    for side, folder in folders.items():
        if "filename" in record:
            own = re.split(r"[/\\]", name)[-1].strip(".") or "_"
            images[side] = ImageFile(existing(folder / own), raw_shape=_shape(record, path))
        elif len(files := _starting(volumes[side], name)) == 1:
            images[side] = ImageFile(files[0], voxel_order=options.voxel_order)
        elif files:
            problem = f"{folder}: {' and '.join(f.name for f in files)} both match '{name}'. Keep one."
        else:
            problem = f"{folder}: the file {name}*.npz is missing. Add it, or remove the record."
    by_name = name.rsplit(".")[0].split("_")[0] if "filename" in record else name
    subject = str(record.get("subject") or by_name)
    return Pair(name, images, points[name], subject=subject, problem=problem)


def _shape(record: dict[str, Any], path: Path) -> tuple[int, int]:
    try:
        height, width = map(float, record["image_size"])
        if min(height, width) > 0 and height.is_integer() and width.is_integer():
            return int(height), int(width)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: '{record_id(record)}' has no usable image_size. Give it as [height, width].")
