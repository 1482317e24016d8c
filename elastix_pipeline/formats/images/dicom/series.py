"""A series' frames as one or several volumes."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.formats.images import simple_itk
from elastix_pipeline.geometry import ImageData
from elastix_pipeline.geometry.slices import stacked

from .frames import Frame, read_frames
from .objects import remedy_for, survey_all
from .segments import label_map
from .timing import interval

log = logging.getLogger(__name__)
_SAME_PLACE_MM = 0.01


def read_series(path: Path, files: Mapping[Path, bool], labels: bool) -> ImageData:
    """`files` tells of each whether it has to be DICOM, or may be a stray.

    A scan's doses and segmentations are passed over, unless `labels` are wanted, which the scan is not.
    """
    surveyed = survey_all(files)
    images = [file for file, each in surveyed.items() if each.values]
    if not images:
        raise _no_slices({each.kind for each in surveyed.values()})
    if not labels:
        images = [file for file in images if surveyed[file].is_scan] or images
    check_size([sum(surveyed[file].values for file in images)])
    frames = _one_series([frame for file in images for frame in read_frames(file, labels)])
    if frames[0].segment:
        return label_map(frames)
    places = _by_place(frames)
    first = places[0][0]
    voxels = np.array([[frame.pixels for frame in place] for place in places])
    voxels, grid = voxels.transpose(1, 4, 0, 2, 3), first.plane
    if len(places) > 1:
        origins = np.array([place[0].plane.origin for place in places])
        if grid.direction[:, 2] @ (origins[1] - origins[0]) < 0:
            grid = replace(grid, direction=grid.direction * [1, 1, -1])
        voxels, grid, cause = stacked(voxels, grid, origins, nearest=labels)
        if cause:
            log.warning("%s: its slices %s, so they are resampled onto a regular grid.", path, cause)
    seconds, remark = interval([frame.timing for frame in places[0]])
    if remark:
        log.warning("%s: %s", path, remark)
    data = ImageData(
        voxels,
        grid,
        has_depth=first.positioned,
        oriented=first.oriented,
        colour=voxels.shape[1] == 3,
        interval=seconds,
        header={"diffusion": any(frame.diffusion for frame in frames), "dose": first.dose},
        revised="its values" if first.looked_up else "the order of its frames" if len(voxels) > 1 else "",
    )
    return _with_scale(data, first)


def _with_scale(data: ImageData, first: Frame) -> ImageData:
    """ITK has rules of its own for the pixel size of an image without a position, and exports follow them."""
    grid, scale = data.grid, first.scale
    if not first.positioned:
        with contextlib.suppress(RuntimeError), simple_itk.opened(first.file, "GDCM") as reader:
            in_itk = replace(grid, spacing=np.append(reader.GetSpacing()[:2], grid.spacing[2]))
            if not in_itk.matches(grid):
                grid = replace(grid, in_itk=in_itk)
                data = replace(data, grid=grid, former=in_itk, revised="its pixel size")
    if scale.in_mm:
        return replace(data, assumed=scale.assumed)
    if first.positioned or grid.size[2] > 1:
        return replace(data, assumed="it states no pixel size, so 1 mm is assumed. Add its PixelSpacing.")
    return replace(data, grid=replace(grid, in_mm=False), placed=False, assumed=scale.assumed)


def _no_slices(kinds: set[str]) -> InputError:
    for kind in sorted(kinds, reverse=True):
        if remedy := remedy_for(kind):
            return InputError(remedy)
    return InputError("it holds no DICOM slices. Name the folder with the slices, or an image file.")


def _one_series(frames: list[Frame]) -> list[Frame]:
    series = defaultdict(list)
    for frame in [frame for frame in frames if not frame.localizer] or frames:
        series[frame.series].append(frame)
    if len(series) > 1:
        found = "; ".join(f"{len(slices)} slices with {slices[0].file.name}" for slices in series.values())
        raise InputError(
            f"it holds {len(series)} DICOM series ({found}). Move each into a folder of its own."
        )
    (frames,) = series.values()
    first = frames[0]
    for frame in frames:
        parallel = np.allclose(frame.plane.matrix[:, :2], first.plane.matrix[:, :2], atol=1e-3)
        if not parallel or frame.pixels.shape != first.pixels.shape:
            raise InputError(
                f"the slices {first.file.name} and {frame.file.name} differ in size or direction. "
                "Keep one stack of parallel slices there."
            )
    return frames


def _by_place(frames: list[Frame]) -> list[list[Frame]]:
    """Along the normal, or as one file has them; and at each place in order. A file's copy counts once."""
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
    places = [sorted(place, key=lambda frame: frame.timing.order) for place in places]
    low, high = places[0][0], places[-1][0]
    return places[::-1] if low.file == high.file and high.at < low.at else places
