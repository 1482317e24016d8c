"""The predictors of a transform's local error, for the uncertainty radii. Lengths are in working voxels.

The error models were fitted with the constants below, so a change to one of them calls for a new fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import POINTS_ACROSS, foreground_points, mask_on
from elastix_pipeline.core.methods.imaging.overlap import warped
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.shrinking import thumbnail

Features = dict[str, Array]
"""Each feature's values at the points of a lattice, by its name."""

# These sizes trade time for resolution.
_LEVERAGE_ACROSS = {2: 128, 3: 48}
_FLOW_ACROSS_3D = 96

# These were chosen by trial. The sigmas are in voxels of the images that the optical flow is computed on.
_INCONSISTENCY_SIGMA_SHARE = 0.02
"""The inverse consistency error is smoothed over this share of the source's longest side."""
_ASSUMED_INCONSISTENCY = 0.3
"""This stands in for an affine's inconsistency if no other registration succeeded."""
_RIDGE = 1e-6
"""This keeps the information matrix invertible where the edges leave a parameter undetermined."""
_NOISE_SIGMA = 0.6
_BACKGROUND_SIGMA = 3
"""The band-pass filter keeps what lies between these two scales."""
_CONTRAST_SIGMA = 4
"""Local contrast and its sign are estimated at this scale."""
_CONTRAST_FLOOR = 0.01
"""This share of the mean energy keeps noise in flat regions from being amplified."""
_WINDOW_SIGMA = 3
"""The window of the local least-squares fit."""
_TRUNCATE_SIGMAS = 3
_EIGENVALUE_FLOOR = 0.02
"""This bounds the shift and its error along a direction in which there are no edges."""
_RESIDUAL_FLOOR = 0.02
"""Blank regions leave no residual, which is no proof of a fit."""
_MAX_SHIFT = 3
"""A gradient says nothing about a shift of more voxels than this."""


class _ResidualFlow(NamedTuple):
    shift: Array
    """The length of the shift that would fit each point's neighbourhood better."""
    error: Array
    """Its standard error, which is large where the images differ or share no edges that run two ways."""


def warp_features(
    pair: ImagePair, forward: Transform, backward: Transform | None, lattice: Grid, voxel: float
) -> Features:
    """Return the inverse consistency error, its median over the foreground, and the residual optical flow.

    Without a `backward` transform, the flow stands in for the inverse consistency error.
    """
    flow = _residual_flow(pair, forward, lattice, voxel)
    if backward is None:
        inconsistency = flow.shift
        median = np.full_like(flow.shift, np.median(flow.shift))
    else:
        points = lattice.points()
        errors = (backward(forward(points)) - points) / voxel
        squares = (errors**2).sum(axis=1).reshape(lattice.shape)
        sigmas = _INCONSISTENCY_SIGMA_SHARE * lattice.extent.max() / lattice.spacing[::-1]
        inconsistency = np.sqrt(ndimage.gaussian_filter(squares, sigmas)).ravel()
        foreground = foreground_points(pair.source, pair.source_mask, POINTS_ACROSS)
        on_foreground = Image(np.sqrt(squares), lattice).sample(foreground, fill=None)
        median = np.full(len(points), np.median(on_foreground))
    return {
        "inconsistency": inconsistency,
        "median_inconsistency": median,
        "shift": flow.shift,
        "shift_error": flow.error,
    }


def affine_features(
    pair: ImagePair, forward: Transform, estimates: list[Transform], lattice: Grid, voxel: float
) -> Features:
    """Return each point's distance from where the other `estimates` put it on average, and its leverage."""
    points = lattice.points()
    if estimates:
        consensus = np.mean([estimate(points) for estimate in estimates], axis=0)
        inconsistency = np.linalg.norm(consensus - forward(points), axis=1) / voxel
    else:
        inconsistency = np.full(len(points), _ASSUMED_INCONSISTENCY)
    return {"inconsistency": inconsistency, "leverage": _leverage(pair, points)}


