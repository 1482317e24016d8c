"""Motion along chosen axes only, or by shifts alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastix_pipeline.errors import InputError

from .grid import Array, Grid
from .splines import through_samples
from .transform import Affine, Spline, Transform


@dataclass(frozen=True, eq=False)
class MotionConstraint:
    """How a point may move in the target's world.

    >>> along_y = MotionConstraint.named(["y"], Grid.regular((9, 9)))
    >>> along_y.allowed(np.array([[3.0, 4.0]])).tolist()
    [[0.0, 4.0]]
    """

    projection: Array
    """The matrix that drops what a displacement has of the frozen directions."""
    shifts_only: bool = False

    @classmethod
    def named(cls, words: Sequence[str], target: Grid) -> MotionConstraint:
        """From the words of the key `motion`. A slice of a volume goes by the volume's names for its axes."""
        voxel_axes, world_axes = target.volume.plane_axes() if target.volume else [range(target.dim)] * 2
        known = {"xyz"[axis]: line for axis, line in zip(world_axes, np.eye(target.dim), strict=True)}
        known |= {"ijk"[axis]: line for axis, line in zip(voxel_axes, target.direction.T, strict=True)}
        axes = [word for word in words if word != "shifts"]
        for axis in sorted(set(axes) - known.keys()):
            raise InputError(
                f"motion is '{axis}', but the target has the axes {', '.join(known)}. Choose from those."
            )
        lines = np.array([known[axis] for axis in axes]).T if axes else np.eye(target.dim)
        return cls(lines @ np.linalg.pinv(lines), "shifts" in words)

    @property
    def count(self) -> int:
        """Of the free directions."""
        return round(np.trace(self.projection))

    @property
    def restricts(self) -> bool:
        return self.shifts_only or self.count < len(self.projection)

    @property
    def aligned_axes(self) -> tuple[Array, Array]:
        """The rotation into a world whose axes are each free or frozen, and which of those are free."""
        diagonal = np.diag(self.projection).round()
        if np.allclose(self.projection, np.diag(diagonal), atol=1e-9):
            return np.eye(len(diagonal)), diagonal == 1
        shares, axes = np.linalg.eigh(self.projection)
        axes[:, 0] *= np.sign(np.linalg.det(axes))
        return axes.T, shares > 0.5

    @property
    def rotation_axes(self) -> Array:
        """The 3D axes, in rows, about which a turn moves every point as is allowed."""
        rotation, free = self.aligned_axes
        if self.shifts_only or self.count < 2:
            return np.zeros((0, 3))
        return np.eye(3)[0 if len(free) == 3 else 2 :] if free.all() else rotation[~free]

    def allowed(self, displacements: Array) -> Array:
        moves = displacements @ self.projection
        return np.broadcast_to(moves.mean(axis=0), moves.shape) if self.shifts_only else moves

    def before(self, transform: Transform, source: Grid) -> MotionConstraint:
        """The same motions in the source's world, which the transform takes to the target's."""
        lines = np.linalg.solve(transform.linearised(source).linear, self.projection)
        return replace(self, projection=lines @ np.linalg.pinv(lines, rcond=1e-9))

    def obeyed(self, start: Transform, found: Transform, source: Grid) -> Transform:
        """`found`, with only the allowed part of what it adds to `start`."""
        lattice = source.coarse(2 if start.is_linear and found.is_linear else {2: 128, 3: 32}[source.dim])
        here, there = start(lattice.points()), found(lattice.points())
        allowed = here + self.allowed(there - here)
        if np.abs(allowed - there).max() < (1e-9 if found.is_linear else 1e-3 * source.spacing.min()):
            return found
        last = found.steps[-1]
        if isinstance(last, Spline) and len(found.steps) > len(start.steps) and not self.shifts_only:
            return start.then(Spline(last.grid, _mixed(self.projection, last.coefficients)))
        return through_samples(lattice, allowed)


def turned_grid(grid: Grid, rotation: Array) -> Grid:
    return Grid(grid.size, grid.spacing, rotation @ grid.origin, rotation @ grid.direction, grid.in_mm)


def turned(transform: Transform, rotation: Array) -> Transform:
    """The same transform, where the source's and the target's worlds are both turned about their origin."""
    steps: list[Affine | Spline] = []
    for step in transform.steps:
        if isinstance(step, Spline):
            steps.append(Spline(turned_grid(step.grid, rotation), _mixed(rotation, step.coefficients)))
        else:
            assert isinstance(step, Affine)
            steps.append(Affine(rotation @ step.linear @ rotation.T, rotation @ step.offset))
    return Transform(tuple(steps))


def _mixed(matrix: Array, coefficients: Array) -> Array:
    return np.tensordot(matrix, coefficients, 1).astype("<f4")
