"""Where QuPath begins to count a slide's pixels: at the bounds of what was scanned, unless told --no-crop."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.geometry import Array, Grid

log = logging.getLogger(__name__)
_ORIGIN = "in_qupath"
"""The key in `Grid.conventions`. Stored runs have it, so it cannot change."""


def qupath_origin(grid: Grid) -> Array:
    """Return the x and y of QuPath's first pixel, in the full-size image's pixels."""
    return np.array(grid.whole.conventions.get(_ORIGIN, (0, 0)), float)


def with_qupath_origin(grid: Grid, origin: Sequence[float] | Array) -> Grid:
    """Return the full-size grid with a note of that pixel, unless it is the grid's own first."""
    return grid.with_convention(_ORIGIN, [int(each) for each in origin]) if any(origin) else grid


def without_qupath_origin(grid: Grid) -> Grid:
    """Return a slide's grid for another image that is written on it, and so has all its tiles."""
    if grid.full:
        return replace(grid, full=without_qupath_origin(grid.full))
    conventions = {key: value for key, value in grid.conventions.items() if key != _ORIGIN}
    return replace(grid, conventions=conventions)


def warn_of_bounds(path: Path, grid: Grid, slide: str, remedy: str) -> None:
    """Say where annotations are taken to count from, because nothing in a GeoJSON tells."""
    origin = qupath_origin(grid)
    if origin.any():
        log.warning(
            "%s: on %s, annotations count from the bounds of the scanned area at pixel (%d, %d), as QuPath "
            "crops the slide there. %s",
            *(path, slide, *origin, remedy),
        )
