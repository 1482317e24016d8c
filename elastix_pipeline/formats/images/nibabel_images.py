"""nibabel's images in memory, read and made by the rules for their files."""

from pathlib import Path
from typing import Any

import nibabel as nib

from elastix_pipeline.errors import InputError, kind_of
from elastix_pipeline.geometry import ImageData

from . import nifti


def from_nibabel(image: Any, name: str) -> ImageData:
    """Warnings call it `name`."""
    if isinstance(image, nib.Nifti1Pair):
        return nifti.nifti_data(_as_saved(image), name)
    if isinstance(image, nib.MGHImage):
        return nifti.freesurfer_data(_as_saved(image))
    if isinstance(image, nib.AnalyzeImage) and nib.is_proxy(image.dataobj) and image.get_filename():
        return nifti.read_pair(Path(image.get_filename()), labels=False)  # its header does not place it
    raise InputError(f"it is {kind_of(image)}. Convert it with nibabel.Nifti1Image.from_image.")


def to_nibabel(data: ImageData, given: Any, like: Any) -> Any:
    """As NIfTI, or in the class of the `given` image. `like` is the path or image that the grid came from."""
    if isinstance(given, nib.MGHImage):
        image = nifti.freesurfer_image(data)
    elif isinstance(like, nib.Nifti1Pair):
        image = nifti.nifti_image(data, _as_saved(like).header)
    else:
        image = nifti.nifti_image(data, nifti.header_of(like if isinstance(like, Path) else None))
    voxels, kind = image.dataobj, type(image)
    if isinstance(given, nib.spatialimages.SpatialImage):
        while voxels.ndim > given.ndim and voxels.shape[-1] == 1:
            voxels = voxels[..., 0]
        voxels = voxels.reshape(voxels.shape + (1,) * (given.ndim - voxels.ndim))
    if isinstance(given, nib.Nifti1Pair) and kind is nib.Nifti1Image:
        kind = type(given)
    header = kind.header_class.from_header(image.header, check=False)
    if kind.header_class is not type(image.header):  # or else nibabel mends this aloud
        header["sizeof_hdr"] = header.sizeof_hdr
    return kind(voxels, image.header.get_best_affine(), header)


def _as_saved(image: Any) -> Any:
    """Saving writes the affine into the header where they differ, and reading then goes by the header."""
    header = type(image)(image.dataobj, image.affine, image.header).header
    return type(image)(image.dataobj, header.get_best_affine(), header)
