"""Affine Lucas–Kanade on block means: the recipe that won the contest's Q3."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.spec.stages import LucasKanade
from elastix_pipeline.geometry import Affine, Array, Image, Transform

_CHUNK = 4096
_WEIGHTS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6
_CUBIC = np.vstack([_WEIGHTS, _WEIGHTS @ np.diag(np.arange(1, 4, dtype=np.float32), -1)])
"""The cubic B-spline's four weights, and their derivatives, as polynomials."""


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


def _minimise(moving: Array, fixed: Array, matrix: Array, iterations: int) -> Array:
    """Gauss–Newton steps, halved where one does not help, until one moves no voxel noticeably."""
    coefficients = np.pad(ndimage.spline_filter(moving, output=np.float32), 2, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(coefficients, (4,) * fixed.ndim)
    positions = np.vstack([np.indices(fixed.shape).reshape(fixed.ndim, -1), np.ones(fixed.size)])

    def cost_and_step(matrix: Array) -> tuple[float, Array]:
        cost, normal, pull = 0.0, np.zeros((matrix.size, matrix.size)), np.zeros(matrix.size)
        for first in range(0, fixed.size, _CHUNK):
            here, misses = positions[:, first : first + _CHUNK], fixed.flat[first : first + _CHUNK]
            there = matrix @ here
            inside = ((there > -0.5) & (there < np.array(moving.shape)[:, None] - 0.5)).all(axis=0)
            values, *slopes = _values_and_slopes(windows, there[:, inside])
            misses[inside] -= values
            jacobian = np.vstack([slope * here[:, inside] for slope in slopes])
            cost += misses @ misses
            normal += np.matmul(jacobian, jacobian.T, dtype=np.float64)
            pull += jacobian @ misses[inside]
        return cost, np.linalg.lstsq(normal, pull, rcond=None)[0].reshape(matrix.shape)

    cost, step = cost_and_step(matrix)
    for _ in range(iterations):
        if (np.abs(step) @ [*fixed.shape, 1]).max() < 0.01:
            break
        trial, further = cost_and_step(matrix + step)
        matrix, cost, step = (matrix + step, trial, further) if trial < cost else (matrix, cost, step / 2)
    return matrix


def _values_and_slopes(windows: Array, positions: Array) -> list[Array]:
    """A cubic spline's value, and its exact derivative along each axis.

    Differences of neighbouring voxels will not do: across contrasts the residuals stay large, and an
    approximate Jacobian then settles half a voxel from the minimum.
    """
    cells = np.floor(positions)
    parts = [windows[tuple(cells.astype(int) + 1)].reshape(positions.shape[1], 4 ** len(positions)).T.copy()]
    for fraction in (positions - cells).astype(np.float32):
        weights = _CUBIC @ np.array([fraction**0, fraction, fraction**2, fraction**2 * fraction])
        parts = [part.reshape(4, len(part) // 4, len(fraction)) for part in parts]
        used = zip((*parts, parts[0]), [weights[:4]] * len(parts) + [weights[4:]], strict=True)
        parts = [np.einsum("atn,an->tn", part, along) for part, along in used]
    return [part[0] for part in parts]
