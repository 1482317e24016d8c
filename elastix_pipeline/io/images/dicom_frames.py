"""The frames of one DICOM file, each with its own place, through pydicom."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.io.files import check_size

from . import itk_images

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_ORDER = (
    *("TemporalPositionIndex", "TemporalPositionIdentifier", "TriggerTime", "NominalCardiacTriggerDelayTime"),
    *("EchoNumbers", "EffectiveEchoTime", "AcquisitionNumber", "ConcatenationFrameOffsetNumber"),
    "InstanceNumber",
)


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: Array
    """Indexed ``[row, column, sample]``, in the modality's units."""
    plane: Grid
    file: str
    series: str
    instance: tuple[str, int]
    order: tuple[float, ...]
    """Sorts the frames at one place into volumes."""
    localizer: bool
    interval: float | None

    def repeats(self, other: "Frame") -> bool:
        return self.instance == other.instance and np.array_equal(self.pixels, other.pixels)


def read_frames(path: Path, *, required: bool) -> list[Frame]:
    """None for an index, a report or another object without pixels; or, unless `required`, a stray file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they quote the values of tags
        try:
            if not required and not _looks_like_dicom(path):
                return []
            data = pydicom.dcmread(path, force=True)
            if any(key in data for key in _PIXELS):
                return _frames(data, path)
            kind = data.file_meta.get("MediaStorageSOPClassUID") or data.SOPClassUID
            if "Image Storage" not in kind.name:
                return []
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception:  # pydicom's and ITK's messages may quote tags too
            if not required:
                return []
    raise InputError(f"the slice {path.name} is truncated or damaged. Export it again.")


def _looks_like_dicom(path: Path) -> bool:
    """An old file has no preamble, and starts with a tag of group 2 or 8."""
    with path.open("rb") as file:
        return file.read(2) in (b"\2\0", b"\x08\0", b"\0\x08")


def _frames(data: Any, path: Path) -> list[Frame]:
    count = int(data.get("NumberOfFrames") or 1)
    check_size((data.Columns, data.Rows, count))
    shared = _groups(data, "Shared", 0)
    frame_tags = [_Tags([*_groups(data, "PerFrame", at), *shared, data]) for at in range(count)]
    frames, pixel = [], _pixel_size(frame_tags[0], path)
    for at, (tags, pixels) in enumerate(zip(frame_tags, _pixels(data, path, frame_tags), strict=True)):
        interval = tags.number("FrameTime") or tags.number("RepetitionTime")
        frame = Frame(
            pixels,
            _plane(tags, data, at, pixel),
            file=path.name,
            series=str(data.get("SeriesInstanceUID", "")),
            instance=(str(data.get("SOPInstanceUID", "")), at),
            order=(*map(tags.number, _ORDER), at),
            localizer="LOCALIZER" in (data.get("ImageType") or ()),
            interval=interval / 1000 or None,
        )
        frames += _tiles(frame, data) if "MOSAIC" in (data.get("ImageType") or ()) else [frame]
    return frames


def _groups(data: Any, kind: str, at: int) -> list[Any]:
    """The `Shared` or `PerFrame` functional groups."""
    sequence = data.get(f"{kind}FunctionalGroupsSequence")
    return [
        group.value[0] for group in (sequence[at] if sequence else ()) if group.VR == "SQ" and group.value
    ]


@dataclass(frozen=True)
class _Tags:
    """A frame's tags: its own groups count first, then the shared ones, then the file's."""

    sources: list[Any]

    def numbers(self, key: str) -> Array | None:
        values = (source.get(key) for source in self.sources)
        return next((np.array(value, float).ravel() for value in values if value not in (None, "")), None)

    def number(self, key: str, default: float = 0.0) -> float:
        found = self.numbers(key)
        return default if found is None else float(found[0])

    def vector(self, key: str, default: list[float]) -> Array:
        return np.array(default) if (found := self.numbers(key)) is None else found

    def rescale(self) -> tuple[float, float]:
        slope = self.number("RescaleSlope", 1.0) * self.number("DoseGridScaling", 1)
        return slope or 1.0, self.number("RescaleIntercept")


def _plane(tags: _Tags, data: Any, at: int, pixel: list[float]) -> Grid:
    """A frame with no position of its own is a slice if the file spaces its frames, or else a time point."""
    tags = _Tags([*tags.sources, *(data.get("DetectorInformationSequence") or ())[:1]])
    along, down = tags.vector("ImageOrientationPatient", [1.0, 0, 0, 0, 1, 0]).reshape(2, 3)
    direction = np.column_stack([along, down, np.cross(along, down)])
    direction /= np.linalg.norm(direction, axis=0)
    origin, gap = tags.vector("ImagePositionPatient", [0.0, 0, 0]), tags.number("SpacingBetweenSlices")
    if not any("ImagePositionPatient" in group for group in _groups(data, "PerFrame", at)):
        offsets = tags.numbers("GridFrameOffsetVector")
        timed = "FrameTime" in data or "FrameTimeVector" in data
        origin = origin + direction[:, 2] * (
            at * gap * (not timed) if offsets is None else offsets[at] - offsets[0]
        )
    spacing = np.abs([*pixel, gap or tags.number("SliceThickness") or 1])
    return Grid((int(data.Columns), int(data.Rows), 1), spacing, origin, direction)


def _pixel_size(tags: _Tags, path: Path) -> list[float]:
    """Along a row and down a column. For a radiograph or ultrasound, ITK knows which tag counts."""
    if tags.numbers("ImagePositionPatient") is None:
        with contextlib.suppress(RuntimeError):
            return list(itk_images.opened(path, "GDCM").GetSpacing()[:2])
    return [size or 1.0 for size in np.resize(tags.vector("PixelSpacing", [1.0]), 2)[::-1]]


def _pixels(data: Any, path: Path, frame_tags: list[_Tags]) -> list[Array]:
    shape = (len(frame_tags), data.Rows, data.Columns, -1)
    if "TransferSyntaxUID" not in data.file_meta:
        data.file_meta.TransferSyntaxUID = pydicom.uid.UID("1.2.840.10008.1.2" + _syntax(data))
    decodable = pydicom.pixels.get_decoder(data.file_meta.TransferSyntaxUID).is_available
    if decodable and data.get("PhotometricInterpretation") not in ("MONOCHROME1", "PALETTE COLOR"):
        try:
            stored = data.pixel_array.reshape(shape)
            return [_rescaled(plane, *tags.rescale()) for plane, tags in zip(stored, frame_tags, strict=True)]
        except RuntimeError:  # a variant of the compression that its decoder lacks
            pass
    # ITK has more decoders, and rescales every frame as it does the first.
    image = itk_images.opened(path, "GDCM").Execute()
    planes, (slope, intercept) = itk_images.simple_itk().GetArrayFromImage(image), frame_tags[0].rescale()
    scales = [tags.rescale() for tags in frame_tags]
    return [
        _rescaled(plane, own / slope, shift - intercept * own / slope)
        for plane, (own, shift) in zip(planes.reshape(shape), scales, strict=True)
    ]


def _syntax(data: Any) -> str:
    implicit, little = data.original_encoding
    return "" if implicit else ".1" if little else ".2"


def _rescaled(stored: Array, slope: float, intercept: float) -> Array:
    if (slope, intercept) == (1, 0):
        return stored
    values = stored * float(slope) + intercept
    whole = slope.is_integer() and intercept.is_integer() and -(2**15) <= values.min() <= values.max() < 2**15
    return values.astype(np.int16 if whole and stored.dtype.kind != "f" else np.float32)


def _tiles(frame: Frame, data: Any) -> list[Frame]:
    """A Siemens mosaic's slices. Only its private header tells how many there are, and which way they run."""
    from nibabel.nicom import csareader

    header = csareader.get_csa_header(data)
    count, normal = (header and read(header) for read in (csareader.get_n_mosaic, csareader.get_slice_normal))
    if not count or normal is None:
        raise InputError(
            f"{frame.file} is a Siemens mosaic that has lost its private header. Convert it with dcm2niix."
        )
    side, plane = int(np.ceil(np.sqrt(count))), frame.plane
    width, height = plane.size[0] // side, plane.size[1] // side
    first = plane.window([(plane.size[0] - width) / 2, (plane.size[1] - height) / 2, 0], [width, height, 1])
    step = plane.matrix[:, 2] * np.sign(plane.direction[:, 2] @ normal)
    return [
        replace(
            frame,
            pixels=frame.pixels[k // side * height :, k % side * width :][:height, :width],
            plane=replace(first, origin=first.origin + k * step),
        )
        for k in range(count)
    ]
