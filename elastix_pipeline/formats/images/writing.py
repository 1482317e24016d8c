"""Writing an image in the format that its name asks for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import TooLargeError
from elastix_pipeline.formats.writing import replacing
from elastix_pipeline.geometry import Image, ImageData

from . import gradients, tiff
from .formats import TIFF, WRITTEN_AS, format_of
from .narrowing import narrowed
from .pyramids import Pyramid


def require_writable(path: Path) -> None:
    if not path.name.lower().endswith(WRITTEN_AS):
        raise InputError(f"{path}: cannot write this kind. Use {', '.join(WRITTEN_AS)}.")


def write_image(
    path: Path, image: Image | ImageData | Pyramid, *, like: Path | None = None, exact: bool = False
) -> None:
    """`like` is the file whose grid the image is on. With `exact`, no value may change in the least."""
    require_writable(path)
    kind = format_of(path)
    assert kind and kind.write
    if isinstance(image, Pyramid) and image.format and kind is TIFF:
        image.format.write(path, image.blank, image.levels[:1], lossy=image.lossy, labels=image.labels)
        return
    if isinstance(image, Pyramid):
        size = image.blank.grid
        try:
            image = image.read_data()
        except TooLargeError:
            raise InputError(
                f"{path}: the image ({size}) is too large for this format. Use .ome.tif."
            ) from None
    with naming(path):
        if exact and not kind.lossless:
            raise InputError("this format would change the label values. Use .nii.gz or .tif.")
        data = image if isinstance(image, ImageData) else ImageData.holding(image)
        gradients.require_room_beside(path, data)
        with replacing(path) as partial:
            write = _write_tiff if kind is TIFF else kind.write
            write(partial, data, like)
        gradients.write_beside(path, data)


def _write_tiff(path: Path, data: ImageData, like: Path | None) -> None:
    """A plain TIFF holds integers of 64 bits. OME, which states axes and pixel sizes, has none over 32."""
    from tifffile import OmeXmlError

    try:
        tiff.write(path, data, like)
    except OmeXmlError:
        if data.voxels.dtype not in (np.int64, np.uint64):
            raise
        tiff.write(path, replace(data, voxels=narrowed(data.voxels, np.int32, np.uint32)), like)