def _leverage(pair: ImagePair, points: Array) -> Array:
    """Return the relative standard error, at each point, of an affine that is fitted to the source's edges.

    It grows with the distance from those edges.
    """
    small = thumbnail(pair.source, _LEVERAGE_ACROSS[pair.source.grid.dim])
    grid = small.grid
    inside = mask_on(pair.source_mask, grid).ravel()
    along_indices = np.gradient(small.voxels.astype(float))[::-1]
    gradients = np.reshape(along_indices, (grid.dim, -1)).T[inside] @ np.linalg.inv(grid.matrix)

    def homogeneous(positions: Array) -> Array:
        centred = (positions - grid.centre) / grid.extent.max()
        return np.column_stack([np.ones(len(positions)), centred])

    voxel_positions = homogeneous(grid.points()[inside])
    design = (gradients[:, :, None] * voxel_positions[:, None]).reshape(len(gradients), -1)
    energy = np.sum(gradients**2) or 1
    information = design.T @ design / energy + _RIDGE * np.eye(design.shape[1])
    covariance = np.linalg.inv(information).reshape((grid.dim, grid.dim + 1) * 2)
    summed_over_axes = np.einsum("iaib->ab", covariance)
    positions = homogeneous(points)
    return np.sqrt(((positions @ summed_over_axes) * positions).sum(axis=1))


def _residual_flow(pair: ImagePair, transform: Transform, lattice: Grid, voxel: float) -> _ResidualFlow:
    """Return one Lucas–Kanade step from the source to the aligned target, at each point of the lattice."""
    dim = lattice.dim
    voxel_size = voxel if dim == 2 else max(voxel, lattice.extent.max() / _FLOW_ACROSS_3D)
    source, target, inside = warped(pair, transform, voxel_size, cubic=dim == 2)
    per_axis = source.grid.spacing.min() / source.grid.spacing[::-1]
    points = lattice.points()

    def window_mean(values: Array) -> Array:
        return source.with_voxels(_smoothed(values, _WINDOW_SIGMA * per_axis)).sample(points, fill=None)

    source_detail = _normalised_detail(source, per_axis)
    target_detail = _normalised_detail(target, per_axis)
    # What is bright in one contrast may be dark in the other.
    target_detail *= np.sign(_smoothed(source_detail * target_detail, _CONTRAST_SIGMA * per_axis))
    difference = (source_detail - target_detail) * inside
    steps = (1 / per_axis).tolist()
    source_gradient = np.array(np.gradient(source_detail, *steps))
    target_gradient = np.array(np.gradient(target_detail, *steps))

    # The structure tensor of the edges that both images show. eigh reads only its lower triangle.
    tensors = np.zeros((len(points), dim, dim))
    for i, j in zip(*np.tril_indices(dim), strict=True):
        products = source_gradient[i] * target_gradient[j] + source_gradient[j] * target_gradient[i]
        tensors[:, i, j] = window_mean(products / 2)
    eigenvalues, eigenvectors = np.linalg.eigh(tensors)
    eigenvalues = np.maximum(eigenvalues, 0) + _EIGENVALUE_FLOOR

    mean_gradient = (source_gradient + target_gradient) / 2
    forces = [window_mean(component * difference) for component in mean_gradient]
    along_eigenvectors = np.einsum("nij,in->nj", eigenvectors, forces)
    shift = np.minimum(np.linalg.norm(along_eigenvectors / eigenvalues, axis=1), _MAX_SHIFT)
    # A voxel that the target does not show is no proof of a fit, so it counts as a residual of 1.
    residual = window_mean(difference**2 + ~inside) + _RESIDUAL_FLOOR
    return _ResidualFlow(
        shift=shift * source.grid.spacing.min() / voxel,
        error=np.sqrt(residual * (1 / eigenvalues).sum(axis=1)),
    )


def _normalised_detail(image: Image, per_axis: Array) -> Array:
    """Return the band-passed image, divided by its local contrast."""
    scaled = image.voxels / (np.ptp(image.voxels) or 1)
    smooth = _smoothed(scaled, _NOISE_SIGMA * per_axis)
    detail = smooth - _smoothed(smooth, _BACKGROUND_SIGMA * per_axis)
    energy = _smoothed(detail**2, _CONTRAST_SIGMA * per_axis)
    return detail / np.sqrt(energy + _CONTRAST_FLOOR * energy.mean() + 1e-20)


def _smoothed(values: Array, sigmas: Array) -> Array:
    return ndimage.gaussian_filter(values, sigmas, truncate=_TRUNCATE_SIGMAS)
