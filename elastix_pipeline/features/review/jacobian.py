"""The Jacobian determinant as the viewer shows it: its values, its extremes and its colours.

It is the volume in the target over that in the source. A mirror image counts as positive, so that only a fold
is 0 or less.
"""

import functools
import itertools
from typing import Any

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Transform
from elastix_pipeline.geometry.fields import volume_change

_RED = (1, 0.2, 0.1)
_BLUE = (0.1, 0.45, 1)
_OPACITY = 0.8
"""Enough of the image shows through to tell where one is."""
_SHRUNK = {-3: (0.75, 1, 1, _OPACITY), -1: (*_BLUE, _OPACITY), 0: (*_BLUE, 0)}
_GROWN = {0: (*_RED, 0), 1: (*_RED, _OPACITY), 3: (1, 1, 0.3, _OPACITY)}
"""RGBA by the number of doublings. The scale is fixed, so that a colour means the same on every pair."""
_FOLDED = (0.2, 1, 0.2, 1)
_SEARCH_ACROSS = {2: 384, 3: 64}
"""The search for extremes begins on a lattice of this size, which is finer than a B-spline's usual grid."""
_SEARCH_STARTS = 32
"""So many of that lattice's peaks are climbed, as the highest there need not be the highest between."""


def determinants_at(transform: Transform, grid: Grid, voxels: Array) -> Array:
    """Return the determinant at these indices, by central differences as `--write jacobian` has it."""
    columns = [
        (transform(grid.to_world(voxels + step)) - transform(grid.to_world(voxels - step))) / 2
        for step in np.eye(grid.dim)
    ]
    determinants = np.linalg.det(np.stack(columns, axis=-1)) / np.linalg.det(grid.matrix)
    return np.asarray(orientation(transform, grid) * determinants)


@functools.lru_cache(maxsize=8)
def orientation(transform: Transform, grid: Grid) -> int:
    """Return -1 for a transform that mirrors, and otherwise 1."""
    return -1 if transform.mirrors(grid) else 1


@functools.lru_cache(maxsize=8)
def extremes(transform: Transform, grid: Grid) -> dict[str, Any]:
    """Return the `largest` and the `smallest` over the grid, each with its `value` and its `voxel`.

    A linear transform has one value throughout, and so no voxel.
    """
    if transform.is_linear:
        value = float(determinants_at(transform, grid, np.zeros((1, grid.dim)))[0])
        return {name: {"value": value, "voxel": None} for name in ("largest", "smallest")}
    lattice = grid.coarse(_SEARCH_ACROSS[grid.dim])
    coarse = orientation(transform, grid) * volume_change(transform, lattice).voxels
    stride = int(np.ceil((lattice.spacing / grid.spacing).max()))
    answer = {}
    for name, sign in (("largest", 1), ("smallest", -1)):
        starts = np.rint(grid.to_index(lattice.to_world(_peaks(sign * coarse))))
        answer[name] = _climbed(transform, grid, starts, stride, sign)
    return answer


def _peaks(values: Array) -> Array:
    """Return the indices (i, j[, k]) of the highest local maxima."""
    is_peak = values == ndimage.maximum_filter(values, size=3)
    highest = np.argsort(-values[is_peak])[:_SEARCH_STARTS]
    return np.argwhere(is_peak)[highest, ::-1]


def _climbed(transform: Transform, grid: Grid, voxels: Array, stride: int, sign: int) -> dict[str, Any]:
    """Move each voxel to its best neighbour, in ever shorter strides, and return the best that is reached."""
    moves = np.array(
        list(itertools.product((0, -1, 1), repeat=grid.dim))
    )  # to stay comes first, and wins ties
    while stride:
        around = np.clip(voxels[:, np.newaxis] + stride * moves, 0, np.array(grid.size) - 1)
        values = determinants_at(transform, grid, around.reshape(-1, grid.dim)).reshape(len(voxels), -1)
        scores = (sign * values).astype(np.float32)  # or rounding errors would lead across a flat region
        best = scores.argmax(axis=1)
        voxels = around[np.arange(len(voxels)), best]
        if not best.any():
            stride //= 2
    winner = scores[:, 0].argmax()
    return {"value": float(values[winner, 0]), "voxel": voxels[winner].astype(int).tolist()}


def coloured(determinants: Array) -> Array:
    """Return a row of RGBA, from 0 to 1, for each value."""
    doublings = np.log2(np.maximum(determinants, np.finfo(np.float32).tiny))
    colours = np.where(doublings[:, np.newaxis] > 0, _ramp(doublings, _GROWN), _ramp(doublings, _SHRUNK))
    colours[determinants <= 0] = _FOLDED
    return colours


def _ramp(doublings: Array, stops: dict[int, Any]) -> Array:
    bands = np.transpose(list(stops.values()))
    return np.column_stack([np.interp(doublings, list(stops), band) for band in bands])


def scale() -> dict[str, Any]:
    """Return the colours for the page's key: a value and its colour at each doubling, and that of a fold."""
    values = 2.0 ** np.arange(min(_SHRUNK), max(_GROWN) + 1)
    colours = np.rint(255 * coloured(np.append(values, 0))).astype(np.uint8)
    *stops, folded = ("#" + colour.tobytes().hex() for colour in colours)
    return {"stops": list(zip(values.tolist(), stops, strict=True)), "folded": folded}
