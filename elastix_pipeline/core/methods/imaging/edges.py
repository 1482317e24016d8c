"""Images as maps of their edges, which lie in the same places whatever the contrast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from elastix_pipeline.geometry import Array, Grid, Image
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import shrunk

from .foreground import mask_on

_ROOT_HALF = np.sqrt(1 / 2)
_ROOT_SIXTH = np.sqrt(1 / 6)
_TRACELESS_BASIS = {
    2: _ROOT_HALF * np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]]]),
    3: np.array(
        [
            _ROOT_HALF * np.diag([1, -1, 0]),
            _ROOT_SIXTH * np.diag([1, 1, -2]),
            _ROOT_HALF * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
            _ROOT_HALF * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]),
            _ROOT_HALF * np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ]
    ),
}
"""An orthonormal basis for the traceless part of a structure tensor, which holds an edge's orientation."""

# All of these were chosen by trial. These sigmas are in the voxels of the edge map.
_SMOOTHING_SIGMA = 0.5
_STRENGTH_SIGMA = 2
"""Edge strength is normalised by its mean and energy at this scale."""
_DIRECTION_SIGMA = 3
"""The direction that prevails at this scale is removed."""
_TRUNCATE_SIGMAS = 2
_STRENGTH_FLOOR = 0.004
"""This share of the largest energy keeps noise in flat regions from being amplified."""
_SATURATION_PERCENTILE = 99
"""Contrast is clipped here before edge strength is taken."""
_BLOCK_ROUNDING = 0.25
"""A block size that is this close below a whole number is rounded up to it."""
_GRADIENT_SIGMA = 0.6
"""The smoothing before a gradient's direction is taken, in the image's own voxels."""
_GRADIENT_FLOOR = 0.03
"""An edge is faint if its squared gradient is under the median plus this share of the mean."""


@dataclass(frozen=True, eq=False)
class EdgeMap:
    """Channels on a grid. They have no local mean, and are zero outside the image's mask."""

    channels: Array
    grid: Grid
    images: int = 1
    """How many images' channels it holds, one image's after another's."""

    def channel_rotation(self, rotation: Array) -> Array:
        """Return the matrix that mixes the channels when the image is rotated."""
        if len(self.channels) == self.images:
            return np.eye(self.images, dtype=np.float32)
        basis = _TRACELESS_BASIS[self.grid.dim]
        for_one = np.einsum("cij,dij->cd", basis, rotation @ basis @ rotation.T)
        return np.kron(np.eye(self.images), for_one).astype(np.float32)


def joined(maps: Sequence[EdgeMap], weights: Sequence[float]) -> EdgeMap:
    """Return edge maps on one grid as one, whose correlation is the weighted sum of theirs."""
    if len(maps) == 1:
        return maps[0]
    weighted = [each.channels * math.sqrt(weight) for each, weight in zip(maps, weights, strict=True)]
    return EdgeMap(np.concatenate(weighted), maps[0].grid, len(maps))


def edge_strength(image: Image, mask: Image | None, voxel_size: float) -> EdgeMap:
    """Return the gradient magnitude as one channel, normalised locally so that no bright rim decides alone.

    It is quicker than `edge_direction`, and enough for whole heads.
    """
    magnitude = remembered(image, "strength", lambda: _gradient_magnitude(image))  # a search asks twice
    small = shrunk(magnitude, np.floor(voxel_size / image.grid.spacing))
    per_axis = voxel_size / small.grid.spacing[::-1]

    def local_mean(values: Array) -> Array:
        return scipy.ndimage.gaussian_filter(values, _STRENGTH_SIGMA * per_axis, truncate=_TRUNCATE_SIGMAS)

    smooth = scipy.ndimage.gaussian_filter(small.voxels, _SMOOTHING_SIGMA * per_axis)
    detail = smooth - local_mean(smooth)
    energy = local_mean(detail**2)
    detail /= np.sqrt(energy + _STRENGTH_FLOOR * energy.max() + 1e-30)
    return EdgeMap((detail * mask_on(mask, small.grid))[None], small.grid)


def _gradient_magnitude(image: Image) -> Image:
    """Return that of the square root of the image's difference from its background."""
    contrast = np.abs(image.voxels - background(image.voxels))
    saturation = np.percentile(contrast, _SATURATION_PERCENTILE) or contrast.max() or 1
    compressed = np.sqrt(np.minimum(contrast / saturation, 1))
    gradient = np.gradient(compressed, *image.grid.spacing[::-1].tolist())
    return image.with_voxels(np.sqrt(sum(component * component for component in gradient)))


def edge_direction(image: Image, mask: Image | None, voxel_size: float) -> EdgeMap:
    """Return the orientation of the edges in each voxel of that size, whatever their sign and strength.

    The gradients are taken at twice that resolution, and their orientations are then averaged.
    """
    fine = shrunk(image, np.floor(voxel_size / 2 / image.grid.spacing + _BLOCK_ROUNDING))
    inside = mask_on(mask, fine.grid)
    block = np.floor(voxel_size / fine.grid.spacing + _BLOCK_ROUNDING)
    pooled = [shrunk(fine.with_voxels(channel), block).voxels for channel in direction_channels(fine, inside)]
    weights = shrunk(fine.with_voxels(inside.astype(np.float32)), block)
    per_axis = voxel_size / weights.grid.spacing[::-1]

    def local_mean(values: Array) -> Array:
        sigmas = _DIRECTION_SIGMA * per_axis
        return scipy.ndimage.gaussian_filter(values, sigmas, truncate=_TRUNCATE_SIGMAS, mode="constant")

    # Thick slices make all edges run one way, which says nothing of where the images match.
    normalisation = weights.voxels / (local_mean(weights.voxels) + 1e-6)
    details = [channel - normalisation * local_mean(channel) for channel in pooled]
    channels = [scipy.ndimage.gaussian_filter(detail, _SMOOTHING_SIGMA * per_axis) for detail in details]
    return EdgeMap(np.array(channels), weights.grid)


def direction_channels(image: Image, inside: Array) -> Array:
    """Return the orientation of the edge at each voxel, whatever its sign: 2 channels in 2D, and 5 in 3D."""
    gradients = _normalised_gradients(image, inside)
    basis = _TRACELESS_BASIS[image.grid.dim].astype(np.float32)
    return np.tensordot(basis, gradients[:, None] * gradients, 2)


def _normalised_gradients(image: Image, inside: Array) -> Array:
    """Return gradients by world axis: of length near 1 on clear edges, less on faint ones, and 0 outside."""
    grid = image.grid
    smooth = scipy.ndimage.gaussian_filter(
        image.voxels, _GRADIENT_SIGMA * grid.spacing.min() / grid.spacing[::-1]
    )
    along_indices = np.array(np.gradient(smooth / (np.ptp(smooth) or 1))[::-1])
    gradients = np.tensordot((grid.direction / grid.spacing).astype(np.float32), along_indices, 1)
    energy = (gradients**2).sum(axis=0)
    counted = energy[inside] if inside.any() else energy
    norms = np.sqrt(energy + np.median(counted) + _GRADIENT_FLOOR * counted.mean() + 1e-20)
    return gradients * inside / norms
