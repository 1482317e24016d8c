"""A TIFF as a slide: the pyramids that tifffile knows, any tiled file, and large ones in strips."""

import itertools
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images import tiff, tiff_files, tiff_pages, tiff_values
from elastix_pipeline.formats.images.pyramids import CACHE_BYTES, Level, Pyramid, blank_like
from elastix_pipeline.formats.images.qupath import with_qupath_origin
from elastix_pipeline.geometry import Grid, ImageData

from .tiff_scans import as_scanned, scan_of
from .tiff_tiles import first_stored, has_gaps, is_bright_field, reader

MOST_PLAIN = 2**26
"""The pixels up to which an image without a pyramid or tiles is read whole."""
_MICROSCOPIC = 10
"""A resolution tag is a pixel size under this many micrometres, and above it a printer's or a screen's."""
_FIRST_PAGES = 8
"""A scan is looked for among these, as a label and overviews may come first. A stack has far more."""
_LOSSY = (6, 7, 33003, 33004, 33005, 33007, 34712, 34892)
"""The kinds of JPEG and JPEG 2000."""


def open_tiff(path: Path, labels: bool, page: int | None) -> Pyramid | None:
    """None for a file that is read whole. `page` chooses among a stack's sections."""
    with tiff_files.opened(path) as file:
        if not (stored := _levels(file)) or (page is None) == ("Z" in stored[0].axes):
            return None
        series, first = stored[0], stored[0].keyframe
        tiff_files.require_whole(file)
        tiff_pages.warn_of_others(file, path)
        tiff.largest(file, path)  # warns of any that is as large
        tiff_values.require_known_colours(first)
        size = first.imagewidth, first.imagelength
        blank = _blank(file, series, path, labels, size)
        scan = scan_of(file, series, path)
        glass = None
        if not labels:
            glass = scan.background if scan else _glass(stored, blank)
        levels = tuple(
            Level.under(size, _size(each), reader(each, page or 0, blank, labels=labels, glass=glass))
            for each in stored
        )
        plain = Pyramid(blank, levels, lossy=first.compression in _LOSSY)
        if scan:
            return as_scanned(plain, stored, scan, path)
        tiff_values.warn_of_aperio_ycbcr(first, path)
        if blank.colour and not file.is_ome:  # QuPath opens these with OpenSlide, and others with Bio-Formats
            blank = replace(blank, grid=with_qupath_origin(blank.grid, first_stored(series)))
        return replace(plain, blank=blank)


def _glass(stored: list[Any], blank: ImageData) -> tuple[int, ...] | None:
    """Return white for the tiles that a bright-field slide lacks, unless it states a value for them."""
    key = stored[0].keyframe
    is_8_bit_colour = blank.colour and key.dtype == np.uint8 and key.samplesperpixel == blank.channels
    if not is_8_bit_colour or "GDAL_NODATA" in key.tags or not any(map(has_gaps, stored)):
        return None
    if not is_bright_field(stored[-1]):
        return None
    return (255, 255, 255, 0)[: blank.channels]


def sections_grid(path: Path) -> Grid | None:
    """Of a stack of slides, which is never read whole. Any other file has none."""
    with tiff_files.opened(path) as file:
        if not (levels := _levels(file)) or "Z" not in levels[0].axes:
            return None
        grid = _corner(file, levels[0], path, labels=False).grid
        return replace(grid, size=(*_size(levels[0]), grid.size[2]))


def _size(series: Any) -> tuple[int, int]:
    return series.keyframe.imagewidth, series.keyframe.imagelength


def _levels(file: Any) -> list[Any]:
    """Those of the largest image, if it is a slide. A plain page of half the size might show anything."""
    heads = [page.aspage() for page in itertools.islice(file.pages, _FIRST_PAGES)]
    if file.is_ome:
        heads += [each.keyframe for each in file.series]
    if not any(page.subifds or page.is_tiled or page.is_reduced or page.size > MOST_PLAIN for page in heads):
        return []
    series = max(file.series, key=lambda each: math.prod(_size(each)))
    first, planes = series.keyframe, math.prod(series.shape) // series.keyframe.size
    alike = sum(each.keyframe.shape == first.shape for each in file.series)
    if not re.fullmatch("(ZC|CZ|Z|C|)(S?YX|YXS)", series.axes) or len(series) != planes:
        return []
    if (alike > 1 and series.kind in tiff_pages.PLAIN) or "cf" in (file.imagej_metadata or {}):
        return []
    smaller = [
        each
        for each in series.levels[1:]
        if each.keyframe.is_reduced or each.keyframe.is_tiled or first.subifds
    ]
    levels = [series, *(each for each in smaller if (each.axes, each.dtype) == (series.axes, series.dtype))]
    in_parts = first.is_final or math.prod(first.chunks) * first.dtype.itemsize <= CACHE_BYTES // 8
    is_large = math.prod(_size(series)) > MOST_PLAIN and in_parts
    if "Z" in series.axes and series.size <= MOST_PLAIN:
        return []
    return levels if (len(levels) > 1 or first.is_tiled or is_large) and first.imagedepth == 1 else []


def _corner(file: Any, series: Any, path: Path, *, labels: bool) -> ImageData:
    """A few blank pixels, read as the whole image would be. They tell what its channels and values become."""
    shape = [2 if axis in "YX" else count for axis, count in zip(series.axes, series.shape, strict=True)]
    return tiff.arranged(file, series, np.zeros(shape, series.dtype), series.axes, path, labels)


def _blank(file: Any, series: Any, path: Path, labels: bool, size: tuple[int, int]) -> ImageData:
    data = _corner(file, series, path, labels=labels)
    grid = replace(Grid.regular(size), spacing=data.grid.spacing[:2], calibration=data.grid.calibration)
    data = blank_like(replace(data, assumed=""), grid, data.voxels.dtype.newbyteorder("="))
    if not data.grid.calibration and (sizes := _micrometres(series.keyframe)):
        data = tiff.calibrated(data, [(each, "um") for each in sizes])
    return tiff.as_others_place(file, series.keyframe, data, path)


def _micrometres(page: Any) -> list[float]:
    """A pixel's width and height, as a file states them that OpenSlide does not read.

    Aperio's text also comes with channels, with focal planes, and in what other programs convert.
    """
    stated = re.search(r"\|MPP = (\d*[.,]?\d+)", page.description) if page.is_svs else None
    if stated and (size := float(stated[1].replace(",", "."))):
        return [size] * 2
    if page.is_imagej and not page.parent.is_imagej:  # vips has taken ImageJ's unit for millimetres
        return []
    unit = {2: 25_400, 3: 10_000}.get(page.tags.valueof("ResolutionUnit"))
    sizes = [unit / dots for dots in page.resolution] if unit and all(page.resolution) else []
    return sizes if sizes and max(sizes) < _MICROSCOPIC else []
