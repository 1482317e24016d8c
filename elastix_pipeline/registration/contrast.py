"""Whether two roughly aligned images show their tissues in one contrast or in two."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.imaging.edges import unit_gradients
from elastix_pipeline.imaging.foreground import occupied
from elastix_pipeline.imaging.overlap import cropped_to_overlap, warped
from elastix_pipeline.imaging.pair import ImagePair

_REVERSED, _UNEVEN = 0.3, 0.25
"""The limits of one contrast, at which real pairs reached 0.22 and 0.18."""


def count_contrasts(pair: ImagePair, start: Transform) -> int:
    """Two where matching edges rise in opposite senses, or are strong in one image and faint in the other.

    Only neighbourhoods whose edges run alike count, so that misalignment is not taken for contrast.
    """
    pair = cropped_to_overlap(pair, start)
    voxel_size = pair.source.grid.extent.max() / (160 if pair.source.grid.dim == 2 else 96)
    source, target, inside = warped(pair, None, start, voxel_size)
    grid = source.grid

    def pooled(voxels: Array, width: float = 3) -> Array:
        return ndimage.gaussian_filter(voxels, width * grid.spacing.min() / grid.spacing[::-1], truncate=2)

    ours, theirs = (unit_gradients(image, inside) for image in (source, target))
    products = (ours * theirs).sum(axis=0)
    parallel = pooled(products**2)
    most = np.sqrt(pooled((ours**2).sum(axis=0) ** 2) * pooled((theirs**2).sum(axis=0) ** 2))
    subject = inside & occupied(source).voxels & occupied(target).voxels
    subject = subject if subject.any() else inside
    weights = (parallel / (most + 0.02))[subject].astype(float) ** 5 + 1e-30

    def log_strength(image: Image) -> Array:
        slopes = np.gradient(pooled(image.voxels, 0.6), *grid.spacing[::-1].tolist())
        strength = np.sqrt(pooled(np.square(slopes).sum(axis=0)))[subject]
        return np.log(strength / (strength.mean() + 1e-30) + 0.1)

    reversed_share = (pooled(np.minimum(products, 0) ** 2) / (parallel + 1e-9))[subject]
    gain = log_strength(source) - log_strength(target)
    unevenness = np.average(np.abs(gain - np.average(gain, weights=weights)), weights=weights)
    return 2 if np.average(reversed_share, weights=weights) > _REVERSED or unevenness > _UNEVEN else 1
