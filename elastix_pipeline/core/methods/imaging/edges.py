"""Images as fields of edges, which lie in the same places whatever the contrast."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Image
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import shrunk

from .foreground import mask_on

_HALF, _SIXTH = np.sqrt(1 / 2), np.sqrt(1 / 6)
_TRACELESS = {
    2: _HALF * np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]]]),
    3: np.array(
        [
            _HALF * np.diag([1, -1, 0]),
            _SIXTH * np.diag([1, 1, -2]),
            _HALF * np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]]),
            _HALF * np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]),
            _HALF * np.array([[0, 0, 0], [0, 0, 1], [0, 1, 0]]),
        ]
    ),
}
"""An orthonormal basis for what the product of a gradient with itself says of its direction."""


@dataclass(frozen=True, eq=False)
class EdgeMap:
    """Channels on a grid, with no mean and zero where the image does not count."""

    channels: Array
    grid: Grid

    def mixing(self, rotation: Array) -> Array:
        """The matrix by which the channels change when the image is turned."""
        if len(self.channels) == 1:
            return np.ones((1, 1), np.float32)
        basis = _TRACELESS[self.grid.dim]
        return np.einsum("cij,dij->cd", basis, rotation @ basis @ rotation.T).astype(np.float32)


def edge_strength(image: Image, mask: Image | None, voxel_size: float) -> EdgeMap:
    """One channel, flattened so that no bright rim decides alone. It is quick, and enough for whole heads."""
    strength = remembered(image, "strength", lambda: _strength(image))  # for the search's second pass
    small = shrunk(strength, np.floor(voxel_size / image.grid.spacing))
    sigma = voxel_size / small.grid.spacing[::-1]
    smooth = ndimage.gaussian_filter(small.voxels, 0.5 * sigma)
    detail = smooth - ndimage.gaussian_filter(smooth, 2 * sigma, truncate=2)
    energy = ndimage.gaussian_filter(detail**2, 2 * sigma, truncate=2)
    detail /= np.sqrt(energy + 0.004 * energy.max() + 1e-30)
    return EdgeMap((detail * mask_on(mask, small.grid))[None], small.grid)


def _strength(image: Image) -> Image:
    contrast = np.abs(image.voxels - background(image.voxels))
    levels = np.sqrt(np.minimum(contrast / (np.percentile(contrast, 99) or contrast.max() or 1), 1))
    strength = np.sqrt(sum(g * g for g in np.gradient(levels, *image.grid.spacing[::-1].tolist())))
    return image.with_voxels(strength)


def edge_direction(image: Image, mask: Image | None, voxel_size: float) -> EdgeMap:
    """Which way the edges in each cell run, whatever their sign and strength."""
    fine = shrunk(image, np.floor(voxel_size / 2 / image.grid.spacing + 0.25))
    inside = mask_on(mask, fine.grid)
    products = direction_channels(fine, inside)
    *pooled, weight = (
        shrunk(fine.with_voxels(values), np.floor(voxel_size / fine.grid.spacing + 0.25))
        for values in (*products, inside.astype(np.float32))
    )
    sigma = voxel_size / weight.grid.spacing[::-1]

    def local_mean(values: Array) -> Array:
        return ndimage.gaussian_filter(values, 3 * sigma, truncate=2, mode="constant")

    # Thick slices make all edges run one way, which says nothing of where the images match.
    share = weight.voxels / (local_mean(weight.voxels) + 1e-6)
    details = [part.voxels - share * local_mean(part.voxels) for part in pooled]
    return EdgeMap(np.array([ndimage.gaussian_filter(d, 0.5 * sigma) for d in details]), weight.grid)


def unit_gradients(image: Image, inside: Array) -> Array:
    """By world axis: of length near 1 on clear edges, shorter on faint ones, and 0 where not `inside`."""
    grid = image.grid
    smooth = ndimage.gaussian_filter(image.voxels, 0.6 * grid.spacing.min() / grid.spacing[::-1])
    along_indices = np.array(np.gradient(smooth / (np.ptp(smooth) or 1))[::-1])
    slopes = np.tensordot((grid.direction / grid.spacing).astype(np.float32), along_indices, 1)
    energy = (slopes**2).sum(axis=0)
    counted = energy[inside] if inside.any() else energy
    return slopes * inside / np.sqrt(energy + np.median(counted) + 0.03 * counted.mean() + 1e-20)


def direction_channels(image: Image, inside: Array) -> Array:
    """Which way the edge at each voxel runs, whatever its sign."""
    slopes = unit_gradients(image, inside)
    return np.tensordot(_TRACELESS[image.grid.dim].astype(np.float32), slopes[:, None] * slopes, 2)
