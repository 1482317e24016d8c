"""Reading image files of every supported kind."""

import contextlib
import errno
import logging
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import TooLargeError, stem, visible
from elastix_pipeline.geometry import Array, Grid, Image, ImageData

from . import dicom, scanner_folders, tiff, zarr_folders
from .formats import DICOM, JPEG, MIRAX, PNG, SUFFIXES, TIFF, ZARR, ImageFormat, format_of, is_flat
from .imagej import imagej_spacing, with_imagej_spacing
from .pyramids import Level, LoadPyramidFormat, Pyramid
from .qupath import qupath_origin, with_qupath_origin
from .sizes import Size

log = logging.getLogger(__name__)
_MAX_SHEAR_DEGREES = 0.5
_UNSUPPORTED = re.compile(r"(?i)not ?(yet )?(supported|implemented)|unsupported|requires the")


def read_image(path: Path, *, spacing: Sequence[float] | None = None, labels: bool = False) -> Image:
    """A file's one volume as float32, or `labels` as whole numbers."""
    data = read_data(path, spacing=spacing, labels=labels)
    with reading(path):
        return data.labels() if labels else data.image()


def read_data(
    path: Path, *, spacing: Sequence[float] | None = None, labels: bool = False, tiff_page: int | None = None
) -> ImageData:
    """All of a file, or one of its `unlike_pages`.

    `spacing` is for files that have no place; `labels` are the stored values.
    """
    with reading(path):
        data = _format(path).read(path, labels) if tiff_page is None else tiff.read(path, labels, tiff_page)
        data = checked(data, spacing)
    if data.assumed and (data.placed or not spacing):
        log.warning("%s: %s", path, data.assumed)
    return data


def open_pyramid(
    path: Path,
    pyramids: LoadPyramidFormat | None,
    *,
    spacing: Sequence[float] | None = None,
    labels: bool = False,
    page: int | None = None,
) -> Pyramid | None:
    """Return a file or its `page` as a pyramid, or None if it is read whole. No pixel is read yet."""
    with reading(path):
        if not pyramids or not (_format(path) in (TIFF, ZARR, MIRAX) or scanner_folders.is_dicom_slide(path)):
            return None
        pyramid = pyramids().open(path, labels, page)
        if not pyramid:
            return None
        levels = tuple(replace(level, read=partial(_read_part, path, level)) for level in pyramid.levels)
        return replace(pyramid, blank=checked(pyramid.blank, spacing), levels=levels)


def pyramid_pages_grid(path: Path, pyramids: LoadPyramidFormat | None) -> Grid | None:
    """Return the grid of a TIFF whose pages are pyramids. Any other file has none."""
    with reading(path):
        return pyramids().pages_grid(path) if pyramids and _format(path) is TIFF else None


def _read_part(path: Path, level: Level, rows: slice, columns: slice) -> Array:
    with reading(path):
        return level.read(rows, columns)


def read_size(path: Path) -> Size:
    """How much a file holds, from its header. All of a DICOM series or a bare array counts as one volume."""
    with reading(path):
        return _format(path).size(path)


def count_time_points(path: Path) -> int:
    """As `read_data` finds them. Only DICOM is read for that."""
    with reading(path):
        return read_data(path).time_points if _format(path) is DICOM else read_size(path).time_points


def unlike_pages(path: Path) -> list[int]:
    """The pages of a TIFF that holds sections of several sizes or types. Any other file has none."""
    with reading(path):
        return tiff.sections(path) if _format(path) is TIFF else []


def _format(path: Path) -> ImageFormat:
    if format_of(path) is ZARR or (path.is_dir() and zarr_folders.is_zarr(path)):
        return ZARR
    kind = DICOM if path.is_dir() else format_of(path) or (DICOM if dicom.has_preamble(path) else None)
    if not kind:
        raise InputError(f"not a known kind of image. Use {', '.join(SUFFIXES)} or a DICOM folder.")
    if kind not in (PNG, JPEG, TIFF):
        return kind
    return TIFF if tiff.is_tiff(path) else PNG  # these are often misnamed


