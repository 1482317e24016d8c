"""Affine Lucas–Kanade on block means: the recipe that won the contest's Q3."""

import numpy as np
from scipy import ndimage

from ..geometry import Affine, Array, Image, Transform
from ..spec.stages import LucasKanade


def lucas_kanade(source: Image, target: Image, options: LucasKanade) -> Transform:
    """The affine under which the warped source differs least from the target, for two images on one grid."""
    from skimage.transform import downscale_local_mean

    grid, dim = source.grid, source.grid.dim
    linear, shift = np.eye(dim), np.zeros(dim)  # target to source, in array indices
    for factor in options.factors:
        moving, fixed = (downscale_local_mean(i.voxels, factor).astype(float) for i in (source, target))
        centre = np.full(dim, (factor - 1) / 2 if options.correct_centres else 0.0)
        first = np.column_stack([linear, (shift + linear @ centre - centre) / factor])
        best = _minimise(moving, fixed, first, options.iterations)
        linear = best[:, :dim]
        shift = best[:, dim] * factor + centre - linear @ centre
    corners = grid.corners()
    pulled = Affine(linear, shift)(grid.to_index(corners)[:, ::-1])[:, ::-1]
    return Transform((Affine.fit(grid.to_world(pulled), corners),))


def _minimise(moving: Array, fixed: Array, first: Array, iterations: int) -> Array:
    from scipy.optimize import least_squares

    spline = ndimage.spline_filter(moving)
    slopes = [ndimage.correlate1d(spline, [-0.5, 0, 0.5], axis, mode="mirror") for axis in range(fixed.ndim)]
    positions = np.vstack([np.indices(fixed.shape).reshape(fixed.ndim, -1), np.ones(fixed.size)])

    def warp(voxels: Array, values: Array, order: int) -> Array:
        matrix = values.reshape(first.shape)
        return ndimage.affine_transform(
            voxels, matrix, output_shape=fixed.shape, order=order, mode="grid-constant", prefilter=False
        ).ravel()

    def jacobian(values: Array) -> Array:
        return np.vstack([warp(slope, values, 1) * positions for slope in slopes]).T

    found = least_squares(
        lambda values: warp(spline, values, 3) - fixed.ravel(),
        first.ravel(),
        jacobian,
        ftol=1e-6,
        xtol=1e-6,
        max_nfev=iterations,
    )
    return found.x.reshape(first.shape)
