"""Linear interpolation, which NumPy does in under half the time of SciPy's general spline code."""

import numpy as np

from .grid import Array

_BATCH = 8192
"""Points at a time: few enough for the intermediate arrays to stay in the processor's cache."""


def interpolate(voxels: Array, index: Array) -> Array:
    """Float32 values at fractional indices, given as one row for each array axis. The edges extend outward.

    >>> interpolate(np.array([[0, 2], [4, 6]]), np.array([[0.5, 9], [0.5, -1]])).tolist()
    [3.0, 4.0]
    """
    axes = np.argsort(voxels.strides)[::-1]
    stored = np.ascontiguousarray(voxels.transpose(axes))  # no copy for an array that is only transposed
    values = np.empty(index.shape[1], np.float32)
    for first in range(0, len(values), _BATCH):
        batch = slice(first, first + _BATCH)
        values[batch] = _blend(stored, index[axes, batch])
    return values


def _blend(voxels: Array, index: Array) -> Array:
    inside = np.clip(index, 0, np.array(voxels.shape, index.dtype)[:, None] - 1)
    low = np.floor(inside)
    fractions = (inside - low).astype(np.float32)
    steps = np.cumprod([1, *voxels.shape[:0:-1]])[::-1]
    corners = steps @ np.indices((2,) * voxels.ndim).reshape(voxels.ndim, -1)
    # A corner beyond the edge has no weight, so it does not matter which voxel stands in for it.
    values = voxels.take((steps @ low).astype(np.intp) + corners[:, None], mode="clip")
    values = values.astype(np.float32, copy=False)
    for fraction in fractions:
        near, far = values.reshape(2, -1, len(fraction))
        values = near + fraction * (far - near)
    return values[0]
