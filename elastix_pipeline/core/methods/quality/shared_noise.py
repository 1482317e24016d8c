"""Finding a result that has aligned a camera's fixed pattern, and not the scene."""

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.shrinking import cropped, shrunk

_BLOCK_ACROSS = {2: 256, 3: 48}
"""The noise is compared in a central block of this size, which saves time."""
_SCENE_ACROSS = 64
_SCENE_SIGMAS = (1, 2)
"""The scene is what lies between these scales, with that many voxels or more on an axis. Chosen by trial."""


def shared_noise(pair: ImagePair, linear: Transform) -> float:
    """Return how far `linear` leaves the voxels in place, where they share their noise but not their scene.

    Two exposures have no noise in common but their camera's pattern. Two copies of one image share their
    noise too, but then they also share their scene.
    """
    whole = pair.source.grid
    if whole.size != pair.target.grid.size:
        return 0.0
    size = np.minimum(whole.size, _BLOCK_ACROSS[whole.dim])
    start = (np.array(whole.size) - size) // 2
    source, target = (cropped(image, start, start + size) for image in (pair.source, pair.target))
    points = source.grid.points()
    moves = target.grid.to_index(linear(points)) - source.grid.to_index(points)
    staying_share = float(np.mean(np.abs(moves).max(axis=1) < 1))
    if not staying_share:
        return 0.0
    noise = _sign_correlation(_finest_detail(source), _finest_detail(target))
    scene = _sign_correlation(_scene(pair.source), _scene(pair.target))
    return staying_share * max(noise, 0) * (1 - scene)


def _finest_detail(image: Image) -> Array:
    """Return the second differences along the two longest axes, since slices may be few."""
    detail = image.voxels
    for axis in np.argsort(detail.shape)[-2:]:
        detail = np.diff(detail, 2, axis)
    return detail


def _scene(image: Image) -> Array:
    small = shrunk(image, np.maximum(np.array(image.grid.size) // _SCENE_ACROSS, 1))
    finer, coarser = (scipy.ndimage.gaussian_filter(small.voxels, sigma) for sigma in _SCENE_SIGMAS)
    return np.asarray(finer - coarser)


def _sign_correlation(first: Array, second: Array) -> float:
    """Signs alone count, so that no bright edge or hot pixel decides."""
    first, second = np.sign(first), np.sign(second)
    return float((first * second).sum() / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-20))