@contextlib.contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file, the cause and the remedy.

    A text names an image in memory, whose library may not have read its voxels yet.
    """
    try:
        if isinstance(path, Path):
            path.stat()
        yield
    except TooLargeError as error:
        if isinstance(path, str) or not str(path).lower().endswith(
            PNG.suffixes + JPEG.suffixes + TIFF.suffixes
        ):
            raise InputError(f"{path}: {error}") from None
        names = shlex.join([os.path.join(os.curdir, each) for each in (path, f"{stem(path)}-tiled.tif")])  # noqa: PTH118
        raise InputError(
            f"{path}: {error} Or, if it is one 2D image, make it a pyramid: "
            f"vips tiffsave {names} --tile --pyramid --bigtiff --compression deflate"
        ) from None
    except InputError as error:
        named = str(error).startswith(f"{path}: ")
        raise InputError(str(error) if named else f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: the file is missing. Check its name and folder.") from None
    except PermissionError:
        raise InputError(f"{path}: permission denied. Make it readable.") from None
    except MemoryError:
        raise
    except Exception as error:  # each library has its own ways to say that a file is broken
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(f"{path}: {error.strerror}. Check the path and its disk.") from None
        if type(error) is not RuntimeError and _UNSUPPORTED.search(f"{error} {type(error).__name__}"):
            raise InputError(
                f"{path}: it is a variant of its format that cannot be read here ({str(error)[:120]}). "
                "Convert it with Fiji, 3D Slicer or the program that wrote it."
            ) from None
        # ITK's text quotes errno and may quote DICOM tags, so it is left out.
        detail = "" if isinstance(error, RuntimeError) else f" ({' '.join(str(error).split())[:120]})"
        raise InputError(f"{path}: truncated or damaged{detail}. Copy or export it again.") from None


def checked(data: ImageData, spacing: Sequence[float] | None = None) -> ImageData:
    """Return the image if it is real numbers on a rectangular 2D or 3D grid. One slice becomes 2D."""
    voxels, grid = data.voxels, data.grid
    if voxels.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {voxels.dtype.name} values, not real numbers. Save its magnitude instead."
        )
    sizes = [n for n in grid.size if n != 1]
    if len(sizes) < 2 or not voxels.size:
        raise InputError(
            f"it is {len(sizes)}D ({'×'.join(map(str, grid.size))}), and only 2D and 3D images can be "
            "registered. Is it the right file?"
        )
    skew = np.degrees(np.abs(grid.direction.T @ grid.direction - np.eye(grid.dim)).max())
    if skew > _MAX_SHEAR_DEGREES:
        raise InputError(
            f"its axes are sheared by {skew:.1f}° (gantry tilt, or a transform written into the header). "
            "Resample it onto a rectangular grid, or give its DICOM folder."
        )
    if grid.dim > len(sizes):
        in_itk = grid.in_itk and grid.in_itk.flattened()
        data = replace(data, former=data.former and data.former.flattened())
        grid = replace(grid.flattened(), in_itk=in_itk)
    if spacing and not data.placed:
        if len(spacing) not in (1, grid.dim):
            raise InputError(f"it is {grid.dim}D, but dataset.spacing has {len(spacing)} values. Match them.")
        in_imagej = imagej_spacing(grid)
        if in_imagej is None:
            in_imagej = np.ones(grid.dim)
        in_qupath = qupath_origin(grid)
        grid = replace(Grid.regular(sizes, spacing=spacing), in_itk=grid.in_itk)
        grid = with_qupath_origin(with_imagej_spacing(grid, in_imagej), in_qupath)
    return replace(data, voxels=voxels.reshape(*voxels.shape[:2], *grid.shape), grid=grid)


def images_in(folder: Path) -> list[Path]:
    """Its images and subfolders. An image in several files counts once."""
    found = [path for path in visible(folder) if path.is_dir() or path.name.lower().endswith(SUFFIXES)]
    # Of a header and its voxels, the header stands for both. Each file of an OME-TIFF set names the others.
    parts = {part for path in found if path.is_file() and not is_flat(path) for part in image_files(path)[1:]}
    parts |= {scanner_folders.mirax_folder(path) for path in found if format_of(path) is MIRAX}
    return [path for path in found if path not in parts or path.suffix.lower() == ".hdr"]


def is_one_image(path: Path) -> bool:
    """Whether it is an image's file, or a folder with DICOM slices and no other images."""
    if path.is_file():
        return path.name.lower().endswith(SUFFIXES)
    return dicom.holds_slices(path) and all(
        each.name.lower().endswith(dicom.SUFFIXES) for each in images_in(path)
    )


def image_files(path: Path) -> list[Path]:
    """Every file whose content makes up the image at `path`."""
    if path.is_dir():
        return zarr_folders.parts(path) if _format(path) is ZARR else dicom.series_files(path)
    return [path, *(kind.parts(path) if (kind := format_of(path)) else ())]
