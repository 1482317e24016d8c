"""The size of a picture's pixels in the unit that ImageJ, and so BigWarp, measures them in."""

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.geometry import Array, Grid

_SPACING = "in_imagej"
"""The key in `Grid.conventions`. Stored runs have it, so it cannot change."""


def imagej_spacing(grid: Grid) -> Array | None:
    """Return a pixel's size as ImageJ measures it, or None if the image's reader noted none."""
    sizes: Array | None = from_json(Array, grid.conventions.get(_SPACING))
    return sizes


def with_imagej_spacing(grid: Grid, sizes: Array) -> Grid:
    """Return the grid with a note that ImageJ gives its pixels these sizes."""
    return grid.with_convention(_SPACING, to_json(sizes))
