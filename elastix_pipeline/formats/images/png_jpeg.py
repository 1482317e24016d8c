"""PNG and JPEG. Pixels count as they are stored, whatever the DPI and the orientation tag say."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.formats.writing import stream
from elastix_pipeline.geometry import Array, Grid, ImageData

from . import orientation, simple_itk
from .sizes import Size

log = logging.getLogger(__name__)
_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"


def read(path: Path, labels: bool) -> ImageData:
    voxels = _decoded(path, labels)
    if voxels.ndim == 2:
        data = ImageData.of(voxels, "YX")
    else:
        data = ImageData.of(voxels, "YXC", colour=voxels.shape[2] > 2, alpha=voxels.shape[2] in (2, 4))
    in_itk = simple_itk.picture_in_itk(path, "PNG" if path.suffix.lower() == ".png" else "JPEG", data.grid)
    return replace(data, grid=replace(data.grid, in_itk=in_itk))


def size(path: Path) -> Size:
    with _opened(path) as image:
        return Size(image.width * image.height, channels=len(image.getbands()))


def _decoded(path: Path, labels: bool) -> Array:
    """For `labels`, a palette image gives its indices, and one of 2 or 4 bits its own few levels."""
    import imagecodecs

    try:
        opened = _opened(path)
    except Pillow.UnidentifiedImageError:
        if not (
            frame := re.match(
                rb"(?s)\xff\xd8.*?\xff[\xc1\xc3]\0[\x0b\x11][\x09-\x10](..)(..)", path.read_bytes()
            )
        ):
            raise
        check_size(list(map(int.from_bytes, frame.groups())))  # a JPEG of over 8 bits, which Pillow lacks
        if _END_OF_IMAGE not in frame.string.rpartition(_START_OF_SCAN)[2]:  # libjpeg would fill in grey
            raise EOFError("it ends within its pixels") from None
        return np.asarray(imagecodecs.jpeg8_decode(frame.string))
    with opened as image:
        check_size(image.size)
        if image.format == "PNG" and getattr(image, "n_frames", 1) > 1:
            raise InputError("it is an animation. Save its frames as a TIFF, with Fiji or ImageMagick.")
        if labels and image.format == "JPEG":
            log.warning("%s: JPEG changes values near edges. Save masks and labels as PNG or TIFF.", path)
        bits = _header(path)[24] if image.format == "PNG" else 8
        if image.format == "PNG" and image.mode in ("RGB", "RGBA", "LA"):
            image.verify()
            # Pillow would keep only the upper 8 of 16 bits.
            voxels = imagecodecs.png_decode(path.read_bytes())
        elif image.mode in ("CMYK", "YCbCr") or (image.mode == "P" and not labels):
            voxels = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        else:
            voxels = np.asarray(image)
            voxels = voxels // (255 // (2**bits - 1)) if labels and image.mode == "L" else voxels
        orientation.warn(path, Pillow.Image.getexif(image).get(orientation.TAG), "EXIF")
    return np.asarray(voxels)


def _opened(path: Path) -> Pillow.Image:
    Pillow.MAX_IMAGE_PIXELS, limit = None, Pillow.MAX_IMAGE_PIXELS  # check_size stands in for it
    try:
        return Pillow.open(path)
    finally:
        Pillow.MAX_IMAGE_PIXELS = limit


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def write(path: Path, data: ImageData, like: Path | None) -> None:
    png = path.suffix.lower() == ".png"
    if data.grid.dim != 2 or data.time_points > 1 or not (data.colour or data.channels == 1 + data.alpha):
        raise InputError("this format holds one grey or colour image only. Use .tif or .nii.gz.")
    voxels = _whole(data.channels_last(), 16 if png else 8)
    if png:
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(voxels), level=3))
        return
    opaque = (voxels[..., :3] if data.colour else voxels[..., 0]) if data.alpha else voxels
    with stream(path) as file:
        Pillow.fromarray(opaque).save(file, "JPEG", quality=95, dpi=dots_per_inch(data.grid) or (0, 0))


def dots_per_inch(grid: Grid) -> tuple[float, ...] | None:
    """Those of the 2D image that the grid came from, so that ITK lays a result on it."""
    if grid.in_mm or not grid.in_itk or (grid.in_itk.spacing == 1).all():
        return None
    return tuple(25.4 / grid.in_itk.spacing[:2])


def _whole(voxels: Array, bits: int) -> Array:
    if voxels.dtype.kind == "u" and voxels.dtype.itemsize * 8 <= bits:
        return voxels
    low, high = voxels.min(), voxels.max()
    if not -0.5 <= low <= high < 2**bits - 0.5:
        raise InputError(
            f"this format holds 0 to {2**bits - 1}, so it would change values of {low:g} to {high:g}. "
            "Use .tif or .nii.gz."
        )
    if high <= 2 and (voxels != np.rint(voxels)).any():
        raise InputError(f"this format holds whole numbers, and these end at {high:g}. Use .tif or .nii.gz.")
    return np.rint(voxels).astype(np.uint8 if high < 255.5 else np.uint16)
