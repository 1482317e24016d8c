"""NIfTI, through nibabel."""

import contextlib
import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ..errors import InputError
from ..geometry import Array, Grid, Image
from .files import check_size

SUFFIXES = (".nii", ".nii.gz")
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_TO_MM = {"meter": 1000.0, "micron": 0.001}
_GEOMETRY = (
    *("pixdim", "xyzt_units", "sform_code", "srow_x", "srow_y", "srow_z", "qform_code"),
    *("quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[nib.Nifti1Image]:
    """The file, unread, whatever its name says about version and compression."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as stream:
        version = nib.Nifti2Image if b"n+2" in stream.read(8) else nib.Nifti1Image
        stream.seek(0)
        yield version.from_stream(stream)
        stream.read(1)  # gzip verifies its checksum only at the end


def read_nifti(path: Path) -> tuple[Array, Grid]:
    """The voxels, indexed ``[..., k, j, i]``, and their 3D grid."""
    with _opened(path) as image:
        check_size(image.shape)
        voxels: Any = np.asarray(image.dataobj).copy(order="K")
    if voxels.dtype.names:
        voxels = sum(w * voxels[c] for c, w in zip("RGB", (0.299, 0.587, 0.114), strict=True))
    voxels = voxels.reshape(voxels.shape + (1,) * (3 - voxels.ndim))
    header = image.header
    affine = _RAS_TO_LPS @ image.affine
    if not (header["sform_code"] or header["qform_code"]):
        affine = np.diag([*np.where(header["pixdim"][1:4] > 0, header["pixdim"][1:4], 1), 1])  # as ITK does
    affine = affine[:3] * _TO_MM.get(header.get_xyzt_units()[0], 1.0)
    if voxels.shape[2] == 1 and not affine[:, 2].any():
        affine[:, 2] = np.cross(affine[:, 0], affine[:, 1])
    spacing = np.linalg.norm(affine[:, :3], axis=0)
    if not (np.isfinite(affine).all() and spacing.all()):
        raise InputError("its header has a zero or undefined voxel size. Repair the sform or qform.")
    return voxels.T, Grid(voxels.shape[:3], spacing, affine[:, 3], affine[:, :3] / spacing)


def write_nifti(path: Path, image: Image, like: Path | None = None) -> None:
    """Write an image. If `like` is the NIfTI file that its grid came from, that header's geometry is kept."""
    grid = image.grid.volume or image.grid
    affine = np.eye(4)
    affine[: grid.dim, : grid.dim], affine[: grid.dim, 3] = grid.matrix, grid.origin
    voxels, header = image.voxels.T.reshape(grid.size), nib.Nifti1Header()
    header.set_data_shape(voxels.shape)
    header.set_sform(_RAS_TO_LPS @ affine, 1)
    header.set_qform(_RAS_TO_LPS @ affine, 1)
    header.set_xyzt_units("mm")
    if like and like.name.lower().endswith(SUFFIXES):
        with _opened(like) as original:
            model = original.header
        if np.prod(model.get_data_shape()) == voxels.size:
            voxels = voxels.reshape(model.get_data_shape())
            for field in _GEOMETRY:
                header[field] = model[field]
    header.set_data_dtype(voxels.dtype)
    nib.save(nib.Nifti1Image(voxels, None, header), path)
