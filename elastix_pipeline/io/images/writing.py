"""Writing an image in the format that its name asks for."""

from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Image, Stack
from elastix_pipeline.io.files import replacing

from . import itk_images, nifti, png_jpeg, tiff

_WRITABLE = (*nifti.SUFFIXES, ".mgz", ".mha", ".nrrd", ".npy", *tiff.WRITABLE, *png_jpeg.SUFFIXES)


def require_writable(path: Path) -> None:
    if not path.name.lower().endswith(_WRITABLE):
        raise InputError(
            f"{path}: cannot write this kind. Use .nii.gz, .mgz, .mha, .nrrd, .npy, .tif or, in 2D, .png."
        )


def write_image(path: Path, image: Image, *, like: Path | None = None) -> None:
    write_stack(path, Stack.holding(image), like=like)


def write_stack(path: Path, stack: Stack, *, like: Path | None = None, exact: bool = False) -> None:
    """`like` is the file whose grid the image is on. With `exact`, no value may change in the least."""
    require_writable(path)
    name = path.name.lower()
    try:
        with replacing(path) as partial:
            if name.endswith(png_jpeg.SUFFIXES):
                png_jpeg.write_picture(partial, stack, exact=exact)
            elif name.endswith(tiff.WRITABLE):
                tiff.write_tiff(partial, stack, ome=".ome." in name)
            elif name.endswith(nifti.SUFFIXES):
                nifti.write_nifti(partial, stack, like)
            elif name.endswith(".mgz"):
                nifti.write_freesurfer(partial, stack)
            elif name.endswith(".npy"):
                np.save(partial, stack.channels_last())
            else:
                itk_images.write_file(partial, stack)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
