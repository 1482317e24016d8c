"""A volume from parallel slices that each have a position of their own."""

import itertools
from dataclasses import replace

import numpy as np
import scipy

from elastix_pipeline.errors import InputError

from .grid import Array, Grid
from .resampling import background

_TOLERANCE = 0.05
"""How far a slice may lie from an even, upright stack, in voxels. Positions are often rounded."""


def stacked(voxels: Array, plane: Grid, origins: Array, *, nearest: bool) -> tuple[Array, Grid, str]:
    """Slices ``[..., k, j, i]`` on one rectangular grid, and what made them need resampling, if anything.

    `plane` is the first slice's grid, and the others follow it along its normal.
    """
    offsets = (origins - origins[0]) @ plane.direction
    heights, shifts = offsets[:, 2], offsets[:, :2] / plane.spacing[:2]
    gaps = np.diff(heights)
    _require_complete(gaps)
    uneven = np.abs(heights - gaps.mean() * np.arange(len(heights))).max() > _TOLERANCE * gaps.mean()
    tilted = np.abs(shifts).max() > 2 * _TOLERANCE
    count = round(heights[-1] / max(gaps.min(), np.median(gaps) / 3)) + 1 if uneven else len(heights)
    spacing = np.array([*plane.spacing[:2], heights[-1] / (count - 1)])
    grid = replace(plane, size=(*plane.size[:2], count), spacing=spacing)
    if not (uneven or tilted):
        return voxels, grid, ""
    shifts = shifts * tilted
    first = np.floor(shifts.min(axis=0) + _TOLERANCE)
    size = np.ceil(shifts.max(axis=0) - _TOLERANCE) - first + plane.size[:2]
    grid = replace(grid.window([*first, 0], [*size, count]), slice_origins=origins)
    at = np.interp(np.linspace(0, heights[-1], count), heights, np.arange(len(heights)))
    result = np.empty((*voxels.shape[:-3], *grid.shape), voxels.dtype)
    for volume in np.ndindex(voxels.shape[:-3]):
        _fill(result[volume], voxels[volume], np.rint(at) if nearest else at, shifts - first, nearest)
    tilt = np.degrees(np.arctan2(np.linalg.norm(offsets[-1, :2]), heights[-1]))
    causes = [f"lie {gaps.min():.3g} to {gaps.max():.3g} mm apart"] if uneven else []
    if tilted:
        causes.append(f"have a gantry tilt of {tilt:.1f}°")
    return result, grid, " and ".join(causes)


def _fill(result: Array, slices: Array, at: Array, shifts: Array, nearest: bool) -> None:
    outside = 0 if nearest else background(slices)

    def upright(k: int) -> Array:
        shift, shape, order = -shifts[k, ::-1], result.shape[1:], 0 if nearest else 1
        return scipy.ndimage.affine_transform(
            slices[k], np.eye(2), shift, shape, float, order, mode="grid-constant", cval=outside
        )

    for plane, position in zip(result, at, strict=True):
        below, share = int(position + 1e-6), (position + 1e-6) % 1
        values = upright(below)
        if share > 1e-4:
            values += share * (upright(below + 1) - values)
        plane[:] = values if result.dtype.kind == "f" else np.rint(values)


def _require_complete(gaps: Array) -> None:
    """A protocol changes its gap for a stretch of slices. One or two wide gaps are slices that were lost."""
    starts = [0, *np.flatnonzero(np.abs(np.diff(gaps)) > 0.1 * gaps[1:]) + 1, len(gaps)]
    runs = [gaps[first:past] for first, past in itertools.pairwise(starts)]
    for at, run in enumerate(runs):
        beside = [other[0] for other in runs[max(at - 1, 0) : at + 2] if other is not run]
        if len(run) <= 2 and beside and run[0] > 1.75 * max(beside):
            raise InputError(
                f"its slices lie {gaps.min():.3g} to {gaps.max():.3g} mm apart, so some are missing. "
                "Export the whole series again."
            )


def own_to_world(grid: Grid, indices: Array) -> Array:
    """The positions of indices that count a resampled series' own slices, as a viewer does."""
    assert grid.slice_origins is not None
    return _along(grid.slice_origins, indices[:, 2]) + indices[:, :2] @ grid.matrix[:, :2].T


def world_to_own(grid: Grid, points: Array) -> Array:
    assert grid.slice_origins is not None
    heights, wanted = grid.slice_origins @ grid.direction[:, 2], points @ grid.direction[:, 2]
    below = np.clip(np.searchsorted(heights, wanted) - 1, 0, len(heights) - 2)
    k = below + (wanted - heights[below]) / np.diff(heights)[below]
    within = (points - _along(grid.slice_origins, k)) @ grid.direction[:, :2] / grid.spacing[:2]
    return np.column_stack([within, k])


def _along(origins: Array, k: Array) -> Array:
    below = np.clip(np.floor(k).astype(int), 0, len(origins) - 2)
    return origins[below] + (k - below)[:, None] * (origins[below + 1] - origins[below])
