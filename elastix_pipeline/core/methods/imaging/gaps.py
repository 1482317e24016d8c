"""Missing data that lies in the same place in both images, and would hold them together."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.image import spread_sample

_CHANCE_SHIFT = 3
"""In voxels. Two outlines that only happen to meet do so as often after this shift."""


def shared_gaps(source: Image, target: Image) -> Array | None:
    """The voxels that hold one filling in both images, if its outline has stayed where it was.

    A subject's own outline moves with it, or wavers with the noise. That of a NaN block, of padding or of an
    ultrasound sweep stays to the voxel.
    """
    if source.grid.size != target.grid.size:
        return None
    ours, theirs = spread_sample(source.voxels), spread_sample(target.voxels)
    values, counts = np.unique(ours[ours == theirs], return_counts=True)
    gaps = np.zeros(source.grid.shape, bool)
    for value in values[np.argsort(-counts)[: min(3, np.count_nonzero(counts > 0.005 * ours.size))]]:
        here, there = (_outline(image.voxels == value) for image in (source, target))
        by_chance = np.count_nonzero(here & np.roll(there, _CHANCE_SHIFT, range(there.ndim)))
        if np.count_nonzero(here & there) - 2 * by_chance > np.count_nonzero(here) / 4:
            both = (source.voxels == value) & (target.voxels == value)
            gaps |= ndimage.minimum_filter(both, 2)  # a lone voxel of that value is no gap
    return gaps if gaps.any() else None


def _outline(region: Array) -> Array:
    outline = np.zeros_like(region)
    for axis in range(region.ndim):
        lines = region.swapaxes(0, axis)
        outline.swapaxes(0, axis)[1:] |= lines[1:] != lines[:-1]
    return outline
