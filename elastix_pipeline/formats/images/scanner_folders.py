"""What tells a slide that lies in a folder, as MIRAX's and DICOM's do. Only OpenSlide reads its pixels."""

from pathlib import Path
from typing import NoReturn

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import visible

from . import dicom

_WHOLE_SLIDE = b"1.2.840.10008.5.1.4.1.1.77.1.6"
"""DICOM's class VL Whole Slide Microscopy Image."""
_META_BYTES = 256
"""A DICOM file names its class within these, after the preamble and two short elements."""
_FILES_LOOKED_AT = 3
"""Of a DICOM folder. More than one, as an index or a note may come first, and not all of a CT's slices."""


def mirax_folder(path: Path) -> Path:
    """Return the folder that holds the pixels of a `.mrxs` file, which is itself only a preview."""
    return path.with_suffix("")


def mirax_parts(path: Path) -> list[Path]:
    folder = mirax_folder(path)
    return [file for file in visible(folder) if file.is_file()] if folder.is_dir() else []


def read_mirax(path: Path, labels: bool) -> NoReturn:
    raise InputError("a MIRAX slide is read only as an image to register or to move. Save this as TIFF.")


def is_dicom_slide(path: Path) -> bool:
    """Return whether it is a folder with the levels of a whole slide, of which some have several tiles."""
    if not path.is_dir():
        return False
    files = dicom.series_files(path)
    return any(map(_is_of_a_slide, files[:_FILES_LOOKED_AT])) and any(map(_has_tiles, files))


def _is_of_a_slide(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            return _WHOLE_SLIDE in stream.read(_META_BYTES)
    except OSError:  # the reader will say what is wrong with it
        return False


def _has_tiles(file: Path) -> bool:
    import pydicom

    if not _is_of_a_slide(file):
        return False
    try:
        return int(pydicom.dcmread(file, stop_before_pixels=True).NumberOfFrames) > 1
    except Exception:  # the slide's reader will say what is wrong with it
        return True


def dicom_full_size(folder: Path) -> tuple[Path, tuple[int, int]]:
    """Return the file of a DICOM slide's largest level, and its width and height.

    OpenSlide passes over a file that it cannot read, and would then take a smaller level for the full size.
    """
    import pydicom

    sizes = {}
    series = set()
    for file in dicom.series_files(folder):
        if file.suffix.lower() not in dicom.SUFFIXES and not dicom.has_preamble(file):
            continue
        with file.open("rb") as stream:
            header = pydicom.dcmread(stream, stop_before_pixels=True)
            has_pixels = bool(stream.read(1))
        if "DirectoryRecordSequence" in header:
            continue
        if not has_pixels or "TotalPixelMatrixRows" not in header:
            raise InputError(
                f"{file.name} is cut short, or is no part of a slide. Copy it again, or remove it."
            )
        series.add(header.SeriesInstanceUID)
        if "VOLUME" in header.ImageType:
            sizes[file] = int(header.TotalPixelMatrixColumns), int(header.TotalPixelMatrixRows)
    if len(series) > 1:
        raise InputError(f"it holds {len(series)} DICOM slides. Give each a folder of its own.")
    if not sizes:
        raise InputError("it holds only a slide's label or overview. Copy the slide's other files into it.")
    return max(sizes.items(), key=lambda item: item[1])
