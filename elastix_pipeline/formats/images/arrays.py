"""NumPy's `.npy` and `.npz`, never unpickled."""

import contextlib
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.formats.writing import stream
from elastix_pipeline.geometry import Array, ImageData

from .sizes import Size


def read(path: Path, labels: bool) -> ImageData:
    return bare(read_array(path))


def size(path: Path) -> Size:
    with _opened(path) as file:
        return Size(math.prod(_shape(file)))


def write(path: Path, data: ImageData, like: Path | None) -> None:
    write_array(path, data.channels_last())


def write_array(path: Path, values: Array) -> None:
    with stream(path) as file:
        np.save(file, values)


def bare(voxels: Array) -> ImageData:
    """An array indexed ``[z, y, x]``, with a last axis of 3 or 4 for colour."""
    voxels = voxels.squeeze()
    narrow = voxels.ndim in (3, 4) and voxels.shape[-1] in (3, 4)
    if narrow and (voxels.dtype == np.uint8 or min(voxels.shape[:-1]) > 4):
        return ImageData.of(voxels, "ZYXC"[-voxels.ndim :], colour=True, alpha=voxels.shape[-1] == 4)
    if voxels.ndim not in (2, 3):
        raise InputError(
            f"it is {voxels.ndim}D ({'×'.join(map(str, voxels.shape))}), and an array does not say what its "
            "axes are. Give one 2D or 3D image, or a format that names them, such as NIfTI or OME-TIFF."
        )
    return ImageData.of(voxels, "ZYX"[-voxels.ndim :])


def read_array(path: Path, *, key_required: bool = False) -> Array:
    """A `.npy`; or an `.npz`'s array `voxel`, or else its only array unless the key is required."""
    with _opened(path, key_required=key_required) as file:
        check_size(_shape(file))
        file.seek(0)
        return np.asarray(npy.read_array(file, allow_pickle=False))


@contextlib.contextmanager
def _opened(path: Path, *, key_required: bool = False) -> Iterator[IO[bytes]]:
    if path.suffix.lower() == ".npy":
        with path.open("rb") as file:
            yield file
        return
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        if "voxel" not in names and (key_required or len(names) != 1):
            raise InputError(
                f"it has no array 'voxel', only: {', '.join(names) or 'nothing'}. "
                "Save it with numpy.savez(path, voxel=array)."
            )
        with archive.open(archive.namelist()[names.index("voxel") if "voxel" in names else 0]) as member:
            yield member


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "biuf":
        raise InputError(f"it holds {dtype.name} values, not real numbers. Save a plain numeric array.")
    return shape
