"""DICOM, through pydicom, which loads only when a file is read. No tag but geometry and timing is kept."""

from pathlib import Path

from elastix_pipeline.errors import naming
from elastix_pipeline.formats.files import existing, visible
from elastix_pipeline.formats.images.sizes import Size
from elastix_pipeline.geometry import ImageData

SUFFIXES = (".dcm", ".ima")


def has_preamble(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def holds_slices(folder: Path) -> bool:
    return any(map(_must_be_dicom, series_files(folder)))


def series_files(folder: Path) -> list[Path]:
    """The folder's files; under a DICOMDIR, as on a disc, those of its subfolders too."""
    if existing(folder / "DICOMDIR").is_file():
        return sorted(path for path in folder.rglob("[!.]*") if path.is_file())
    return [path for path in visible(folder) if path.is_file()]


def read_dicom(path: Path, labels: bool) -> ImageData:
    """A folder's one series, or a single file."""
    from .series import read_series

    files = series_files(path) if path.is_dir() else [path]
    return read_series(path, {file: _must_be_dicom(file) for file in files}, labels)


def size(path: Path) -> Size:
    """As if each file held what the scan's largest slice does. Only all headers would tell frames apart."""
    from .objects import survey

    lengths = {file: file.stat().st_size for file in (series_files(path) if path.is_dir() else [path])}
    most = 0
    for file in sorted(lengths, key=lengths.__getitem__, reverse=True):
        surveyed = survey(file, required=_must_be_dicom(file))
        if surveyed.is_scan:
            return Size(surveyed.values * len(lengths))
        most = max(most, surveyed.values)
    return Size(most * len(lengths))


def mistaken_for_text(path: Path) -> str | None:
    """Return what a DICOM file is and what to do with it, or None for any other file."""
    from .objects import remedy_for, survey

    with naming(path):
        kind = survey(path, required=has_preamble(path)).kind
    if not kind:
        return None
    return remedy_for(kind) or "it is a DICOM file, and not text. Is it the right file?"


def _must_be_dicom(file: Path) -> bool:
    return file.suffix.lower() in SUFFIXES or has_preamble(file)
