"""OME-Zarr, versions 0.1 to 0.5, as a slide (Moore et al., Nature Methods 18, 2021)."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.pyramids import Level, Pyramid, Read, blank_like, from_tiles
from elastix_pipeline.formats.images.tiff import calibrated
from elastix_pipeline.formats.images.zarr_folders import is_zarr
from elastix_pipeline.geometry import Array, Grid, ImageData

_COLOUR_NAME = re.compile(r"(?i)r(ed)?|g(reen)?|b(lue)?|(c|ch|channel)?[\d :_]*")
"""A channel's name that does not speak against red, green and blue."""


def open_zarr(path: Path) -> Pyramid:
    group, stated = _image_in(path)
    pyramid = stated["multiscales"][0]
    axes = [each if isinstance(each, dict) else {"name": each} for each in pyramid.get("axes", "tczyx")]
    names = "".join("c" if each.get("type") == "channel" else each["name"][0].lower() for each in axes)
    arrays = [group[each["path"]] for each in pyramid["datasets"]]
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
    blank = _channels(stated, counts.get("c", 1), arrays[0].dtype, Grid.regular(full))
    units = [axes[at].get("unit", "") for at in plane]
    if all(units):
        sizes = places[0][0] * _place(pyramid, len(names))[0, plane]
        blank = calibrated(blank, list(zip(sizes.tolist(), units, strict=True)))
    return Pyramid(blank, tuple(levels))


def _image_in(path: Path) -> tuple[Any, dict[str, Any]]:
    """bioformats2raw puts the scan into the subgroup 0."""
    try:
        import zarr
    except ImportError:
        raise InputError(
            "OME-Zarr needs the extra 'slides'. In the clone, run: pip install '.[slides]'"
        ) from None
    for folder in (path, path / "0"):
        if is_zarr(folder):
            group = zarr.open(folder, mode="r")
            stated: Any = group.attrs.get("ome", dict(group.attrs))
            if "multiscales" in stated:
                return group, stated
    raise InputError(
        "it states no 'multiscales', so it is no OME-Zarr image. Of a plate, give one field's folder."
    )


def _place(entry: dict[str, Any], count: int) -> Array:
    """The scale and the translation, a row each."""
    stated = {each["type"]: each.get(each["type"]) for each in entry.get("coordinateTransformations", ())}
    return np.array([stated.get("scale") or [1] * count, stated.get("translation") or [0] * count], float)


def _channels(stated: dict[str, Any], count: int, kind: np.dtype, grid: Grid) -> ImageData:
    names = tuple(str(each.get("label") or "") for each in stated.get("omero", {}).get("channels", ()))
    colour = count == 3 and kind == np.uint8 and all(map(_COLOUR_NAME.fullmatch, names))
    names = names if all(names) and len(names) == count and not colour else ()
    corner = ImageData.of(
        np.zeros((count, 1, 1), kind.newbyteorder("=")), "CYX", colour=colour, channel_names=names
    )
    return blank_like(replace(corner, header={"ome": True}), grid)


def _reader(array: Any, names: str) -> Read:
    height, width = (array.chunks[names.index(axis)] for axis in "yx")
    kept = [axis for axis in names if axis in "cyx"]

    def fetch(row: int, column: int) -> Array:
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
