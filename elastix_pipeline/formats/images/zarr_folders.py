"""What tells an OME-Zarr folder without opening it. Its pixels are only read in parts, as a pyramid."""

from pathlib import Path
from typing import NoReturn

from elastix_pipeline.errors import InputError


def is_zarr(folder: Path) -> bool:
    return (folder / "zarr.json").is_file() or (folder / ".zgroup").is_file()


def parts(path: Path) -> list[Path]:
    """What changes when it is written again. Its chunks are too many to list."""
    names = ("zarr.json", ".zattrs", ".zarray")
    return sorted(file for depth in ("", "*/", "*/*/") for name in names for file in path.glob(depth + name))


def read(path: Path, labels: bool) -> NoReturn:
    raise InputError("OME-Zarr is read only as an image to register or to move. Save this as TIFF or NIfTI.")
