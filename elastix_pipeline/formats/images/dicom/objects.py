"""What a DICOM file is, from its header: a scan's slices, what accompanies a scan, or no image at all."""

import contextlib
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pydicom

from elastix_pipeline.errors import InputError

from .tags import frame_count

_PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_COMPANIONS = ("RT Dose", "RT Image", "Segmentation")
"""Words in the names of the classes that have pixels, and that are exported along with a scan."""
_REMEDIES = {
    "Structure Set": (
        "it is an RT structure set, which holds contours and no slices. Make a mask of each structure with: "
        "plastimatch convert --input FOLDER --output-prefix masks --xor-contours, where FOLDER holds it and "
        "its CT."
    ),
    "Spatial Registration": (
        "it is a DICOM registration object, which cannot be read here. Load it in 3D Slicer with SlicerRT, "
        "and save the transform as .h5; or register the two scans without it."
    ),
    "Plan Storage": (
        "it is an RT plan, which holds beams and no image. Give the plan's CT or its RT dose instead."
    ),
}
"""By words in the name of a class without pixels."""


class Survey(NamedTuple):
    values: int = 0
    """It is 0 for an index, a report or another object without pixels, and for a stray file."""
    kind: str = ""
    """The name of its class."""
    is_scan: bool = False
    """Whether it has pixels, and is neither a localiser nor one of a scan's companions."""


@contextlib.contextmanager
def parsing(path: Path, *, required: bool) -> Iterator[None]:
    """pydicom's and ITK's warnings and errors may quote tags, so none is shown."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception:
            if required:
                raise InputError(f"the slice {path.name} is truncated or damaged. Export it again.") from None


def survey_all(files: Mapping[Path, bool]) -> dict[Path, Survey]:
    """`files` tells of each whether it has to be DICOM. So has one that is named as the slices are.

    A slice that was cut off before its mark would otherwise pass for a stray, and the volume be shorter.
    """
    surveyed = {file: survey(file, required=required) for file, required in files.items()}
    patterns = {_pattern(file) for file, each in surveyed.items() if each.values}
    for file, each in surveyed.items():
        if each == Survey() and _pattern(file) in patterns:
            survey(file, required=True)
    return surveyed


def _pattern(file: Path) -> str:
    """The name with each counter, UID or hash as one sign.

    >>> [_pattern(Path(name)) for name in ("IM0012", "1.2.840.7", "4F0A77C1", "12.txt")]
    ['IM#', '#', '#', '#txt']
    """
    return re.sub(r"[0-9A-Fa-f.]+", "#", file.name)


def survey(path: Path, *, required: bool) -> Survey:
    """From its header alone. A file that is not `required` to be DICOM may be a stray."""
    with parsing(path, required=required):
        if required or _looks_like_dicom(path):
            data = pydicom.dcmread(path, defer_size=1024, force=True)
            uid = data.file_meta.get("MediaStorageSOPClassUID") or data.get("SOPClassUID")
            kind = uid.name if uid else ""
            if any(key in data for key in _PIXELS):
                values = data.Rows * data.Columns * frame_count(data) * data.get("SamplesPerPixel", 1)
                is_localizer = "LOCALIZER" in (data.get("ImageType") or ())
                is_companion = any(words in kind for words in _COMPANIONS)
                return Survey(values, kind, not is_localizer and not is_companion)
            if _is_cut_short(data, kind):
                raise EOFError
            return Survey(0, kind)
    return Survey()


def _is_cut_short(data: Any, kind: str) -> bool:
    """Whether a file without pixels ends before its class is whole, or is of a class that has pixels."""
    if "SOPInstanceUID" not in data:  # it follows the class in every object but a disc's index
        return "Directory" not in kind
    if kind == "RT Dose Storage":
        return "DVHSequence" not in data or "Rows" in data
    return "Image Storage" in kind or kind == "Segmentation Storage"


def _looks_like_dicom(path: Path) -> bool:
    """An old file has no preamble, and starts with a tag of group 2 or 8."""
    with path.open("rb") as file:
        return file.read(2) in (b"\2\0", b"\x08\0", b"\0\x08")


def remedy_for(kind: str) -> str | None:
    """Return what an object of radiotherapy without pixels is, and what to do with it."""
    return next((remedy for words, remedy in _REMEDIES.items() if words in kind), None)
