"""The mean of many grids and of many transforms, and the rigid part of one."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg

from elastix_pipeline.geometry.grid import Array, Grid
from elastix_pipeline.geometry.interpolation import interpolate
from elastix_pipeline.geometry.transform import Affine, Transform

_HALVINGS = 3
_RIM = 0.03


def rigid_fit(source: Array, target: Array) -> Affine:
    """The turn or reflection, and the shift, that take matched points nearest to their partners."""
    here, there = source.mean(axis=0), target.mean(axis=0)
    return Affine.about(here, linalg.polar((target - there).T @ (source - here))[0], there - here)


def typical_grid(grids: Sequence[Grid], model: Grid) -> Grid:
    """With the median spacing and extent and the mean centre, along the axes of `model`."""
    if all(grid.matches(model) for grid in grids):
        return model
    axes = [np.abs(model.direction.T @ grid.direction).argmax(axis=1) for grid in grids]
    spacing = np.median([grid.spacing[order] for grid, order in zip(grids, axes, strict=True)], axis=0)
    extent = np.median([grid.extent[order] for grid, order in zip(grids, axes, strict=True)], axis=0)
    size, centre = np.ceil(extent / spacing - 1e-6), np.mean([grid.centre for grid in grids], axis=0)
    step = spacing / model.spacing
    return model.window(model.to_index(centre) - step * (size - 1) / 2, size, step=step)


def grown_to_hold(grid: Grid, points: Array) -> Grid:
    """Each side that a point lies beyond moves out past it, and leaves a rim of background."""
    index, size = grid.to_index(points), np.array(grid.size)
    first, last, rim = index.min(axis=0, initial=0), index.max(axis=0, initial=0), np.ceil(_RIM * size)
    low = np.where(first < -1, np.floor(first) - rim, 0)
    high = np.where(last > size, np.ceil(last) + 1 + rim, size)
    return grid if tuple(high - low) == grid.size else grid.window(low, high - low)


class MeanWarp:
    """The mean of transforms that all start on one grid.

    Poses are averaged apart from shapes, or else turned images would shrink the mean. Shapes are averaged as
    velocity fields, which favours neither the transforms nor their inverses.
    """

    def __init__(self, transforms: Iterable[Transform], grid: Grid, foreground: Array) -> None:
        """The pose of each transform is fitted to the `foreground` points."""
        self._lattice = grid.coarse(128 if grid.dim == 2 else 40)
        points, centre = self._lattice.points(), foreground.mean(axis=0)
        velocity, turn, place, count = np.zeros_like(points), np.zeros((grid.dim,) * 2), np.zeros(grid.dim), 0
        for transform in transforms:
            pose = rigid_fit(foreground, transform(foreground))
            shifts = pose.inverse()(transform(points)) - points
            velocity += self._at(shifts, points - shifts / 2)
            turn, place, count = turn + pose.linear, place + pose(centre), count + 1
        self._pose = Affine.about(centre, linalg.polar(turn)[0], place / count - centre)
        self._velocity = velocity / count

    def __call__(self, points: Array) -> Array:
        return self._pose(self._flowed_back(points, -self._velocity))

    def undo(self, points: Array) -> Array:
        """The points of the grid that the mean takes to `points`."""
        return self._flowed_back(self._pose.inverse()(points), self._velocity)

    def _flowed_back(self, points: Array, velocity: Array) -> Array:
        step = velocity / 2**_HALVINGS
        for _ in range(2**_HALVINGS):
            points = points - self._at(step, points - self._at(step, points) / 2)
        return points

    def _at(self, vectors: Array, points: Array) -> Array:
        index = self._lattice.to_index(points).T[::-1]
        by_axis = [interpolate(along.reshape(self._lattice.shape), index) for along in vectors.T]
        return np.stack(by_axis, axis=1)
