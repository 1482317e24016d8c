"""A folder in the contest's layout."""

import bisect
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elastix_pipeline.core.spec.model import DatasetOptions
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.contest import Keypoints, read_keypoints, record_id, require_complete
from elastix_pipeline.formats.files import existing, folded, visible
from elastix_pipeline.geometry import Points

from .files import ImageFile, Reader
from .model import Dataset, Pair

SOURCE_FILES = ("keypoints_source.json", "points.json")
_AFTER_THE_ID = (r"\.npz$", r"[\W_]", r"\D")
"""What may follow a record's id in its volume's name, best match first: nothing, a separator, a letter."""


@dataclass(frozen=True)
class _ImageFolder:
    """The folder of all sources, or of all targets."""

    path: Path
    volumes: list[tuple[str, Path]]
    """Its .npz files with their case-folded names, sorted by those."""

    @classmethod
    def read(cls, path: Path) -> "_ImageFolder":
        if not path.is_dir():
            raise InputError(f"{path}: the folder is missing. See docs/reference/datasets.md.")
        files = [file for file in visible(path) if file.suffix.lower() == ".npz"]
        return cls(path, sorted((folded(file.name), file) for file in files))

    def volumes_of(self, pair_id: str) -> list[Path]:
        """Return the volumes whose name begins with the id, and goes on with anything but a digit."""
        prefix = folded(pair_id)
        start = bisect.bisect_left(self.volumes, (prefix,))
        stop = bisect.bisect_left(self.volumes, (prefix + chr(sys.maxunicode),))
        candidates = self.volumes[start:stop]
        for pattern in _AFTER_THE_ID:
            files = [file for name, file in candidates if re.match(pattern, name.removeprefix(prefix))]
            if files:
                return files
        return []


def is_contest(path: Path) -> bool:
    """Return whether the path is a contest folder, or the file of keypoints in one."""
    return path.name in SOURCE_FILES or any(existing(path / name).is_file() for name in SOURCE_FILES)


def open_contest(given: Path, reader: Reader) -> Dataset:
    """Return the pairs of a contest folder, with their ground truth if it has that."""
    options = reader.options
    folder = given.parent if given.is_file() else given
    if options.channel is not None or options.frame is not None:
        raise InputError(
            f"{folder}: its images have no channels or time points. Unset dataset.channel and dataset.frame."
        )
    candidates = (existing(folder / name) for name in SOURCE_FILES)
    source_file = next(file for file in candidates if file.is_file())
    keypoints = read_keypoints(source_file, _slice_names(folder))
    pairs = _pairs(folder, keypoints, source_file, options)
    truth = _truth(folder, keypoints, source_file)
    return Dataset("contest", folder, tuple(pairs), truth, keypoints)


def _slice_names(folder: Path) -> frozenset[str]:
    slices = existing(folder / "images_source")
    if not slices.is_dir():
        return frozenset()
    return frozenset(file.name for file in visible(slices))


def _truth(folder: Path, keypoints: Keypoints, source_file: Path) -> dict[str, Points | Path]:
    truth_file = existing(folder / "keypoints_truth.json")
    if not truth_file.exists():
        return {}
    true_points = read_keypoints(truth_file, frozenset(keypoints.points)).points
    require_complete(true_points, keypoints.points, truth_file, source_file)
    return dict(true_points)


def _pairs(folder: Path, keypoints: Keypoints, source_file: Path, options: DatasetOptions) -> list[Pair]:
    if isinstance(keypoints.document, dict):  # Q1, which has no images
        return [Pair(name, {}, points, subject=name) for name, points in keypoints.points.items()]
    kind = "images" if "filename" in keypoints.document[0] else "volumes"
    folders = {side: _ImageFolder.read(existing(folder / f"{kind}_{side}")) for side in ("source", "target")}
    pairs = []
    for record in keypoints.document:
        points = keypoints.points[record_id(record)]
        if "filename" in record:
            pairs.append(_slice_pair(record, points, folders, _slice_shape(record, source_file)))
        else:
            pairs.append(_volume_pair(record, points, folders, options))
    return pairs


def _slice_pair(
    record: dict[str, Any], points: Points, folders: Mapping[str, _ImageFolder], shape: tuple[int, int]
) -> Pair:
    """Return a pair of Q2, whose record names its file."""
    pair_id = record_id(record)
    file_name = re.split(r"[/\\]", pair_id)[-1].strip(".") or "_"
    images = {}
    for side, folder in folders.items():
        images[side] = ImageFile(existing(folder.path / file_name), raw_shape=shape)
    subject = record.get("subject") or pair_id.split(".")[0].split("_")[0]
    return Pair(pair_id, images, points, subject=str(subject))


def _volume_pair(
    record: dict[str, Any], points: Points, folders: Mapping[str, _ImageFolder], options: DatasetOptions
) -> Pair:
    """Return a pair of Q3, whose files begin with its id."""
    pair_id = record_id(record)
    images = {}
    problem = ""
    for side, folder in folders.items():
        files = folder.volumes_of(pair_id)
        if len(files) == 1:
            images[side] = ImageFile(files[0], voxel_order=options.voxel_order)
        elif files:
            names = " and ".join(file.name for file in files)
            problem = f"{folder.path}: {names} both match '{pair_id}'. Keep one."
        else:
            problem = f"{folder.path}: the file {pair_id}*.npz is missing. Add it, or remove the record."
    subject = record.get("subject") or pair_id
    return Pair(pair_id, images, points, subject=str(subject), problem=problem)


def _slice_shape(record: dict[str, Any], source_file: Path) -> tuple[int, int]:
    try:
        height, width = map(float, record["image_size"])
        if min(height, width) > 0 and height.is_integer() and width.is_integer():
            return int(height), int(width)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{source_file}: '{record_id(record)}' has no usable image_size. Give it as [height, width]."
    )
