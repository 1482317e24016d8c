"""A folder in the contest's layout."""

import bisect
import re
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Points
from elastix_pipeline.io.contest import read_keypoints, record_id, require_complete
from elastix_pipeline.io.files import existing, folded, visible
from elastix_pipeline.spec.model import DatasetOptions

from .model import Dataset, ImageFile, Pair

SOURCE_FILES = ("keypoints_source.json", "points.json")
_SIDES = ("source", "target")


def open_contest(folder: Path, options: DatasetOptions) -> Dataset:
    if options.channel is not None or options.frame is not None:
        raise InputError(
            f"{folder}: its images have no channels or frames. Unset dataset.channel and .frame."
        )
    path = next(file for name in SOURCE_FILES if (file := existing(folder / name)).is_file())
    slices = existing(folder / "images_source")
    keypoints = read_keypoints(
        path, frozenset(p.name for p in visible(slices)) if slices.is_dir() else frozenset()
    )
    if isinstance(keypoints.document, dict):
        pairs = [Pair(name, {}, points, subject=name) for name, points in keypoints.points.items()]
    else:
        kind = "images" if "filename" in keypoints.document[0] else "volumes"
        shelves = {side: _Shelf(existing(folder / f"{kind}_{side}")) for side in _SIDES}
        pairs = [_pair(record, keypoints.points, shelves, options, path) for record in keypoints.document]
    truth: dict[str, Points | Path] = {}
    if (answers := existing(folder / "keypoints_truth.json")).exists():
        listed = read_keypoints(answers, frozenset(keypoints.points)).points
        require_complete(listed, keypoints.points, answers, path)
        truth.update(listed)
    return Dataset("contest", folder, tuple(pairs), truth, keypoints)


class _Shelf:
    """One side's image files, listed once."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: the folder is missing. See data/README.md for the layout.")
        self.folder = folder
        files = visible(folder)
        self.names = {folded(file.name): file for file in files} | {file.name: file for file in files}
        self.volumes = sorted((folded(f.name), f) for f in files if f.suffix.lower() == ".npz")

    def named(self, name: str) -> Path:
        name = re.split(r"[/\\]", name)[-1]
        return self.names.get(name) or self.names.get(folded(name)) or self.folder / (name.strip(".") or "_")

    def starting(self, prefix: str) -> list[Path]:
        """The volumes whose name goes on from `prefix` with anything but a further digit."""
        key, found = folded(prefix), []
        for at in range(bisect.bisect_left(self.volumes, (key,)), len(self.volumes)):
            name, file = self.volumes[at]
            if not name.startswith(key):
                break
            found.append((name[len(key) :], file))
        # The closest kind of match counts: the whole name, then a separator, then a letter.
        for pattern in (r"\.npz$", r"[\W_]", r"\D"):
            if files := [file for rest, file in found if re.match(pattern, rest)]:
                return files
        return []


def _pair(
    record: dict[str, Any],
    points: dict[str, Points],
    shelves: dict[str, _Shelf],
    options: DatasetOptions,
    path: Path,
) -> Pair:
    name, problem, images = record_id(record), "", {}
    for side, shelf in shelves.items():
        if "filename" in record:
            images[side] = ImageFile(shelf.named(name), raw_shape=_shape(record, path))
        elif len(files := shelf.starting(name)) == 1:
            images[side] = ImageFile(files[0], voxel_order=options.voxel_order)
        elif files:
            problem = f"{shelf.folder}: {' and '.join(f.name for f in files)} both match '{name}'. Keep one."
        else:
            problem = f"{shelf.folder}: the file {name}*.npz is missing. Add it, or remove the record."
    subject = str(
        record.get("subject") or (name.rsplit(".")[0].split("_")[0] if "filename" in record else name)
    )
    return Pair(name, images, points[name], subject=subject, problem=problem)


def _shape(record: dict[str, Any], path: Path) -> tuple[int, int]:
    try:
        height, width = map(float, record["image_size"])
        if min(height, width) > 0 and height.is_integer() and width.is_integer():
            return int(height), int(width)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: '{record_id(record)}' has no usable image_size. Give it as [height, width].")
