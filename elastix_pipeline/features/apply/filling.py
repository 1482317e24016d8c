"""What lies beyond an image. The rim of a map of part of a scan is no background, as the scan goes on."""

import logging
from collections.abc import Iterable

import numpy as np

from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Grid, ImageData, Transform
from elastix_pipeline.geometry.resampling import background

log = logging.getLogger(__name__)
_AIR_HU = -900
"""A background below this is a CT's air, at -1000, or its padding. Lung is denser."""
_PROBES_ACROSS = 32
"""The points along each axis of a result that show whether it reaches beyond the image."""


def is_map_of_a_part(data: ImageData, registered: Grid) -> bool:
    """Whether it is a dose, or the registered image reaches beyond it by more than a voxel of either."""
    if data.header.get("dose"):
        return True
    if not data.placed:
        return False
    own, registered = data.grid.whole, registered.whole
    index = own.to_index(registered.corners())
    beyond = np.abs(index - np.clip(index, 0, np.array(own.size) - 1))
    registered_voxel = np.linalg.norm(np.linalg.solve(own.matrix, registered.matrix), axis=1)
    return bool((beyond > np.maximum(registered_voxel, 1)).any())


def fill_beyond(data: ImageData) -> float | None:
    """Return 0; or None, for the background, where 0 is not nothing: water in a CT, or black in colour."""
    if data.colour or background(data.voxels[0, 0]) < _AIR_HU:
        return None
    return 0


def warn_of_fill(given: InputImage, fill: float | None, through: Transform, grid: Grid) -> None:
    """Name the fill, if any of `grid` gets it. `through` takes that grid into the image's world."""
    probes = grid.coarse(_PROBES_ACROSS).points()
    if given.data.grid.whole.contains(through(probes)).all():
        return
    levels = [background(plane) for plane in given.data.voxels[0]] if fill is None else [fill]
    log.warning(
        "%s covers only part of the result, and the rest is filled with %s. Give --fill for another value.",
        given.name,
        ", ".join(f"{level:g}" for level in levels),
    )


def require_room_for(fill: float | None, given: InputImage, parts: Iterable[ImageData]) -> None:
    """Raise if no integer type holds both the fill and the values of the image, which has these `parts`."""
    if given.data.voxels.dtype != np.uint64 or fill is None or fill >= 0:
        return
    highest = max(int(part.voxels.max()) for part in parts)
    if highest > np.iinfo(np.int64).max:
        raise InputError(
            f"{given.name}: no integer type holds both its value {highest} and the fill {fill:g}. Give a "
            "--fill that is not negative."
        )
