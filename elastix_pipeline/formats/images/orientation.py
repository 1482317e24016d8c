"""The Orientation tag of TIFF and EXIF, by which viewers turn a picture. Here its pixels count as stored."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.geometry import Grid

log = logging.getLogger(__name__)
TAG = 274
_SHOWN = {
    2: "mirrored",
    3: "turned by 180°",
    4: "upside down",
    5: "transposed",
    6: "turned clockwise",
    7: "transposed and turned by 180°",
    8: "turned anticlockwise",
}
_REVERSED_BY_ITK = {2: [0], 3: [0, 1], 4: [1], 6: [0], 7: [0, 1], 8: [1]}
"""ITK obeys a TIFF's tag by reversing these axes, but never transposes."""


def warn(path: Path, value: object, standard: str) -> None:
    if isinstance(value, int) and value in _SHOWN:
        log.warning(
            "%s: its %s orientation makes viewers show it %s, but points and outputs count in its stored "
            "pixels. If you picked points in such a viewer, save the image upright first, as with: "
            "magick mogrify -auto-orient",
            *(path, standard, _SHOWN[value]),
        )


def as_itk_turns(grid: Grid, value: int) -> Grid:
    signs = np.ones(grid.dim)
    signs[_REVERSED_BY_ITK.get(value, [])] = -1
    corner = grid.to_world((np.array(grid.size) - 1) * (signs < 0))
    return replace(grid, origin=corner, direction=np.diag(signs))
