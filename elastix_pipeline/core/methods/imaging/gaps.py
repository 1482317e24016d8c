"""Finding missing data that lies in the same place in both images, and would bias them toward no motion."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.image import spread_sample

_CHANCE_SHIFT_VOXELS = 3
"""Two outlines that only happen to meet do so as often after this shift."""
_MIN_SHARED_OUTLINE = 0.25
"""This share of an outline must coincide beyond chance. The rest of it may be the foreground's own."""

# These were chosen by trial.
_CHANCE_FACTOR = 2
"""The coincidences that are expected by chance are subtracted this many times."""
_MAX_FILL_VALUES = 3
_MIN_FILL_SHARE = 0.005
"""So many values at most are tried as fill values, and each must fill this share of both images."""


def shared_gaps(source: Image, target: Image) -> Array | None:
    """Return the voxels that hold the same fill value in both images, or None if there are no such gaps.

    A region counts only if its outline has stayed where it was. The foreground's outline moves with it, or
    wavers with the noise. That of a NaN block, of padding or of an ultrasound sweep stays to the voxel.
    """
    if source.grid.size != target.grid.size:
        return None
    gaps = np.zeros(source.grid.shape, bool)
    for value in _common_values(source, target):
        if _coincide(_outline(source.voxels == value), _outline(target.voxels == value)):
            in_both = (source.voxels == value) & (target.voxels == value)
            gaps |= ndimage.minimum_filter(in_both, size=2)  # a lone voxel of that value is no gap
    return gaps if gaps.any() else None


def _common_values(source: Image, target: Image) -> Array:
    """Return the values that the two images most often hold in the same voxel."""
    source_sample = spread_sample(source.voxels)
    target_sample = spread_sample(target.voxels)
    values, counts = np.unique(source_sample[source_sample == target_sample], return_counts=True)
    frequent = np.count_nonzero(counts > _MIN_FILL_SHARE * source_sample.size)
    return values[np.argsort(-counts)[: min(_MAX_FILL_VALUES, frequent)]]


def _coincide(source_outline: Array, target_outline: Array) -> bool:
    shifted = np.roll(target_outline, _CHANCE_SHIFT_VOXELS, range(target_outline.ndim))
    by_chance = np.count_nonzero(source_outline & shifted)
    beyond_chance = np.count_nonzero(source_outline & target_outline) - _CHANCE_FACTOR * by_chance
    return bool(beyond_chance > _MIN_SHARED_OUTLINE * np.count_nonzero(source_outline))


def _outline(region: Array) -> Array:
    outline = np.zeros_like(region)
    for axis in range(region.ndim):
        lines = region.swapaxes(0, axis)
        outline.swapaxes(0, axis)[1:] |= lines[1:] != lines[:-1]
    return outline
