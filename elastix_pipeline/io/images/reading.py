"""Reading image files of every supported kind."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Image, Stack
from elastix_pipeline.io.files import visible

from . import arrays, dicom, itk_images, nifti, png_jpeg, tiff
from .data_files import data_files

SUFFIXES = (
    *(*nifti.SUFFIXES, *nifti.PAIRS, *nifti.FREESURFER, *itk_images.READERS, *dicom.SUFFIXES),
    *(*png_jpeg.SUFFIXES, *tiff.SUFFIXES, ".npy", ".npz"),
)
_MAX_SHEAR_DEGREES = 0.5


def read_image(path: Path, *, spacing: Sequence[float] | None = None, labels: bool = False) -> Image:
    """A file's one volume as float32, or `labels` as whole numbers."""
    stack = read_stack(path, spacing=spacing, labels=labels)
    with reading(path):
        return stack.labels() if labels else stack.image()


def read_stack(path: Path, *, spacing: Sequence[float] | None = None, labels: bool = False) -> Stack:
    """All of a file. `spacing` is for those that have no place; `labels` are never blended or coloured."""
    with reading(path):
        return checked(_read(path, labels), spacing)


def _read(path: Path, labels: bool) -> Stack:
    name = path.name.lower()
    if path.is_dir() or name.endswith(dicom.SUFFIXES):
        return dicom.read_dicom(path, labels=labels)
    if name.endswith(nifti.SUFFIXES):
        return nifti.read_nifti(path)
    if name.endswith(nifti.PAIRS):
        return nifti.read_pair(path)
    if name.endswith(nifti.FREESURFER):
        return nifti.read_freesurfer(path)
    if name.endswith(tuple(itk_images.READERS)):
        return itk_images.read_file(path)
    if name.endswith((*tiff.SUFFIXES, *png_jpeg.SUFFIXES)):
        read = tiff.read_tiff if tiff.is_tiff(path) else png_jpeg.read_picture
        stack = read(path, labels=labels)
        return replace(stack, grid=replace(stack.grid, in_itk=itk_images.picture_grid(path, stack.grid)))
    if name.endswith((".npy", ".npz")):
        return bare(arrays.read_array(path))
    if dicom.has_preamble(path):
        return dicom.read_dicom(path, labels=labels)
    raise InputError(f"not a known kind of image. Use {', '.join(SUFFIXES)} or a DICOM folder.")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file, the cause and the remedy."""
    try:
        path.stat()
        yield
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
        # ITK's text quotes errno and may quote DICOM tags, so it is left out.
        detail = "" if isinstance(error, RuntimeError) else f" ({' '.join(str(error).split())[:120]})"
        raise InputError(f"{path}: truncated or damaged{detail}. Copy or export it again.") from None


def bare(voxels: Array) -> Stack:
    """An array indexed ``[z, y, x]``, with a last axis of 3 or 4 for colour."""
    voxels = voxels.squeeze()
    narrow = voxels.ndim in (3, 4) and voxels.shape[-1] in (3, 4)
    if narrow and (voxels.dtype == np.uint8 or min(voxels.shape[:-1]) > 4):
        return Stack.of(voxels, "ZYXC"[-voxels.ndim :], colour=True, alpha=voxels.shape[-1] == 4)
    if voxels.ndim not in (2, 3):
        raise InputError(
            f"it is {voxels.ndim}D ({'×'.join(map(str, voxels.shape))}), and an array does not say what its "
            "axes are. Give one 2D or 3D image, or a format that names them, such as NIfTI or OME-TIFF."
        )
    return Stack.of(voxels, "ZYX"[-voxels.ndim :])


def checked(stack: Stack, spacing: Sequence[float] | None = None) -> Stack:
    """A stack of real numbers on a rectangular 2D or 3D grid. One slice becomes a 2D image."""
    voxels, grid = stack.voxels, stack.grid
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
        stack = replace(stack, former=stack.former and stack.former.flattened())
        grid = replace(grid.flattened(), in_itk=in_itk)
    if spacing and not stack.placed:
        if len(spacing) not in (1, grid.dim):
            raise InputError(f"it is {grid.dim}D, but dataset.spacing has {len(spacing)} values. Match them.")
        grid = replace(Grid.regular(sizes, spacing=spacing), in_itk=grid.in_itk)
    return replace(stack, voxels=voxels.reshape(*voxels.shape[:2], *grid.shape), grid=grid)


def images_in(folder: Path) -> list[Path]:
    """Its images and subfolders. An image in several files counts once."""
    found = [path for path in visible(folder) if path.is_dir() or path.name.lower().endswith(SUFFIXES)]
    parts = {
        part for path in found if path.is_file() for part in (*data_files(path), *nifti.companions(path)[1:])
    }
    return [path for path in found if path not in parts]


def image_files(path: Path) -> list[Path]:
    """Every file whose content makes up the image at `path`."""
    if path.is_dir():
        return dicom.series_files(path)
    return [path, *data_files(path), *nifti.companions(path), *tiff.companions(path)]
