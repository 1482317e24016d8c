"""From a TIFF's stored samples to what they stand for (TIFF 6.0, sections 3 to 6, 16 and 21)."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array
from elastix_pipeline.geometry.image_data import rescaled

log = logging.getLogger(__name__)
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _MASK, _CMYK, _YCBCR = range(7)
_JPEG = (6, 7, 33007, 34892)
"""The compressions whose decoder gives RGB."""
_APERIO_YCBCR = 33003
_SIGNED = (1, -32768)
"""The line by which ImageJ stores signed 16 bits as unsigned ones."""


def require_known_colours(page: Any) -> None:
    if page.photometric > _YCBCR:
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colours are stored as {name}. Convert it to RGB or grey, as with ImageMagick.")


def as_shown(voxels: Array, axes: str, page: Any) -> tuple[Array, str]:
    """Bright is high, and colours are RGB."""
    kind, samples = page.photometric, voxels.shape[axes.index("S")] if "S" in axes else 1
    if kind == _PALETTE:
        table = page.colormap.T
        return (table >> 8 * bool(table.max() > 255)).astype(np.uint8)[voxels.astype(np.uint16)], axes + "S"
    if kind == _WHITE_IS_ZERO and voxels.dtype.kind in "bu":
        return ~voxels if voxels.dtype.kind == "b" else 2**page.bitspersample - 1 - voxels, axes
    if (kind, samples) == (_CMYK, 4):
        ink = np.moveaxis(voxels, axes.index("S"), -1) / np.float32(2**page.bitspersample - 1)
        rgb = np.rint(255 * (1 - ink[..., :3]) * (1 - ink[..., 3:])).astype(np.uint8)
        return rgb, axes.replace("S", "") + "S"
    if is_undecoded_ycbcr(page):
        return _from_ycbcr(np.moveaxis(voxels, axes.index("S"), -1), page), axes.replace("S", "") + "S"
    return voxels, axes


def is_colour(page: Any) -> bool:
    is_cmyk = page.photometric == _CMYK and page.samplesperpixel == 4
    return page.photometric in (_RGB, _PALETTE, _YCBCR) or is_cmyk


def is_aperio_ycbcr(page: Any) -> bool:
    """Return whether its JPEG 2000 holds YCbCr, whatever its tags say. Bio-Formats means RGB by that code."""
    return bool(page.compression == _APERIO_YCBCR and page.samplesperpixel == 3 and page.parent.is_svs)


def warn_of_aperio_ycbcr(page: Any, path: Path) -> None:
    """For a file that OpenSlide does not read. imagecodecs converts only those tiles that are subsampled."""
    if is_aperio_ycbcr(page):
        log.warning(
            "%s: its colours may come out as YCbCr, as Aperio's JPEG 2000 is converted only for a tiled "
            "slide with one focal plane. Check them, or convert it to OME-TIFF with bfconvert.",
            path,
        )


def is_undecoded_ycbcr(page: Any) -> bool:
    decoded = page.compression in _JPEG and page.planarconfig == 1
    return page.photometric == _YCBCR and page.samplesperpixel == 3 and not decoded


def _from_ycbcr(samples: Array, page: Any) -> Array:
    def fractions(tag: str, default: list[float]) -> Array:
        stated = page.tags.valueof(tag)
        return np.array(default if stated is None else np.divide(stated[::2], stated[1::2]), np.float32)

    top, middle = 2**page.bitspersample - 1, 2 ** (page.bitspersample - 1)
    black, white = fractions("ReferenceBlackWhite", [0, top, middle, top, middle, top]).reshape(3, 2).T
    share = fractions("YCbCrCoefficients", [0.299, 0.587, 0.114])
    ranges = np.array([top, middle - 1, middle - 1], np.float32)
    luma, to_blue, to_red = np.moveaxis((samples - black) * ranges / (white - black), -1, 0)
    red, blue = luma + to_red * (2 - 2 * share[0]), luma + to_blue * (2 - 2 * share[2])
    green = (luma - share[0] * red - share[2] * blue) / share[1]
    return np.rint(np.stack([red, green, blue], -1)).clip(0, top).astype(samples.dtype)


def as_calibrated(voxels: Array, imagej: dict[str, Any], path: Path, labels: bool) -> Array:
    """Through ImageJ's calibration function, if that is a straight line."""
    if "cf" not in imagej or voxels.dtype.kind != "u":
        return voxels
    line = float(imagej.get("c1", 1)), float(imagej.get("c0", 0))
    if imagej["cf"] == 0 and (line == _SIGNED or not labels):
        return rescaled(voxels, *line)
    if not labels:
        log.warning(
            "%s: ImageJ's calibration function is no straight line, so the stored values are used.", path
        )
    return voxels
