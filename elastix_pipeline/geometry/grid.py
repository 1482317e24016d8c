"""Where an image's voxels lie in the world."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastix_pipeline.codec import OTHER_KEYS

from .units import Calibration

Array = NDArray[Any]


def affine_map(linear: Array, points: Array, offset: ArrayLike) -> Array:
    """``linear @ point + offset`` for each row.

    The result is stored column by column: NumPy is several times slower over rows of two or three.
    """
    columns = linear @ points.reshape(-1, points.shape[-1]).T
    return (columns.T + offset).reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Grid:
    """A lattice of voxel centres: ``world = origin + direction @ (spacing * index)``.

    Sizes and indices run (i, j[, k]), as in ITK. Arrays on the grid are indexed ``[k, j, i]``.

    >>> Grid.regular((4, 3), spacing=(2, 1)).to_world([[1, 2]]).tolist()
    [[2.0, 2.0]]
    """

    size: tuple[int, ...]
    spacing: Array
    origin: Array
    direction: Array
    in_mm: bool = True
    """False for PNG, JPEG, TIFF and bare arrays, whose world is their pixel grid."""
    volume: Grid | None = None
    """For a 2D grid that was a slice in 3D: that one-slice grid, so that results can be put back."""
    calibration: Calibration | None = None
    """For a TIFF whose file states its pixels' size."""
    in_itk: Grid | None = None
    """The same voxels as ITK places them, where it reads their file differently.

    It is not among the `conventions`, because geometry computes with it: points may be given in ITK's units,
    and a `level` of a pyramid needs the same window of it.
    """
    slice_origins: Array | None = None
    """For a series that was resampled as it was read: where each of its own slices began."""
    full: Grid | None = None
    """For a pyramid's level: the full-size grid, in whose world it lies and whose pixels users count."""
    conventions: Mapping[str, Any] = field(default_factory=dict, metadata=OTHER_KEYS)
    """How other programs measure these voxels, as JSON values that only the formats interpret.

    They are stored with the grid, so that a run can be exported without its images. A `window` has none.
    """

    @classmethod
    def regular(cls, size: Sequence[int], *, spacing: ArrayLike | None = None) -> Grid:
        """An axis-aligned grid at the origin, in pixels unless a spacing in mm is given."""
        dim = len(size)
        steps = np.ones(dim) * (1.0 if spacing is None else np.asarray(spacing, float))
        return cls(tuple(map(int, size)), steps, np.zeros(dim), np.eye(dim), spacing is not None)

    @classmethod
    def around(cls, points: Array, spacing: float, *, margin: int = 0) -> Grid:
        """The axis-aligned grid of square cells that covers the points, and `margin` cells more."""
        low, high = points.min(axis=0), points.max(axis=0)
        size = np.ceil((high - low) / spacing).astype(int) + 1 + 2 * margin
        origin = (low + high - (size - 1) * spacing) / 2
        return replace(cls.regular(size.tolist(), spacing=spacing), origin=origin)

    @property
    def dim(self) -> int:
        return len(self.size)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array on this grid."""
        return self.size[::-1]

    @property
    def matrix(self) -> Array:
        """Columns are the world steps along i, j and k."""
        return self.direction * self.spacing

    @property
    def extent(self) -> Array:
        return self.spacing * self.size

    @property
    def centre(self) -> Array:
        return self.to_world((np.array(self.size) - 1) / 2)

    @property
    def unit(self) -> str:
        return "mm" if self.in_mm else "px" if self.dim == 2 else "voxel"

    def with_convention(self, key: str, value: Any) -> Grid:
        """Return the same grid with one more of its `conventions`."""
        return replace(self, conventions={**self.conventions, key: value})

    def to_world(self, indices: ArrayLike) -> Array:
        return affine_map(self.matrix, np.asarray(indices, float), self.origin)

    def to_index(self, points: ArrayLike) -> Array:
        return affine_map(np.linalg.inv(self.matrix), np.asarray(points, float) - self.origin, 0)

    def contains(self, points: Array, *, margin: float = 0.0) -> Array:
        """Which world points lie on the image, grown on each side by `margin` times its size."""
        size = np.array(self.size)
        return (np.abs(self.to_index(points) - (size - 1) / 2) <= size * (0.5 + margin)).all(axis=-1)

    def holds(self, index: Array) -> Array:
        """Which fractional indices, given as one row for each array axis, lie on the image."""
        rows = zip(index, self.shape, strict=True)
        within = [(row >= -0.5) & (row <= count - 0.5) for row, count in rows]
        return np.asarray(np.logical_and.reduce(within))

    def corners(self) -> Array:
        return self.to_world(list(itertools.product(*[(0, n - 1) for n in self.size])))

    def points(self) -> Array:
        """The world position of every voxel, one a row, in array order."""
        return self.to_world(np.indices(self.shape).reshape(self.dim, -1)[::-1].T)

    def slabs(self, voxels: int = 500_000) -> Iterator[Grid]:
        """Consecutive parts along the first array axis, for working in bounded memory."""
        rows = max(1, voxels // math.prod(self.size[:-1]))
        for first in range(0, self.size[-1], rows):
            start = [0] * (self.dim - 1) + [first]
            yield self.window(start, [*self.size[:-1], min(rows, self.size[-1] - first)])

    def blocks(self, side: int) -> Iterator[tuple[tuple[slice, ...], Grid]]:
        """Squares or cubes, each with its place in the array.

        Unlike a row, a block draws on a small part of a turned image.
        """
        for start in itertools.product(*(range(0, count, side) for count in self.shape)):
            stop = np.minimum(np.add(start, side), self.shape)
            yield tuple(map(slice, start, stop.tolist())), self.window(start[::-1], (stop - start)[::-1])

    def window(self, start: ArrayLike, size: ArrayLike, *, step: ArrayLike = 1) -> Grid:
        """The grid of `size` voxels, `step` apart, from the index `start`, which may lie outside."""
        counts = tuple(int(n) for n in np.asarray(size))
        spacing = self.spacing * np.asarray(step)
        return Grid(counts, spacing, self.to_world(start), self.direction, self.in_mm)

    def coarse(self, across: int) -> Grid:
        """The same extent with at most `across` voxels along each axis."""
        size = np.minimum(self.size, across)
        return self.window(np.zeros(self.dim), size, step=(np.array(self.size) - 1) / np.maximum(size - 1, 1))

    def resized(self, size: Sequence[int]) -> Grid:
        """The same field of view, edge to edge, in another number of voxels."""
        if tuple(size) == self.size:
            return self
        step = np.divide(self.size, size)
        return replace(self.window((step - 1) / 2, size, step=step), calibration=self.calibration)

    @property
    def whole(self) -> Grid:
        """The full-size grid that a pyramid's level stands for. Any other grid stands for itself."""
        return self.full or self

    def level(self, start: ArrayLike, size: ArrayLike, step: ArrayLike) -> Grid:
        """A `window` that stands for all of this grid, as a level of a pyramid does."""
        in_itk = self.in_itk and self.in_itk.window(start, size, step=step)
        return replace(
            self.window(start, size, step=step), calibration=self.calibration, in_itk=in_itk, full=self
        )

    def laid_on(self, full: Grid) -> Grid:
        """Where this grid lies once its `whole` is moved onto another of the same size."""
        if not self.full:
            return full
        return full.level(self.full.to_index(self.origin), self.size, self.spacing / self.full.spacing)

    def axis_along(self, world_axis: int) -> int:
        """The index axis that runs most nearly along a world axis."""
        return int(np.argmax(np.abs(self.direction[world_axis])))

    def flattened(self) -> Grid:
        """The 2D grid of a one-slice volume, on the two world axes nearest to its plane."""
        axes, kept = self.plane_axes()
        left, _, right = np.linalg.svd(self.direction[np.ix_(kept, axes)])
        size = tuple(self.size[axis] for axis in axes)
        spacing, origin = self.spacing[axes], self.origin[kept]
        return Grid(size, spacing, origin, left @ right, self.in_mm, self, self.calibration)

    def plane_axes(self) -> tuple[list[int], list[int]]:
        """Of a one-slice volume: the two index axes in its plane, and the two world axes nearest to it."""
        normal = 2 - self.size[::-1].index(1)
        dropped = np.argmax(np.abs(self.direction[:, normal]))
        return [axis for axis in range(3) if axis != normal], [axis for axis in range(3) if axis != dropped]

    def matches(self, other: Grid, *, within: float = 0.05) -> bool:
        """Whether the two grids' voxels coincide, to `within` that share of a voxel."""
        close = self.spacing.min() * within
        return self.size == other.size and bool(np.abs(self.corners() - other.corners()).max() < close)

    def __str__(self) -> str:
        """For messages.

        >>> print(Grid.regular((40012, 30000)))
        40012×30000 at 1×1 px from (0, 0)
        """
        size, spacing = "×".join(map(str, self.size)), "×".join(f"{v:.4g}" for v in self.spacing)
        return f"{size} at {spacing} {self.unit} from ({', '.join(f'{v:.4g}' for v in self.origin)})"
