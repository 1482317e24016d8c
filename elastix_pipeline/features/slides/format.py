"""Slides as the format that is read in parts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.formats.images.formats import MIRAX, ZARR, format_of
from elastix_pipeline.formats.images.pyramids import Pyramid, PyramidFormat
from elastix_pipeline.formats.images.scanner_folders import is_dicom_slide
from elastix_pipeline.geometry import Grid, Transform
from elastix_pipeline.geometry.resampling import Interpolation

from .ome_zarr import open_zarr
from .pixels import block_values
from .scanners import open_dicom, open_mirax
from .tiff_levels import open_tiff, sections_grid
from .warping import warped
from .writing import write_pyramid


def _open(path: Path, labels: bool, page: int | None) -> Pyramid | None:
    slide: Pyramid | None
    if format_of(path) is MIRAX:
        slide = open_mirax(path)
    elif is_dicom_slide(path):
        slide = open_dicom(path)
    elif path.is_dir() or format_of(path) is ZARR:
        slide = open_zarr(path, labels=labels)
    else:
        slide = open_tiff(path, labels, page)
    return slide and slide.completed(block_values, labels=labels)


def _warp(
    slide: Pyramid, grid: Grid, through: Transform, interpolation: Interpolation, fills: Sequence[float]
) -> Pyramid:
    return replace(warped(slide, grid, through, interpolation, fills), format=SLIDES)


SLIDES = PyramidFormat(open=_open, pages_grid=sections_grid, warp=_warp, write=write_pyramid)
