"""OME-Zarr, versions 0.1 to 0.5, as a slide (Moore et al., Nature Methods 18, 2021)."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.pyramids import Level, Pyramid, Read, blank_like, from_tiles
from elastix_pipeline.formats.images.tiff import calibrated
from elastix_pipeline.geometry import Array, Grid, ImageData

from .zarr_images import is_blosc, largest_image, require_whole_blosc

_PRIMARIES = {"red": "FF0000", "green": "00FF00", "blue": "0000FF"}
_NUMBERED = re.compile(r"(?i)(c|ch|channel)?[\d :_]*")
"""A channel's name that says nothing of what it shows."""


def open_zarr(path: Path, *, labels: bool) -> Pyramid:
    image = largest_image(path)
    pyramid, axes, names = image.entry, image.axes, image.names
    arrays = [image.array(level) for level in range(len(pyramid["datasets"]))]
    if not labels:  # small labels do vanish from small levels
        image.warn_of_blank_levels()
    counts = dict(zip(names, arrays[0].shape, strict=False))
    if (
        len(counts) != arrays[0].ndim
        or not {"x", "y"} <= counts.keys()
        or any(counts[a] > 1 for a in counts.keys() - set("cyx"))
    ):
        raise InputError(
            f"its axes are {names} ({'×'.join(map(str, arrays[0].shape))}), and OME-Zarr is read only as a "
            "2D image with channels. Save a volume or a series as OME-TIFF."
        )
    plane, full = [names.index("x"), names.index("y")], (counts["x"], counts["y"])
    places = [_place(each, len(names))[:, plane] for each in pyramid["datasets"]]
    levels = []
    for array, (scale, shift) in zip(arrays, places, strict=True):
        level = Level.under(full, np.take(array.shape, plane).tolist(), _reader(array, names))
        if (shift != places[0][1]).any():  # most state none, but hold means of blocks
            level = replace(level, factor=scale / places[0][0], first=(shift - places[0][1]) / places[0][0])
        levels.append(level)
    blank = _channels(image.channels, counts.get("c", 1), arrays[0].dtype, Grid.regular(full))
    units = [axes[at].get("unit", "") for at in plane]
    if all(units):
        sizes = places[0][0] * _place(pyramid, len(names))[0, plane]
        blank = calibrated(blank, list(zip(sizes.tolist(), units, strict=True)))
    return Pyramid(blank, tuple(levels))


def _place(entry: dict[str, Any], count: int) -> Array:
    """The scale and the translation, a row each."""
    stated = {each["type"]: each.get(each["type"]) for each in entry.get("coordinateTransformations", ())}
    if any(stated.get(kind, ()) is None for kind in ("scale", "translation")):
        raise InputError("its scale or translation lies in a file of its own. Convert it to OME-TIFF.")
    return np.array([stated.get("scale") or [1] * count, stated.get("translation") or [0] * count], float)


def _channels(channels: list[dict[str, Any]], count: int, kind: np.dtype, grid: Grid) -> ImageData:
    names = tuple(str(each.get("label") or "") for each in channels)
    shown = [str(each.get("color") or "").lstrip("#").upper() for each in channels]
    colour = count == 3 and kind == np.uint8 and _are_red_green_blue(names, shown)
    if not any(names) and sorted(shown) == sorted(_PRIMARIES.values()):
        by_colour = {code: name for name, code in _PRIMARIES.items()}
        names = tuple(by_colour[code] for code in shown)
    if colour or not all(names) or len(names) != count:
        names = ()
    corner = ImageData.of(
        np.zeros((count, 1, 1), kind.newbyteorder("=")), "CYX", colour=colour, channel_names=names
    )
    return blank_like(replace(corner, header={"ome": True}), grid)


def _are_red_green_blue(names: Sequence[str], shown: Sequence[str]) -> bool:
    """Return whether neither the names nor the display colours speak against these three, in this order."""
    has_colours = len(set(shown)) > 1  # some writers give every channel white
    for name, colour, primary in zip(names, shown, _PRIMARIES, strict=False):
        if name.lower() in (primary, primary[0]):
            continue
        if not _NUMBERED.fullmatch(name) or (has_colours and colour not in ("", _PRIMARIES[primary])):
            return False
    return True


def _reader(array: Any, names: str) -> Read:
    height, width = (array.chunks[names.index(axis)] for axis in "yx")
    kept = [axis for axis in names if axis in "cyx"]

    chunks_of_channels = array.cdata_shape[names.index("c")] if "c" in names else 1
    needs_checking = is_blosc(array)

    def fetch(row: int, column: int) -> Array:
        if needs_checking:
            for channel in range(chunks_of_channels):
                place = {"y": row, "x": column, "c": channel}
                require_whole_blosc(array, tuple(place.get(axis, 0) for axis in names))
        spans = {
            "y": slice(row * height, (row + 1) * height),
            "x": slice(column * width, (column + 1) * width),
        }
        chunk = array[tuple(spans.get(axis, slice(None) if axis == "c" else 0) for axis in names)]
        chunk = chunk.transpose([kept.index(axis) for axis in "yxc" if axis in kept])
        return np.ascontiguousarray(np.atleast_3d(chunk), chunk.dtype.newbyteorder("="))

    return from_tiles(
        fetch, (height, width), array.dtype.itemsize * (array.shape[names.index("c")] if "c" in names else 1)
    )
