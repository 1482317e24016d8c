"""A DICOM series, as one or several volumes. No tag but the geometry and timing is kept or shown."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Stack
from elastix_pipeline.geometry.slices import stacked
from elastix_pipeline.io.files import check_size, existing, visible

if TYPE_CHECKING:
    from .dicom_frames import Frame

log = logging.getLogger(__name__)
SUFFIXES = (".dcm", ".ima")
_SAME_PLACE_MM = 0.01


def has_preamble(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def holds_slices(folder: Path) -> bool:
    return any(file.suffix.lower() in SUFFIXES or has_preamble(file) for file in series_files(folder))


def series_files(folder: Path) -> list[Path]:
    """The folder's files; under a DICOMDIR, as on a disc, those of its subfolders too."""
    if existing(folder / "DICOMDIR").is_file():
        return sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return [path for path in visible(folder) if path.is_file()]


def read_dicom(path: Path, labels: bool) -> Stack:
    """A folder's one series, or a single file."""
    from .dicom_frames import read_frames

    frames: list[Frame] = []
    for file in series_files(path) if path.is_dir() else [path]:
        frames += read_frames(file, required=file.suffix.lower() in SUFFIXES or has_preamble(file))
        check_size((*frames[0].plane.size[:2], len(frames)) if frames else ())
    places = _by_place(_one_series(frames))
    first = places[0][0]
    voxels = np.array([[frame.pixels for frame in place] for place in places])
    voxels, grid = voxels.transpose(1, 4, 0, 2, 3), first.plane
    if len(places) > 1:
        origins = np.array([place[0].plane.origin for place in places])
        voxels, grid, cause = stacked(voxels, grid, origins, nearest=labels)
        if cause:
            log.warning("%s: its slices %s, so they are resampled onto a regular grid.", path, cause)
    return Stack(voxels, grid, colour=voxels.shape[1] == 3, interval=first.interval)


def _one_series(frames: list["Frame"]) -> list["Frame"]:
    series = defaultdict(list)
    for frame in [frame for frame in frames if not frame.localizer] or frames:
        series[frame.series].append(frame)
    if not series:
        raise InputError("it holds no DICOM slices. Name the folder with the slices, or an image file.")
    if len(series) > 1:
        found = "; ".join(f"{len(slices)} slices with {slices[0].file}" for slices in series.values())
        raise InputError(
            f"it holds {len(series)} DICOM series ({found}). Move each into a folder of its own."
        )
    (frames,) = series.values()
    first = frames[0]
    for frame in frames:
        parallel = np.allclose(frame.plane.matrix[:, :2], first.plane.matrix[:, :2], atol=1e-3)
        if not parallel or frame.pixels.shape != first.pixels.shape:
            raise InputError(
                f"the slices {first.file} and {frame.file} differ in size or direction. "
                "Keep one stack of parallel slices there."
            )
    return frames


def _by_place(frames: list["Frame"]) -> list[list["Frame"]]:
    """Along the normal, and at each place in the order of acquisition. A copy of a file counts once."""
    normal = frames[0].plane.direction[:, 2]
    places: list[list[Frame]] = []
    for frame in sorted(frames, key=lambda frame: float(normal @ frame.plane.origin)):
        if not places or normal @ (frame.plane.origin - places[-1][0].plane.origin) > _SAME_PLACE_MM:
            places.append([])
        if not any(frame.repeats(other) for other in places[-1]):
            places[-1].append(frame)
    counts = sorted({len(place) for place in places})
    if len(counts) > 1:
        raise InputError(
            f"it has {counts[0]} to {counts[-1]} slices at a position, so some are missing or repeated. "
            "Keep only complete volumes there."
        )
    return [sorted(place, key=lambda frame: frame.order) for place in places]
