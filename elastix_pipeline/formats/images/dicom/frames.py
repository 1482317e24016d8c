"""The frames of one DICOM file, each with its own place."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid

from .objects import parsing
from .scale import Scale, pixel_scale
from .tags import Tags, frame_count
from .timing import NUCLEAR_VECTORS, Timing, timing_of
from .values import planes_of


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: Array
    """Indexed ``[row, column, sample]``."""
    plane: Grid
    positioned: bool
    scale: Scale
    timing: Timing
    file: Path
    at: int
    series: str
    instance: str
    localizer: bool
    segment: int
    """In a binary segmentation: the label that the frame's ones stand for."""
    looked_up: bool
    diffusion: bool
    oriented: bool
    dose: bool

    def repeats(self, other: "Frame") -> bool:
        same = (self.instance, self.at) == (other.instance, other.at)
        return same and np.array_equal(self.pixels, other.pixels)


def read_frames(path: Path, labels: bool) -> list[Frame]:
    frames = []
    with parsing(path, required=True):
        data = pydicom.dcmread(path, force=True)
        _require_supported(data, path)
        listed, binary = Tags.of_frames(data), data.get("SegmentationType") == "BINARY"
        for tags, pixels in zip(listed, planes_of(listed, path, labels), strict=True):
            frame = Frame(
                pixels,
                _plane(tags, scale := pixel_scale(tags)),
                tags.value("ImagePositionPatient") is not None,
                scale,
                timing_of(tags),
                path,
                tags.at,
                series=str(data.get("SeriesInstanceUID", "")),
                instance=str(data.get("SOPInstanceUID", "")),
                localizer=tags.is_typed("LOCALIZER"),
                segment=int(tags.number("ReferencedSegmentNumber", 1)) * binary,
                looked_up="ModalityLUTSequence" in data,
                diffusion=tags.is_typed("DIFFUSION") or bool(tags.number("DiffusionBValue")),
                oriented=tags.value("ImageOrientationPatient") is not None,
                dose=data.get("Modality") == "RTDOSE",
            )
            frames += _tiles(frame, data) if tags.is_typed("MOSAIC") else [frame]
    return frames


def _require_supported(data: Any, path: Path) -> None:
    if "TotalPixelMatrixColumns" in data and frame_count(data) > 1:
        problem = "is a level of a whole slide. Give the folder that holds this slide's files alone."
    elif "AngularViewVector" in data:
        problem = "holds a SPECT's projections, not slices. Export the reconstructed series."
    elif data.get("SegmentationType") == "FRACTIONAL":
        problem = "is a segmentation in fractions. Convert it to labels with highdicom or dcmqi."
    else:
        return
    raise InputError(f"{path.name} {problem}")


def _plane(tags: Tags, scale: Scale) -> Grid:
    along, down = tags.vector("ImageOrientationPatient", [1.0, 0, 0, 0, 1, 0]).reshape(2, 3)
    direction = np.column_stack([along, down, np.cross(along, down)])
    direction /= np.linalg.norm(direction, axis=0)
    origin, gap = tags.vector("ImagePositionPatient", [0.0, 0, 0]), tags.number("SpacingBetweenSlices")
    if not any("ImagePositionPatient" in group for group in tags.own):
        origin = origin + direction[:, 2] * _height(tags, gap)
    spacing = np.abs([*scale.sizes, gap or tags.number("SliceThickness") or 1])
    return Grid((int(tags.data.Columns), int(tags.data.Rows), 1), spacing, origin, direction)


def _height(tags: Tags, gap: float) -> float:
    """Of a frame with no position of its own, over its file's first. Time points all lie at 0."""
    for key in ("GridFrameOffsetVector", "SliceLocationVector"):
        if (offsets := tags.numbers(key)) is not None:
            return float(offsets[tags.at] - offsets[0])
    if (number := tags.entry("SliceVector")) is not None:
        return (number - 1) * (gap or tags.number("SliceThickness", 1))
    timed = any(key in tags.data for key in ("FrameTime", "FrameTimeVector", *NUCLEAR_VECTORS))
    return 0 if timed else tags.at * gap


def _tiles(frame: Frame, data: Any) -> list[Frame]:
    """A Siemens mosaic's slices. Only its private header tells how many there are, and which way they run."""
    from nibabel.nicom import csareader

    header = csareader.get_csa_header(data)
    count, normal = (header and read(header) for read in (csareader.get_n_mosaic, csareader.get_slice_normal))
    if not count or normal is None:
        raise InputError(
            f"{frame.file.name} is a Siemens mosaic without its private header. Convert it with dcm2niix."
        )
    side, plane = int(np.ceil(np.sqrt(count))), frame.plane
    width, height = plane.size[0] // side, plane.size[1] // side
    first = plane.window([(plane.size[0] - width) / 2, (plane.size[1] - height) / 2, 0], [width, height, 1])
    step = plane.matrix[:, 2] * np.sign(plane.direction[:, 2] @ normal)
    tiles = (frame.pixels[k // side * height :, k % side * width :][:height, :width] for k in range(count))
    planes = (replace(first, origin=first.origin + k * step) for k in range(count))
    return [replace(frame, pixels=tile, plane=own) for tile, own in zip(tiles, planes, strict=True)]
