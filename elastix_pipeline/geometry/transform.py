"""Transforms from source to target coordinates, in physical space."""

from __future__ import annotations

import base64
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from elastix_pipeline.codec import from_json, to_json

from .grid import Array, Grid, affine_map


@dataclass(frozen=True, eq=False)
class Affine:
    """``x -> linear @ x + offset``."""

    linear: Array
    offset: Array

    @classmethod
    def about(cls, centre: ArrayLike, linear: Array, shift: ArrayLike = 0) -> Affine:
        """Apply `linear` about `centre`, then shift."""
        pivot = np.asarray(centre, float)
        return cls(linear, pivot - linear @ pivot + np.asarray(shift))

    @classmethod
    def fit(cls, source: Array, target: Array) -> Affine:
        """The least-squares affine between matched points."""
        here, there = source.mean(axis=0), target.mean(axis=0)
        linear = np.linalg.lstsq(source - here, target - there, rcond=None)[0].T
        return cls(linear, there - linear @ here)

    @classmethod
    def between(cls, here: Grid, there: Grid) -> Affine:
        """From each voxel of one grid to the voxel with the same index in the other."""
        linear = there.matrix @ np.linalg.inv(here.matrix)
        return cls(linear, there.origin - linear @ here.origin)

    @property
    def matrix(self) -> Array:
        """The homogeneous 4×4 matrix; a 2D transform leaves z alone."""
        dim, matrix = len(self.offset), np.eye(4)
        matrix[:dim, :dim], matrix[:dim, 3] = self.linear, self.offset
        return matrix

    def __call__(self, points: Array) -> Array:
        return affine_map(self.linear, np.asarray(points), self.offset)

    def inverse(self) -> Affine:
        linear = np.linalg.inv(self.linear)
        return Affine(linear, -linear @ self.offset)


