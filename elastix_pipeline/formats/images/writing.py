"""Writing an image in the format that its name asks for."""

from pathlib import Path

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import TooLargeError
from elastix_pipeline.formats.writing import replacing
from elastix_pipeline.geometry import Image, ImageData

from . import gradients
from .formats import TIFF, WRITTEN_AS, format_of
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
            kind.write(partial, data, like)
        gradients.write_beside(path, data)
