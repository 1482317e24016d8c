"""Cross-correlating two edge maps over every shift at once, by FFT."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from elastix_pipeline.core.methods.imaging.edges import EdgeMap
from elastix_pipeline.geometry import Affine, Array, Grid, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.splines import landed_indices

Flip = tuple[int, ...]
"""The sign that each axis gets before the rotation. It is empty if no axis is reversed."""

# These were chosen by trial.
_WINDOW_MARGIN = 2
"""The voxels that are kept round the source's foreground."""
_VARIANCE_FLOOR = 0.05
"""This share of the largest variance is added to each, so that a tiny overlap cannot score highly."""


@dataclass(frozen=True)
class Candidate:
    """A rotation, scale and flip of the source, at its best shift."""

    score: float
    degrees: Array
    """The angle about each axis of rotation."""
    scale: float
    move: Affine
    """The whole motion, with the shift."""
    flip: Flip


class Correlator:
    """Scores a rotation and scaling of the source about the centre of its foreground, at the best shift.

    With several channels, the score is the cross-correlation divided by its standard deviation under chance,
    so that overlaps of any size compare. With one channel it is divided only by the source's norm, which is
    quicker, and such scores compare only with each other.
    """

    def __init__(
        self,
        source: EdgeMap,
        target: EdgeMap,
        start: Affine,
        foreground: Array,
        voxel_size: float,
        constraint: MotionConstraint,
    ) -> None:
        """`start` is the alignment so far, and `foreground` holds points of the source as it maps them."""
        self.rotation_axes = constraint.rotation_axes
        self._source = source
        self._centre = foreground.mean(axis=0)
        self._start_inverse = start.inverse()
        self._start_rotation = scipy.linalg.polar(start.linear)[0]
        self._window = Grid.around(foreground, voxel_size, margin=_WINDOW_MARGIN)

        target_grid = Grid.around(target.grid.corners(), voxel_size)
        # Shifts may wrap round: the foreground's centre has to land on the target, not its whole window.
        self._shape = [
            scipy.fft.next_fast_len(max(target_size + window_size // 2, window_size), real=True)
            for target_size, window_size in zip(target_grid.shape, self._window.shape, strict=True)
        ]
        channels = _resampled(target, target_grid, Transform())
        self._target_spectra = self._spectrum(channels)
        self._target_energy = self._spectrum(_energy(channels)) if len(channels) > 1 else None
        self._shifts, self._allowed = self._shift_table(target_grid, voxel_size, constraint)

    def _shift_table(
        self, target_grid: Grid, voxel_size: float, constraint: MotionConstraint
    ) -> tuple[Array, Array]:
        """Return the world shift for each element of a correlation, and the indices of the allowed ones."""
        centre_index = self._window.to_index(self._centre)[::-1]
        along_axes = [
            (np.arange(count) + offset) % count
            for count, offset in zip(self._shape, centre_index, strict=True)
        ]
        shifted_centres = np.reshape(np.meshgrid(*along_axes, indexing="ij")[::-1], (target_grid.dim, -1)).T
        shifts = target_grid.to_world(shifted_centres) - self._centre
        on_target = np.flatnonzero((shifted_centres <= target_grid.size).all(axis=1))
        if constraint.count >= target_grid.dim:
            return shifts, on_target
        # The shifts that are nearest to the free line or plane stand for it.
        projected = shifts @ constraint.projection
        distances = np.linalg.norm(shifts - projected, axis=1)[on_target]
        return projected, on_target[distances <= distances.min() + voxel_size / 2]

    def shifts_within(self, reach: float | None) -> Array:
        """Return the indices of the allowed shifts up to that length, or else of the shortest one."""
        if reach is None:
            return self._allowed
        lengths = np.linalg.norm(self._shifts[self._allowed], axis=1)
        return self._allowed[lengths <= max(reach, lengths.min())]

    def __call__(self, degrees: Array, scale: float, shifts: Array, flip: Flip = ()) -> Candidate:
        """Return the candidate at the best of the `shifts`, which come from `shifts_within`."""
        dim = self._window.dim
        rotation = scipy.spatial.transform.Rotation.from_rotvec(
            degrees @ self.rotation_axes, degrees=True
        ).as_matrix()[:dim, :dim]
        rotation = rotation * (flip or 1)
        unshifted = Affine.about(self._centre, scale * rotation)
        to_source = Transform().then(unshifted.inverse()).then(self._start_inverse)
        channels = _resampled(self._source, self._window, to_source)
        channels = np.tensordot(self._source.channel_rotation(rotation @ self._start_rotation), channels, 1)

        scores = self._correlation(self._target_spectra, channels)[shifts]
        if self._target_energy is None:
            scores /= np.linalg.norm(channels) or 1
        else:
            variance = self._correlation(self._target_energy, _energy(channels))
            floored = np.abs(variance[shifts]) + _VARIANCE_FLOOR * variance.max()
            scores /= np.sqrt(floored / len(channels) + 1e-20)
        best = np.argmax(scores)
        move = Affine.about(self._centre, scale * rotation, self._shifts[shifts[best]])
        return Candidate(float(scores[best]), degrees, scale, move, flip)

    def _spectrum(self, channels: Array) -> Array:
        return scipy.fft.rfftn(channels, self._shape)

    def _correlation(self, spectra: Array, channels: Array) -> Array:
        return scipy.fft.irfftn((spectra * self._spectrum(channels).conj()).sum(axis=0), self._shape).ravel()


def _energy(channels: Array) -> Array:
    return (channels**2).sum(axis=0, keepdims=True)


def _resampled(edges: EdgeMap, grid: Grid, to_edges: Transform) -> Array:
    """Return the channels on `grid`, whose points the linear `to_edges` takes into the edge map's world.

    This is linear interpolation. The channels share their weights, which SciPy would work out for each.
    """
    table, strides = remembered(edges, "table", lambda: _padded(edges))
    index = landed_indices(to_edges, grid, edges.grid) + 1
    inside = np.flatnonzero(((index > 0) & (index < np.array(edges.grid.shape)[:, None] + 1)).all(axis=0))
    index = index[:, inside]
    low = np.floor(index)
    corners = strides @ np.indices((2,) * grid.dim).reshape(grid.dim, -1)
    values = table.take((strides @ low.astype(np.intp)) + corners[:, None], axis=1)
    for fraction in index - low:
        near, far = np.split(values, 2, axis=1)
        values = near + fraction * (far - near)
    resampled = np.zeros((len(table), math.prod(grid.shape)), np.float32)
    resampled[:, inside] = values[:, 0]
    return resampled.reshape(-1, *grid.shape)


def _padded(edges: EdgeMap) -> tuple[Array, Array]:
    """Return each channel as a row, within a rim of zeros, and each axis's stride in such a row."""
    padded = np.pad(edges.channels.astype(np.float32), [(0, 0)] + [(1, 1)] * edges.grid.dim)
    strides = np.cumprod([1, *padded.shape[:1:-1]])[::-1]
    return padded.reshape(len(padded), -1), strides
