"""The one table of image formats. Readers, writers, messages and the docs all draw on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from elastix_pipeline.formats.files import MAX_VOXELS
from elastix_pipeline.geometry import ImageData

from . import (
    arrays,
    dicom,
    gradients,
    metaimage,
    nifti,
    nrrd,
    png_jpeg,
    scanner_folders,
    tiff,
    tiff_writing,
    zarr_folders,
)
from .data_files import data_files
from .sizes import Size, unknown_size


@dataclass(frozen=True)
class ImageFormat:
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path, bool], ImageData]
    """Takes the file, and whether it is a mask or labels, which mean their stored values, not their look."""
    size: Callable[[Path], Size]
    """From the header alone."""
    written_as: tuple[str, ...] = ()
    """A run's output keeps its input's suffix if that is among these and `placed`; see `output_suffix`."""
    write: Callable[[Path, ImageData, Path | None], None] | None = None
    """Takes the file, the image, and any file whose grid that lies on. A failed write must raise OSError."""
    parts: Callable[[Path], list[Path]] = lambda path: []
    """The other files that make up the image."""
    placed: bool = True
    """Whether a file says where in the world it lies."""
    lossless: bool = True


NIFTI = ImageFormat(
    "NIfTI",
    nifti.SUFFIXES,
    nifti.read_nifti,
    nifti.size,
    (".nii.gz", ".nii"),
    nifti.write_nifti,
    gradients.companions,
)
DICOM = ImageFormat("DICOM", dicom.SUFFIXES, dicom.read_dicom, dicom.size)
PNG = ImageFormat("PNG", (".png",), png_jpeg.read, png_jpeg.size, (".png",), png_jpeg.write, placed=False)
JPEG = ImageFormat(
    "JPEG",
    (".jpg", ".jpeg"),
    png_jpeg.read,
    png_jpeg.size,
    (".jpg", ".jpeg"),
    png_jpeg.write,
    placed=False,
    lossless=False,
)
TIFF = ImageFormat(
    "TIFF",
    tiff.SUFFIXES,
    tiff.read,
    tiff.size,
    (".tif", ".tiff", ".ome.tif"),
    tiff_writing.write,
    tiff.companions,
    placed=False,
)
ZARR = ImageFormat(
    "OME-Zarr", (".zarr",), zarr_folders.read, unknown_size, parts=zarr_folders.parts, placed=False
)
MIRAX = ImageFormat(
    "MIRAX",
    (".mrxs",),
    scanner_folders.read_mirax,
    unknown_size,
    parts=scanner_folders.mirax_parts,
    placed=False,
)
FORMATS = (
    NIFTI,
    ImageFormat(
        "NIfTI or Analyze in two files", nifti.PAIRS, nifti.read_pair, nifti.size, parts=nifti.companions
    ),
    ImageFormat(
        "FreeSurfer",
        (".mgz", ".mgh"),
        nifti.read_freesurfer,
        nifti.freesurfer_size,
        (".mgz",),
        nifti.write_freesurfer,
    ),
    ImageFormat(
        "MetaImage", (".mha", ".mhd"), metaimage.read, metaimage.size, (".mha",), metaimage.write, data_files
    ),
    ImageFormat(
        "NRRD", (".nrrd", ".nhdr"), nrrd.read, nrrd.size, (".nrrd", ".seg.nrrd"), nrrd.write, data_files
    ),
    DICOM,
    TIFF,
    ZARR,
    MIRAX,
    PNG,
    JPEG,
    ImageFormat("NumPy", (".npy", ".npz"), arrays.read, arrays.size, (".npy",), arrays.write, placed=False),
)
SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)
WRITTEN_AS = tuple(suffix for each in FORMATS for suffix in each.written_as)


def format_of(path: Path) -> ImageFormat | None:
    """By its name alone."""
    return next((each for each in FORMATS if path.name.lower().endswith(each.suffixes)), None)


def is_flat(path: Path) -> bool:
    """Whether it is a photograph's or a microscope's file, as opposed to a scanner's."""
    return format_of(path) in (PNG, JPEG, TIFF, ZARR, MIRAX) or scanner_folders.is_dicom_slide(path)


def output_suffix(own: Path, grid_of: Path, data: ImageData) -> str:
    """For an image that came from `own`: that format, if it can be written and can hold the other's grid."""
    kind, name = format_of(own), own.name.lower()
    if is_flat(own) and is_flat(grid_of):
        if kind in (PNG, JPEG) and data.voxels.dtype.kind == "u" and math.prod(data.grid.size) <= MAX_VOXELS:
            return ".png"
        return ".ome.tif" if ".ome." in name or kind not in (PNG, JPEG, TIFF) else ".tif"
    suffixes = kind.written_as if kind and kind.placed and kind is not NIFTI else ()
    return max(filter(name.endswith, suffixes), key=len, default=NIFTI.written_as[0])
