"""PNG, JPEG and TIFF. A picture's DPI and orientation tag are ignored, as ImageJ and ITK ignore the tag."""

from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from ..geometry import Array
from .files import check_size, replacing

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff")


def read_picture(path: Path, *, labels: bool = False) -> Array:
    """Grey values. For `labels`, a palette picture gives its indices and not its colours."""
    if path.suffix.lower() in (".tif", ".tiff") and (stack := _read_tiff(path)) is not None:
        return stack
    Pillow.MAX_IMAGE_PIXELS, limit = None, Pillow.MAX_IMAGE_PIXELS  # check_size stands in for it
    try:
        opened = Pillow.open(path)
    finally:
        Pillow.MAX_IMAGE_PIXELS = limit
    with opened as picture:
        check_size((*picture.size, getattr(picture, "n_frames", 1)))
        if picture.format == "PNG" and picture.mode in ("RGB", "RGBA") and _is_16_bit(path):
            from .itk_images import simple_itk  # Pillow would keep only the upper 8 bits

            return grey(
                simple_itk().GetArrayFromImage(simple_itk().ReadImage(str(path), imageIO="PNGImageIO"))
            )
        pages = []
        for page in range(getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1):
            picture.seek(page)
            plain = len(picture.getbands()) == 1 and (labels or picture.mode != "P")
            pages.append(np.array(picture) if plain else grey(np.array(picture.convert("RGBA"))))
        return np.squeeze(pages)


def _is_16_bit(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(25)[24] == 16


def _read_tiff(path: Path) -> Array | None:
    """Any pixel type; None for palettes and the compressions that only Pillow brings along."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.pages[0]
        check_size(series.shape)
        if page.photometric not in (1, 2) or page.compression not in (1, 8, 32946):
            return None
        voxels = series.asarray()
        return grey(np.moveaxis(voxels, series.axes.index("S"), -1)) if "S" in series.axes else voxels


def grey(colours: Array) -> Array:
    """Luminance of an array whose last axis is grey and alpha, RGB or RGBA. Alpha is dropped."""
    if colours.shape[-1] < 3 or (colours[..., :3] == colours[..., :1]).all():
        return colours[..., 0]
    return colours[..., :3] @ np.array([0.299, 0.587, 0.114], np.float32)


def read_colours(path: Path) -> list[Array]:
    """A PNG's or JPEG's red, green and blue; nothing for a grey one."""
    with Pillow.open(path) as picture:
        coloured = picture.mode == "P" or len(picture.getbands()) > 2
        return [np.array(band, np.float32) for band in picture.convert("RGB").split()] if coloured else []


def write_colours(path: Path, channels: list[Array]) -> None:
    with replacing(path) as partial:
        Pillow.fromarray(np.rint(np.dstack(channels)).astype(np.uint8)).save(partial)


def write_picture(path: Path, voxels: Array) -> None:
    if path.suffix.lower() in (".tif", ".tiff"):
        import tifffile

        tifffile.imwrite(path, voxels, photometric="minisblack")
    else:
        deep = path.suffix.lower() == ".png" and voxels.max() > 255.5
        kind = np.uint16 if deep else np.uint8
        Pillow.fromarray(np.clip(np.rint(voxels), 0, np.iinfo(kind).max).astype(kind)).save(path)
