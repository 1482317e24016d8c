"""A scanner's TIFF, as OpenSlide understands it.

Where its tiles simply lie side by side, tifffile still decodes them, in a quarter of OpenSlide's time.
"""

import functools
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images import tiff
from elastix_pipeline.formats.images.pyramids import Level, Pyramid, Read
from elastix_pipeline.formats.images.qupath import with_qupath_origin
from elastix_pipeline.formats.images.tiff_values import is_aperio_ycbcr
from elastix_pipeline.geometry import Array

from .scanners import Scan, library
from .tiff_tiles import has_gaps, is_covered

log = logging.getLogger(__name__)
_SAMPLE = 16
"""The side of the square on which two readers' colours are compared."""
_ROUNDING = 2
"""The grey levels by which two conversions from YCbCr may differ."""
_MID_GREY = 128
"""In all three channels, it is the same in YCbCr as in RGB."""


def scan_of(file: Any, series: Any, path: Path) -> Scan | None:
    """Return None for all but a scanner's 8-bit colour in one focal plane. OpenSlide would reduce others."""
    first, page = file.pages.first, series.keyframe
    may_overlap = first.is_bif or first.software.startswith("MedScan")  # Ventana's and Trestle's tiles
    is_a_scanner_s = may_overlap or file.is_svs or file.is_philips or file.is_ndpi or file.is_scn
    if not is_a_scanner_s or series.axes != "YXS" or (page.samplesperpixel, page.dtype) != (3, np.uint8):
        return None
    openslide = library()
    if openslide.OpenSlide.detect_format(path) in (None, "generic-tiff"):
        return None
    try:
        return Scan(path)
    except openslide.OpenSlideError as error:
        if may_overlap or is_aperio_ycbcr(page):
            raise
        log.warning(
            "%s: OpenSlide cannot read it (%s), so it is read as a plain TIFF. Check its pixel size, and set "
            "dataset.spacing if that is missing.",
            *(path, error),
        )
        return None


def as_scanned(plain: Pyramid, stored: Sequence[Any], scan: Scan, path: Path) -> Pyramid:
    """Return the slide that tifffile reads as `plain`, from the levels `stored`, with what OpenSlide adds."""
    size = plain.blank.grid.size
    corner = _corner_of(size, scan)
    if corner is None:
        return scan.within_bounds(lossy=plain.lossy)
    if scan.vendor == "leica" and len(scan.regions) > 1:
        log.warning(
            "%s: it holds %d scanned regions, of which only the largest is read. To use another, export it "
            "from QuPath as OME-TIFF.",
            *(path, len(scan.regions)),
        )
    blank = plain.blank
    if scan.micrometres:
        blank = tiff.calibrated(blank, [(each, "um") for each in scan.micrometres])
    blank = replace(blank, grid=with_qupath_origin(blank.grid, scan.bounds[0] - corner))
    levels = _levels(plain.levels, stored, scan) if scan.size == size else plain.levels
    return replace(plain, blank=blank, levels=levels)


def _corner_of(size: tuple[int, ...], scan: Scan) -> Array | None:
    """Return where the TIFF's image lies on OpenSlide's canvas, or None if its tiles must be stitched."""
    if scan.vendor == "leica":
        return next((corner for corner, own in scan.regions if own == size), None)
    return np.zeros(2, int) if scan.size == size and not scan.regions else None


def _levels(plain: Sequence[Level], stored: Sequence[Any], scan: Scan) -> tuple[Level, ...]:
    """Return the stored levels, each where OpenSlide places it and with the quickest reader that is right."""
    scanned = scan.levels()
    # Aperio's encoder drops tiles by mistake, and spoils those above them. OpenSlide draws both afresh.
    is_spoilt = scan.vendor == "aperio" and any(map(has_gaps, stored))
    levels = []
    for number, (level, series) in enumerate(zip(plain, stored, strict=True)):
        same = scanned[np.argmin([abs(each.size[0] - level.size[0]) for each in scanned])]
        is_plain = same.size == level.size and is_covered(series) and not (is_spoilt and number > 0)
        if is_plain and not is_aperio_ycbcr(series.keyframe):
            same = replace(same, read=level.read)
        elif is_plain and series.keyframe.databytecounts[0]:  # the colours are compared in the first tile
            same = replace(same, read=_read_in_rgb(level, same))
        levels.append(same)
    return tuple(levels)


def _read_in_rgb(plain: Level, scanned: Level) -> Read:
    """Return tifffile's reader if it converts this JPEG 2000's YCbCr, as it does where that is subsampled."""

    @functools.cache
    def reader() -> Read:
        corner = [slice(0, min(_SAMPLE, count)) for count in plain.size[::-1]]
        right = scanned.read(*corner).astype(int)
        is_conclusive = np.abs(right - _MID_GREY).max() > 8 * _ROUNDING
        agrees = np.abs(plain.read(*corner) - right).max() <= _ROUNDING
        return plain.read if is_conclusive and agrees else scanned.read

    return lambda rows, columns: reader()(rows, columns)
