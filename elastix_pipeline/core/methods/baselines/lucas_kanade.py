"""Affine Lucas–Kanade on block means: the recipe that won the contest's Q3."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.spec.stages import LucasKanade
from elastix_pipeline.geometry import Affine, Array, Image, Transform

_CHUNK = 4096
"""The normal equations are summed over this many voxels at a time, which keeps the arrays small."""
_CONVERGED_VOXELS = 0.01
"""The iterations end once a step would move no voxel by this much. Chosen by trial."""
_WEIGHTS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6
_CUBIC = np.vstack([_WEIGHTS, _WEIGHTS @ np.diag(np.arange(1, 4, dtype=np.float32), -1)])
"""The cubic B-spline's four weights, and their derivatives, as polynomials."""


def lucas_kanade(source: Image, target: Image, options: LucasKanade) -> Transform:
    """Return the affine under which the warped source differs least from the target, on the same grid."""
    from skimage.transform import downscale_local_mean

    grid = source.grid
    dim = grid.dim
    # The recipe maps the target to the source, in array indices.
    linear = np.eye(dim)
    shift = np.zeros(dim)
    for factor in options.factors:
        small_source = downscale_local_mean(source.voxels, factor).astype(float)
        small_target = downscale_local_mean(target.voxels, factor).astype(float)
        block_centre = (factor - 1) / 2 if options.correct_centres else 0.0
        centre = np.full(dim, block_centre)
        initial = np.column_stack([linear, (shift + linear @ centre - centre) / factor])
        best = _minimise(small_source, small_target, initial, options.iterations)
        linear = best[:, :dim]
        shift = best[:, dim] * factor + centre - linear @ centre
    corners = grid.corners()
    in_source = Affine(linear, shift)(grid.to_index(corners)[:, ::-1])[:, ::-1]
    return Transform((Affine.fit(grid.to_world(in_source), corners),))


def _minimise(source: Array, target: Array, matrix: Array, iterations: int) -> Array:
    """Return the matrix after Gauss–Newton steps. A step that does not lower the cost is halved."""
    coefficients = np.pad(ndimage.spline_filter(source, output=np.float32), 2, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(coefficients, (4,) * target.ndim)
    positions = np.vstack([np.indices(target.shape).reshape(target.ndim, -1), np.ones(target.size)])

    def cost_and_step(matrix: Array) -> tuple[float, Array]:
        cost = 0.0
        hessian = np.zeros((matrix.size, matrix.size))
        descent = np.zeros(matrix.size)
        for first in range(0, target.size, _CHUNK):
            chunk = positions[:, first : first + _CHUNK]
            residuals = target.flat[first : first + _CHUNK]  # a copy
            mapped = matrix @ chunk
            inside = ((mapped > -0.5) & (mapped < np.array(source.shape)[:, None] - 0.5)).all(axis=0)
            values, *gradient = _values_and_gradient(windows, mapped[:, inside])
            residuals[inside] -= values
            jacobian = np.vstack([component * chunk[:, inside] for component in gradient])
            cost += residuals @ residuals
            hessian += np.matmul(jacobian, jacobian.T, dtype=np.float64)
            descent += jacobian @ residuals[inside]
        return cost, np.linalg.lstsq(hessian, descent, rcond=None)[0].reshape(matrix.shape)

    cost, step = cost_and_step(matrix)
    for _ in range(iterations):
        if (np.abs(step) @ [*target.shape, 1]).max() < _CONVERGED_VOXELS:
            break
        new_cost, next_step = cost_and_step(matrix + step)
        if new_cost < cost:
            matrix = matrix + step
            cost = new_cost
            step = next_step
        else:
            step = step / 2
    return matrix


def _values_and_gradient(windows: Array, positions: Array) -> list[Array]:
    """Return a cubic spline's values at the positions, and then its exact derivative along each axis.

    Differences of neighbouring voxels will not do: across contrasts the residuals stay large, and an
    approximate Jacobian then settles half a voxel from the minimum.
    """
    cells = np.floor(positions)
    parts = [windows[tuple(cells.astype(int) + 1)].reshape(positions.shape[1], 4 ** len(positions)).T.copy()]
    # One axis is summed at a time. The first part becomes the value, and each axis adds its derivative.
    for fraction in (positions - cells).astype(np.float32):
        weights = _CUBIC @ np.array([fraction**0, fraction, fraction**2, fraction**2 * fraction])
        parts = [part.reshape(4, len(part) // 4, len(fraction)) for part in parts]
        used = zip((*parts, parts[0]), [weights[:4]] * len(parts) + [weights[4:]], strict=True)
        parts = [np.einsum("atn,an->tn", part, along) for part, along in used]
    return [part[0] for part in parts]
