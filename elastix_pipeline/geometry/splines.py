"""Warps that are built up step by step: kept as one spline, along an image's axes, that does not fold."""

from collections.abc import Callable

import numpy as np
import scipy

from .grid import Array, Grid
from .image import Image
from .transform import Affine, Spline, Transform

_SLAB_VOXELS = 2**19
_LEAST_VOLUME = 0.05
"""The Jacobian determinant below which a warp is about to fold."""


def shifts_on(spline: Spline, grid: Grid) -> Array:
    """The spline's shift at every voxel, by world axis. The grid's axes must run along the spline's."""
    first, steps = spline.grid.to_index(grid.origin), grid.spacing / spline.grid.spacing
    shifts = spline.coefficients
    for start, step, count, control_points in zip(first, steps, grid.size, spline.grid.size, strict=True):
        apart = np.abs(start + step * np.arange(count)[:, None] - np.arange(control_points))
        weights = (np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
        shifts = np.moveaxis(shifts @ weights.T.astype(np.float32), -1, 1)
    return shifts


def landed_indices(transform: Transform, grid: Grid, onto: Grid) -> Array:
    """Where in `onto` each voxel of `grid` lands, as one row of indices for each array axis.

    An affine, after at most one spline along the grid's axes, takes far less time than any other transform.
    """
    first = next(iter(transform.steps), None)
    spline = (
        first if isinstance(first, Spline) and np.allclose(first.grid.direction, grid.direction) else None
    )
    if not (rest := Transform(transform.steps[bool(spline) :])).is_linear:
        return np.asarray(onto.to_index(transform(grid.points())).T[::-1])
    basis = onto.to_index(rest(grid.to_world(np.eye(grid.dim + 1, grid.dim, -1))))[:, ::-1]
    steps = (basis[1:] - basis[0]).T
    index = np.empty((grid.dim, *grid.shape), np.float32)
    for row, start, along in zip(index, basis[0], steps, strict=True):
        lines = np.indices(grid.shape, sparse=True)
        *slow, fast = (step * line for step, line in zip(along[::-1], lines, strict=True))
        np.add((start + sum(slow)).astype(np.float32), fast.astype(np.float32), out=row)
    if spline:
        to_index = (steps @ np.linalg.inv(grid.matrix)).astype(np.float32)
        shifts, rows = shifts_on(spline, grid), max(1, _SLAB_VOXELS * grid.shape[0] // index[0].size)
        for slab in (slice(at, at + rows) for at in range(0, grid.shape[0], rows)):
            index[:, slab] += np.tensordot(to_index, shifts[:, slab], 1)
    return index.reshape(grid.dim, -1)


def composed(first: Callable[[Array], Array], then: Spline | None, region: Grid, spacing: Array) -> Spline:
    """One spline, of that grid `spacing`, that does both in turn over `region` and goes on round it."""
    size, step = np.ceil(region.extent / spacing).astype(int) + 5, spacing / region.spacing
    last = np.array(region.size) - 1
    control_points = region.window((last - (size - 1) * step) / 2, size, step=step)
    points = region.to_world(np.clip(region.to_index(control_points.points()), -step / 2, last + step / 2))
    moved = then(first(points)) if then else first(points)
    shifts = (moved - points).T.reshape(region.dim, *control_points.shape)
    coefficients = np.array([scipy.ndimage.spline_filter(s, mode="nearest") for s in shifts])
    return _unfolded(Spline.fading(control_points, coefficients))


def symmetrised(forward: Spline, backward: Spline, foreground: Array) -> tuple[Spline, float]:
    """Return what a warp shares with the inverse of its `backward` twin, and their inverse consistency.

    The first is their mean, shrunk by Wiener's rule wherever their difference shows that mean to be noise.
    The second is the median distance by which the two in turn miss the points of the `foreground`.
    """
    grid = forward.grid
    points, inverse = grid.points(), grid.points()
    for _ in range(8):  # a level's step is short, so halved corrections converge
        inverse = inverse + (points - backward(inverse)) / 2
    there, back = ((moved - points).T.reshape(grid.dim, *grid.shape) for moved in (forward(points), inverse))
    signal, noise = (
        scipy.ndimage.gaussian_filter((v**2).sum(axis=0), 2) for v in (there + back, there - back)
    )
    shifts = (there + back) / 2 * np.clip(1 - noise / (signal + 1e-12), 0, 1)
    apart = np.median(np.linalg.norm(backward(forward(foreground)) - foreground, axis=1))
    return Spline(grid, np.array([scipy.ndimage.spline_filter(s) for s in shifts], "<f4")), float(apart)


def through_samples(lattice: Grid, moved: Array) -> Transform:
    """An affine after a cubic spline, which together take the lattice's points to `moved`."""
    points = lattice.points()
    affine = Affine.fit(points, moved)
    rest = (affine.inverse()(moved) - points).T.reshape(lattice.dim, *lattice.shape)
    if np.abs(rest).max() < 1e-6:
        return Transform((affine,))
    padded = np.pad(rest, [(0, 0)] + [(4, 4)] * lattice.dim, mode="reflect", reflect_type="odd")
    control_points = lattice.window(np.full(lattice.dim, -4), np.array(lattice.size) + 8)
    coefficients = np.array([scipy.ndimage.spline_filter(c) for c in padded])
    return Transform((Spline.fading(control_points, coefficients), affine))


def is_cut_off(spline: Spline, points: Array) -> bool:
    """Whether any point moves here but not in ITK, whose spline ends where this one begins to fade."""
    index = spline.grid.to_index(points)
    beyond = points[((index < 3.999) | (index > np.array(spline.grid.size) - 4.999)).any(axis=1)]
    return bool(np.abs(spline(beyond) - beyond).max(initial=0) > 1e-3 * spline.grid.spacing.min())


def as_one_spline(transform: Transform, region: Grid, *, most_points: int = 1_000_000) -> Spline | None:
    """A spline with the affines round it, exactly, over `region` and a quarter of its size beyond.

    B-splines reproduce what is linear. None if there are several splines, or the grid would be too large.
    """
    warps = [at for at, step in enumerate(transform.steps) if isinstance(step, Spline)]
    if len(warps) != 1 or not isinstance(spline := transform.steps[warps[0]], Spline):
        return None
    before, after = Transform(transform.steps[: warps[0]]), Transform(transform.steps[warps[0] + 1 :])
    size = np.array(region.size)
    widened = region.window(-size / 4 - 0.5, [2] * region.dim, step=1.5 * size)
    index = spline.grid.to_index(before(widened.corners()))
    low, high = np.floor(index.min(axis=0)).astype(int) - 2, np.ceil(index.max(axis=0)).astype(int) + 3
    if np.prod(high - low, dtype=float) > most_points:
        return None
    control_points, back = spline.grid.window(low, high - low), before.linearised(region).inverse()
    nodes = control_points.points()
    shifts = [Image(along, spline.grid).sample(nodes, nearest=True) for along in spline.coefficients]
    coefficients = after(control_points.points() + np.stack(shifts, axis=1)) - back(control_points.points())
    matrix = back.linear @ control_points.matrix
    spacing = np.linalg.norm(matrix, axis=0)
    grid = Grid(control_points.size, spacing, back(control_points.origin), matrix / spacing)
    return Spline(grid, coefficients.T.reshape(grid.dim, *grid.shape))


def _unfolded(spline: Spline) -> Spline:
    """The spline, smoothed just where it would fold, for as long as that takes."""
    control_points, coefficients = spline.grid, spline.coefficients.copy()
    count = 2 * np.array(control_points.size) - 1
    halves = control_points.window(np.zeros(control_points.dim), count, step=0.5)
    inner = scipy.ndimage.binary_erosion(np.ones(control_points.shape, bool), iterations=2)
    for _ in range(60):
        volumes = determinants(shifts_on(Spline(control_points, coefficients), halves), halves)
        folding = volumes < _LEAST_VOLUME
        if not folding.any():
            break
        near = np.zeros(control_points.shape, bool)
        near[tuple(index // 2 for index in np.nonzero(folding))] = True
        near = scipy.ndimage.maximum_filter(near, 3) & inner
        for along in coefficients:
            along[near] += 0.5 * (scipy.ndimage.uniform_filter(along, 3) - along)[near]
    return Spline(control_points, coefficients)


def determinants(shifts: Array, grid: Grid) -> Array:
    """Of the Jacobian, from shifts by world axis at every voxel."""
    in_voxels = np.tensordot(np.linalg.inv(grid.matrix).astype(np.float32), shifts, 1)[::-1]
    rows = [list(np.gradient(along)) for along in in_voxels]
    for axis, row in enumerate(rows):
        row[axis] += 1
    if grid.dim == 2:
        (a, b), (c, d) = rows
        return a * d - b * c
    (a, b, c), (d, e, f), (g, h, i) = rows
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
