"""A file's pixels: as they are stored, and as the modality means them (PS3.3 C.11.1)."""

from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images import simple_itk
from elastix_pipeline.geometry import Array
from elastix_pipeline.geometry.image_data import rescaled

from .tags import Tags

_DECODED_BY_ITK = tuple(f"1.2.840.10008.1.2.4.{n}" for n in (50, 51, 57, 70, 80, 81, 90, 91))
"""The transfer syntaxes of JPEG, JPEG-LS and JPEG 2000."""


def planes_of(frames: list[Tags], path: Path, labels: bool) -> list[Array]:
    """Each frame's values, indexed ``[row, column, sample]``."""
    data = frames[0].data
    stored = _stored(frames[0], path).reshape(len(frames), data.Rows, data.Columns, -1)
    return [(_as_labels if labels else _as_image)(*each) for each in zip(stored, frames, strict=True)]


def _stored(tags: Tags, path: Path) -> Array:
    data = tags.data
    if "TransferSyntaxUID" not in data.file_meta:
        implicit, little = data.original_encoding
        ending = "" if implicit else ".1" if little else ".2"
        data.file_meta.TransferSyntaxUID = pydicom.uid.UID(f"1.2.840.10008.1.2{ending}")
    syntax = data.file_meta.TransferSyntaxUID
    try:
        return np.asarray(data.pixel_array)
    except RuntimeError:  # pydicom lacks a decoder for this compression, or for this variant of it
        if syntax in _DECODED_BY_ITK:
            return _stored_by_itk(tags, path)
        if syntax in (*pydicom.uid.UncompressedTransferSyntaxes, pydicom.uid.RLELossless):
            raise
    raise InputError(
        f"{path.name} is compressed as {syntax.name}, which cannot be decoded here. "
        "Decompress it with gdcmconv --raw, or take a video's frames out with ffmpeg."
    )


def _stored_by_itk(tags: Tags, path: Path) -> Array:
    """ITK inverts MONOCHROME1, and rescales every frame as it does the first. Both are undone."""
    values, (slope, intercept) = simple_itk.read_voxels(path, "GDCM"), _line(tags)
    stored = rescaled(values, 1 / slope, -intercept / slope)
    if stored.dtype.kind == "f":
        stored = np.rint(stored).astype(np.int32)
    return _inverted(stored, tags.data) if _shows(tags, "MONOCHROME1") else stored


def _as_image(stored: Array, tags: Tags) -> Array:
    """What viewers show bright is high, as in ITK."""
    data = tags.data
    if _shows(tags, "PALETTE COLOR") and stored.shape[-1] == 1:
        colours = pydicom.pixels.apply_color_lut(stored[..., 0], data)
        return np.asarray(colours >> 8 if colours.dtype == np.uint16 else colours, np.uint8)
    if table := data.get("ModalityLUTSequence"):
        values = np.asarray(pydicom.pixels.apply_modality_lut(stored, data))
        return 2 ** table[0].LUTDescriptor[2] - 1 - values if _shows(tags, "MONOCHROME1") else values
    return rescaled(_inverted(stored, data) if _shows(tags, "MONOCHROME1") else stored, *_line(tags))


def _as_labels(stored: Array, tags: Tags) -> Array:
    """Stored values, unless they were raised by an offset that the intercept takes off again.

    A mask that was saved under a CT's own tags has such an intercept too, but would end below zero.
    """
    slope, intercept = _line(tags)
    values = rescaled(stored, slope, intercept)
    return values if intercept < 0 <= values.min() else stored


def _shows(tags: Tags, interpretation: str) -> bool:
    return bool(tags.data.get("PhotometricInterpretation") == interpretation)


def _inverted(stored: Array, data: Any) -> Array:
    return -1 - stored if data.PixelRepresentation else 2**data.BitsStored - 1 - stored


def _line(tags: Tags) -> tuple[float, float]:
    slope = tags.number("RescaleSlope", 1.0) * tags.number("DoseGridScaling", 1)
    return slope or 1.0, tags.number("RescaleIntercept")