@dataclass(frozen=True, eq=False)
class Spline:
    """``x -> x + d(x)``, where d is a cubic B-spline with one coefficient array for each world axis."""

    grid: Grid
    coefficients: Array

    @classmethod
    def fading(cls, grid: Grid, coefficients: Array) -> Spline:
        """A spline with three rings of zeros added, so that it fades out where ITK's would jump to zero."""
        padded = np.pad(coefficients.astype("<f4"), [(0, 0)] + [(3, 3)] * grid.dim)
        return cls(grid.window(np.full(grid.dim, -3), np.array(grid.size) + 6), padded)

    def __call__(self, points: Array) -> Array:
        index = self.grid.to_index(points).T[::-1]
        shifts = [scipy.ndimage.map_coordinates(c, index, float, prefilter=False) for c in self.coefficients]
        return points + np.stack(shifts, axis=1)

    def inverse(self) -> InverseSpline:
        return InverseSpline(self)

    def to_json(self) -> dict[str, Any]:
        return {"grid": to_json(self.grid), "float32": base64.b64encode(self.coefficients.tobytes()).decode()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Spline:
        grid, values = from_json(Grid, data["grid"]), np.frombuffer(base64.b64decode(data["float32"]), "<f4")
        return cls(grid, values.reshape(grid.dim, *grid.shape))


@dataclass(frozen=True, eq=False)
class InverseSpline:
    """A spline taken backwards, solved at each point. For an image or a file, see `fields.explicit`."""

    spline: Spline

    def __call__(self, points: Array) -> Array:
        return _undo(Transform((self.spline,)), points)

    def inverse(self) -> Spline:
        return self.spline


Step = Affine | Spline | InverseSpline


@dataclass(frozen=True, eq=False)
class Transform:
    """Steps applied in order to take source points to target points. No steps is the identity.

    >>> shift = Affine(np.eye(2), np.array([1.0, 0.0]))
    >>> Transform().then(shift).then(shift)(np.zeros((1, 2))).tolist()
    [[2.0, 0.0]]
    """

    steps: tuple[Step, ...] = ()

    def __call__(self, points: Array) -> Array:
        for step in self.steps:
            points = step(points)
        return points

    def then(self, step: Step) -> Transform:
        """This transform followed by `step`. Neighbouring affines become one."""
        last = self.steps[-1] if self.steps else None
        if isinstance(step, Affine) and isinstance(last, Affine):
            return Transform((*self.steps[:-1], Affine(step.linear @ last.linear, step(last.offset))))
        return Transform((*self.steps, step))

    def followed_by(self, other: Transform) -> Transform:
        return functools.reduce(Transform.then, other.steps, self)

    def without_warps(self) -> Transform:
        """Its affine steps alone. Unlike `linearised`, that takes in nothing of what the warps do."""
        return Transform(tuple(step for step in self.steps if isinstance(step, Affine)))

    def inverse(self) -> Transform:
        return Transform(tuple(step.inverse() for step in reversed(self.steps)))

    def restated(self, *, source: tuple[Grid, Grid], target: tuple[Grid, Grid]) -> Transform:
        """The same pairing of voxels, where each image moves from the first of its grids to the second.

        >>> pixels, millimetres = Grid.regular((9, 9)), Grid.regular((9, 9), spacing=2)
        >>> one_pixel = Transform((Affine(np.eye(2), np.array([1.0, 0.0])),))
        >>> one_pixel.restated(source=(pixels, millimetres), target=(pixels, millimetres))(np.zeros((1, 2)))
        array([[2., 0.]])
        """
        before = [] if source[0].matches(source[1], within=1e-6) else [Affine.between(*source[::-1])]
        after = [] if target[0].matches(target[1], within=1e-6) else [Affine.between(*target)]
        return Transform().followed_by(Transform((*before, *self.steps, *after)))

    @property
    def is_linear(self) -> bool:
        return all(isinstance(step, Affine) for step in self.steps)

    @property
    def deforms(self) -> bool:
        """Whether any spline moves anything. An undone warp leaves one that does not."""
        steps = (step.spline if isinstance(step, InverseSpline) else step for step in self.steps)
        return any(isinstance(step, Spline) and step.coefficients.any() for step in steps)

    @property
    def is_explicit(self) -> bool:
        return not any(isinstance(step, InverseSpline) for step in self.steps)

    @property
    def is_collapsed(self) -> bool:
        """Whether any affine step cannot be inverted."""
        linear = (step.linear for step in self.steps if isinstance(step, Affine))
        return not all(np.isfinite(matrix).all() and abs(np.linalg.det(matrix)) > 1e-9 for matrix in linear)

    def linearised(self, grid: Grid) -> Affine:
        """The affine nearest to this transform over `grid`."""
        points = grid.coarse(8).points()
        return Affine.fit(points, self(points))

    def mirrors(self, grid: Grid) -> bool:
        return bool(np.linalg.det(self.linearised(grid).linear) < 0)

    def jacobian(self, points: Array) -> Array:
        """The matrix of derivatives at each point."""
        here, delta = self(points), 1e-4
        return np.stack([(self(points + d) - here) / delta for d in np.eye(points.shape[1]) * delta], axis=-1)

    def invert(self, points: Array) -> tuple[Array, Array]:
        """The source points that map to `points`, and by how far each of them misses."""
        found = self.inverse()(points)
        return found, np.linalg.norm(self(found) - points, axis=1)

    def to_json(self) -> list[dict[str, Any]]:
        return list(map(to_json, self.steps))

    @classmethod
    def from_json(cls, data: list[dict[str, Any]]) -> Transform:
        return cls(tuple(map(_step_from_json, data)))


def _step_from_json(data: dict[str, Any]) -> Step:
    if "spline" in data:
        return InverseSpline(Spline.from_json(data["spline"]))
    step: Step = from_json(Affine if "linear" in data else Spline, data)
    return step


def _undo(warp: Transform, goal: Array, tolerance: float = 1e-5) -> Array:
    """Solve ``warp(x) = goal`` by Newton steps, shortened wherever one would make things worse."""
    found = goal - (warp(goal) - goal)
    miss = warp(found) - goal
    length = np.ones((len(goal), 1))
    for _ in range(40):
        todo = np.flatnonzero(np.abs(miss).max(axis=1) > tolerance)
        if not len(todo):
            break
        slope = warp.jacobian(found[todo])
        slope[np.linalg.det(slope) < 1e-3] = np.eye(goal.shape[1])
        trial = found[todo] - length[todo] * np.linalg.solve(slope, miss[todo, :, None])[..., 0]
        left = warp(trial) - goal[todo]
        better = (left**2).sum(axis=1) < (miss[todo] ** 2).sum(axis=1)
        found[todo[better]], miss[todo[better]] = trial[better], left[better]
        length[todo, 0] = np.where(better, np.minimum(1, 2 * length[todo, 0]), length[todo, 0] / 2)
    return found
