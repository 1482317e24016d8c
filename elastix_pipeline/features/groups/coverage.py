"""Where an image has data, as opposed to what was filled in beyond the end of the scan."""

import numpy as np

from elastix_pipeline.core.methods.imaging.aperture import find_field_of_view
from elastix_pipeline.core.methods.imaging.foreground import mask_on
from elastix_pipeline.geometry import Array, Image, ImageData

_DEPTH, _ABRUPT, _WIDE = 4, 0.75, 0.1
"""A cut shows `_ABRUPT` of what the next `_DEPTH` slices do, and `_WIDE` of the widest slice.

The first slice of a round object shows at most half as much as the fourth.
"""


def scanned(image: Image, data: ImageData, frame: int | None = None) -> Array:
    """Which voxels hold data. The `data` that the image came from still has its NaN.

    A flat or NaN surround that follows the foreground's outline, as skull stripping leaves it, is background.
    """
    voxels, has_data = image.voxels, np.ones(image.grid.shape, bool)
    corners = np.ix_(*[[0, -1]] * voxels.ndim)
    if data.voxels.dtype.kind == "f":
        finite = np.isfinite(data.voxels[frame or 0 if data.time_points > 1 else 0]).any(axis=0)
        if finite[corners].any():
            has_data &= finite
    for axis in range(voxels.ndim):
        for way in (1, -1):
            np.moveaxis(has_data, axis, 0)[::way][: _padding(np.moveaxis(voxels, axis, 0)[::way])] = False
    if field := find_field_of_view(image):
        beyond = ~mask_on(field, image.grid)
        has_data &= ~(beyond & (voxels == np.quantile(voxels[beyond], 0.5, method="lower")))
    return has_data


def _padding(slices: Array) -> int:
    """How many of the first slices hold one value, if what follows them begins with a cut."""
    if np.ptp(slices[0]):
        return 0
    areas = np.array([np.count_nonzero(each != slices[0].flat[0]) for each in slices])
    first = int(np.argmax(areas > 0))
    least = max(_ABRUPT * areas[first : first + _DEPTH].max(), _WIDE * areas.max())
    return first if areas[first] >= least else 0
