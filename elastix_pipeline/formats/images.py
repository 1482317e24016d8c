"""Image files of every supported kind, in and out."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Array, Grid, Image
from . import arrays, itk_images, nifti, pictures
from .files import replacing, visible
from .headers import data_files

SUFFIXES = (*nifti.SUFFIXES, *itk_images.READERS, *pictures.SUFFIXES, ".npy", ".npz")
_MAX_SHEAR_DEGREES = 0.5


def read_image(path: Path, *, spacing: Sequence[float] | None = None, labels: bool = False) -> Image:
    """An image as float32, or `labels` as whole numbers. `spacing` is for files that have none."""
    with reading(path):
        name, grid = path.name.lower(), None
        if path.is_dir():
            voxels, grid = itk_images.read_dicom(path)
        elif name.endswith(nifti.SUFFIXES):
            voxels, grid = nifti.read_nifti(path)
        elif name.endswith(tuple(itk_images.READERS)):
            voxels, grid = itk_images.read_file(path)
        elif name.endswith(pictures.SUFFIXES):
            voxels = pictures.read_picture(path, labels=labels)
        elif name.endswith((".npy", ".npz")):
            voxels = arrays.read_array(path)
        else:
            raise InputError(f"not a known kind of image. Use {', '.join(SUFFIXES)} or a DICOM folder.")
        return as_image(voxels, grid, spacing=spacing, labels=labels)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names the file, the cause and the remedy."""
    try:
        path.stat()
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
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


def as_image(
    voxels: Array, grid: Grid | None = None, *, spacing: Sequence[float] | None = None, labels: bool = False
) -> Image:
    """Check an array and make it a 2D or 3D image. Without a grid, its last axis is x."""
    if voxels.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {voxels.dtype.name} values, not real numbers. Save its magnitude instead."
        )
    if grid is None:
        voxels = voxels.squeeze()
        if voxels.ndim == 3 and voxels.shape[2] in (3, 4) and voxels.dtype == np.uint8:
            voxels = pictures.grey(voxels)
    sizes = [n for n in voxels.shape[::-1] if n != 1]
    if len(sizes) not in (2, 3) or 0 in sizes or (grid and np.prod(grid.size) != voxels.size):
        raise InputError(
            f"it is {len(sizes)}D ({'×'.join(map(str, voxels.shape[::-1]))}), and only 2D and 3D images can "
            "be registered. Extract one volume, time point or channel."
        )
    if grid is None:
        if spacing and len(spacing) not in (1, len(sizes)):
            raise InputError(
                f"it is {len(sizes)}D, but dataset.spacing has {len(spacing)} values. Match them."
            )
        grid = Grid.regular(sizes, spacing=spacing)
    skew = np.degrees(np.abs(grid.direction.T @ grid.direction - np.eye(grid.dim)).max())
    if skew > _MAX_SHEAR_DEGREES:
        raise InputError(
            f"its axes are sheared by {skew:.1f}° (gantry tilt, or a transform written into the header). "
            "Resample it onto a rectangular grid."
        )
    if grid.dim > len(sizes):
        grid = grid.flattened()
    return Image((_whole if labels else _finite)(voxels.reshape(grid.shape)), grid)


def _finite(voxels: Array) -> Array:
    """Float32, with NaN and infinity as background: zero, or the lowest value if that is below zero."""
    with np.errstate(over="ignore", invalid="ignore"):
        voxels = voxels.astype(np.float32, copy=False)
        if np.isfinite(voxels.sum()):
            return voxels
    good = np.isfinite(voxels)
    return np.where(good, voxels, voxels.min(where=good, initial=0))


def _whole(voxels: Array) -> Array:
    """Labels in the smallest integer type that holds them."""
    if voxels.dtype.kind == "f":
        exact = np.nan_to_num(voxels, posinf=0, neginf=0)
        voxels = np.rint(exact)
        if np.abs(voxels - exact).max() > 0.01:
            raise InputError("its values are not whole numbers, so it is no label map. Was it interpolated?")
    low, high = int(voxels.min()), int(voxels.max())
    for kind in (np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64):
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return voxels.astype(kind)
    raise InputError("its values do not fit 64-bit integers. Renumber the labels.")


def image_files(path: Path) -> list[Path]:
    """Every file whose content makes up the image at `path`."""
    if path.is_dir():
        return [file for file in visible(path) if file.is_file()]
    return [path, *data_files(path)]


def write_image(path: Path, image: Image, *, like: Path | None = None, exact: bool = False) -> None:
    """Write in the format that the name asks for. `like` is the file whose grid the image is on.

    With `exact`, a format that would change the values is refused.
    """
    name = path.name.lower()
    beyond_png = name.endswith(".png") and not 0 <= image.voxels.min() <= image.voxels.max() < 2**16
    if exact and (beyond_png or name.endswith((".jpg", ".jpeg"))):
        raise InputError(f"{path}: this format would change the label values. Use .nii.gz or .tif.")
    flat = name.endswith(pictures.SUFFIXES) and (image.grid.dim == 2 or name.endswith((".tif", ".tiff")))
    if not (flat or name.endswith((*nifti.SUFFIXES, ".mha", ".nrrd", ".npy"))):
        raise InputError(
            f"{path}: cannot write this kind. Use .nii.gz, .mha, .nrrd, .npy, .tif or, in 2D, .png."
        )
    with replacing(path) as partial:
        if flat:
            pictures.write_picture(partial, image.voxels)
        elif name.endswith(nifti.SUFFIXES):
            nifti.write_nifti(partial, image, like)
        elif name.endswith(".npy"):
            np.save(partial, image.voxels)
        else:
            grid = image.grid.volume or image.grid
            stored = itk_images.to_simple_itk(image.voxels.reshape(grid.shape), grid)
            itk_images.simple_itk().WriteImage(stored, str(partial), True)
