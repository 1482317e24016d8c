"""Correlating two fields of edges over every shift at once, by FFT."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.methods.imaging.edges import EdgeMap
from elastix_pipeline.geometry import Affine, Array, Grid, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.splines import landed_indices


@dataclass(frozen=True)
class Trial:
    score: float
    degrees: Array
    """About each axis of turning."""
    scale: float
    move: Affine
    flip: tuple[int, ...]
    """The sign that each axis gets before the turn."""


class Correlator:
    """Scores a rotation and scaling of the source about the subject's centre, at its best shift.

    With several channels the score is the sum of the fields' products over its spread by chance, so that
    overlaps of any size compare. One channel takes a short cut, and its scores compare only with each other.
    """

    def __init__(
        self,
        source: EdgeMap,
        target: EdgeMap,
        placed: Affine,
        subject: Array,
        voxel_size: float,
        constraint: MotionConstraint,
    ) -> None:
        """`placed` is where the source lies so far, and `subject` are points on it, as placed."""
        self.voxel_size, self._source, self._centre = voxel_size, source, subject.mean(axis=0)
        self._back, self._turned_so_far = placed.inverse(), linalg.polar(placed.linear)[0]
        self._window = Grid.around(subject, voxel_size, margin=2)
        field = Grid.around(target.grid.corners(), voxel_size)
        # Shifts may wrap round: the subject's centre has to land on the target, not its whole window.
        sizes = zip(field.shape, self._window.shape, strict=True)
        self._shape = [fft.next_fast_len(max(a + b // 2, b), True) for a, b in sizes]
        theirs = _resampled(target, field, Transform())
        self._spectra = self._spectrum(theirs)
        self._energy = self._spectrum((theirs**2).sum(axis=0, keepdims=True)) if len(theirs) > 1 else None
        middle = self._window.to_index(self._centre)[::-1]
        along = [(np.arange(count) + at) % count for count, at in zip(self._shape, middle, strict=True)]
        landing = np.reshape(np.meshgrid(*along, indexing="ij")[::-1], (field.dim, -1)).T
        self._shifts = field.to_world(landing) - self._centre
        self._on_target, self.turn_axes = (
            np.flatnonzero((landing <= field.size).all(axis=1)),
            constraint.turn_axes,
        )
        if constraint.count < field.dim:  # the cells nearest to the free line or plane stand for it
            free = self._shifts @ constraint.projection
            off = np.linalg.norm(self._shifts - free, axis=1)[self._on_target]
            self._shifts, self._on_target = free, self._on_target[off <= off.min() + voxel_size / 2]

    def shifts_within(self, reach: float | None) -> Array:
        """The shifts of at most that length, or the nearest; for None, all that land on the target."""
        if reach is None:
            return self._on_target
        lengths = np.linalg.norm(self._shifts[self._on_target], axis=1)
        return self._on_target[lengths <= max(reach, lengths.min())]

    def __call__(self, degrees: Array, scale: float, shifts: Array, flip: tuple[int, ...] = ()) -> Trial:
        dim = self._window.dim
        rotation = Rotation.from_rotvec(degrees @ self.turn_axes, degrees=True)
        turn = rotation.as_matrix()[:dim, :dim]
        turn = turn * (flip or 1)
        pull = Transform().then(Affine.about(self._centre, scale * turn).inverse()).then(self._back)
        ours = _resampled(self._source, self._window, pull)
        ours = np.tensordot(self._source.mixing(turn @ self._turned_so_far), ours, 1)
        scores = self._correlation(self._spectra, ours)[shifts]
        if self._energy is None:
            scores /= np.linalg.norm(ours) or 1
        else:
            variance = self._correlation(self._energy, (ours**2).sum(axis=0, keepdims=True))
            scores /= np.sqrt((np.abs(variance[shifts]) + 0.05 * variance.max()) / len(ours) + 1e-20)
        best = np.argmax(scores)
        move = Affine.about(self._centre, scale * turn, self._shifts[shifts[best]])
        return Trial(float(scores[best]), degrees, scale, move, flip)

    def _spectrum(self, channels: Array) -> Array:
        return fft.rfftn(channels, self._shape)

    def _correlation(self, spectra: Array, channels: Array) -> Array:
        return fft.irfftn((spectra * self._spectrum(channels).conj()).sum(axis=0), self._shape).ravel()


def _resampled(field: EdgeMap, grid: Grid, pull: Transform) -> Array:
    """The channels on `grid`, whose points the linear `pull` takes into the field's world."""
    table, steps = remembered(field, "table", lambda: _padded(field))
    index = landed_indices(pull, grid, field.grid) + 1
    inside = np.flatnonzero(((index > 0) & (index < np.array(field.grid.shape)[:, None] + 1)).all(axis=0))
    low = np.floor(index := index[:, inside])
    corners = steps @ np.indices((2,) * grid.dim).reshape(grid.dim, -1)
    values = table.take((steps @ low.astype(np.intp)) + corners[:, None], axis=1)
    for fraction in index - low:  # the channels share their weights, which SciPy would work out for each
        near, far = np.split(values, 2, axis=1)
        values = near + fraction * (far - near)
    found = np.zeros((len(table), math.prod(grid.shape)), np.float32)
    found[:, inside] = values[:, 0]
    return found.reshape(-1, *grid.shape)


def _padded(field: EdgeMap) -> tuple[Array, Array]:
    """Each channel as a row, within a rim of zeros; and the step in such a row along each axis."""
    padded = np.pad(field.channels.astype(np.float32), [(0, 0)] + [(1, 1)] * field.grid.dim)
    return padded.reshape(len(padded), -1), np.cumprod([1, *padded.shape[:1:-1]])[::-1]
