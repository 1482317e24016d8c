"""A start that does not get lost: try rotations on thumbnails, and find each one's shift by FFT."""

import itertools
import operator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from ..geometry import Affine, Array, Grid, Image, Transform
from ..spec.stages import Search
from .foreground import background_level, foreground, thumbnail
from .scene import Scene

_PLAN = {2: (10.0, 40, 80), 3: (15.0, 16, 32)}
"""By dimension: the first step in degrees, and the cells across the subject in the first and second pass."""


@dataclass(frozen=True)
class _Trial:
    score: float
    degrees: Array
    scale: float
    move: Affine


_score = operator.attrgetter("score")


def search(scene: Scene, start: Transform, options: Search) -> Transform:
    """Follow `start` with the rotation, scale and shift under which the images' edges correlate best."""
    dim = scene.source.grid.dim
    step, coarse, fine = _PLAN[dim]
    limit = options.degrees_2d if dim == 2 else options.degrees_3d
    source, target = (
        thumbnail(image, 4 * fine if dim == 2 else 2 * fine) for image in (scene.source, scene.target)
    )
    placed = start.linearised(source.grid)
    outline = thumbnail(source, coarse)
    subject = placed(outline.grid.to_world(np.argwhere(foreground(outline))[:, ::-1]))
    width = max(np.ptp(subject, axis=0).max(), source.grid.extent.max() / 4, target.grid.extent.max() / 6)
    edges = _edges(source, scene.source_mask), _edges(target, scene.target_mask)

    first = _Correlator(*edges, placed, subject, width / coarse, options.shift)
    angles = np.linspace(-limit, limit, 2 * int(np.ceil(limit / step)) + 1)
    # In 3D every other point of the lattice covers the range almost as closely as all do.
    lattice = (at for at in np.ndindex((len(angles),) * 3) if (sum(at) + len(angles) // 2) % 2 == 0)
    turns = angles[:, None] if dim == 2 else angles[list(lattice)]
    trials = itertools.starmap(first, itertools.product(turns, options.scales))
    best: list[_Trial] = []
    for trial in sorted(trials, key=_score, reverse=True):
        if len(best) < options.candidates and all(
            np.abs(trial.degrees - b.degrees).max() > step for b in best
        ):
            best.append(trial)

    second = _Correlator(*edges, placed, subject, width / fine, options.shift)
    winner = max((second(trial.degrees, scale) for trial in best for scale in options.scales), key=_score)
    for change in np.eye(len(winner.degrees)) * min(step / 2, limit):
        around = (
            second(np.clip(winner.degrees + sign * change, -limit, limit), winner.scale) for sign in (-1, 1)
        )
        winner = max(winner, *around, key=_score)
    return start.then(winner.move)


def _edges(image: Image, mask: Image | None) -> Image:
    """Edge strength, which is alike across contrasts, flattened so that no bright rim decides alone."""
    contrast = np.abs(image.voxels - background_level(image))
    levels = np.sqrt(np.minimum(contrast / (np.percentile(contrast, 99) or contrast.max() or 1), 1))
    strength = np.sqrt(sum(g * g for g in np.gradient(levels, *image.grid.spacing[::-1].tolist())))
    if mask:
        strength *= mask.resample(image.grid, nearest=True).voxels != 0
    return image.with_voxels(strength)


class _Correlator:
    """Scores a rotation of the source about the subject's centre, at its best shift, at one cell size."""

    def __init__(
        self, source: Image, target: Image, placed: Affine, subject: Array, cell: float, shift: float | None
    ) -> None:
        self.source, target = (self._detail(image, cell) for image in (source, target))
        self.back, self.centre = placed.inverse(), subject.mean(axis=0)
        self.window = Grid.around(subject, cell, margin=2)
        field = Grid.around(target.grid.corners(), cell)
        # Shifts may wrap round: the subject's centre has to land on the target, not its whole window.
        self.shape = [
            fft.next_fast_len(max(a + b // 2, b), True)
            for a, b in zip(field.shape, self.window.shape, strict=True)
        ]
        self.spectrum = fft.rfftn(target.resample(field).voxels, self.shape)
        middle = self.window.to_index(self.centre)[::-1]
        along = [(np.arange(count) + at) % count for count, at in zip(self.shape, middle, strict=True)]
        landing = np.reshape(np.meshgrid(*along, indexing="ij")[::-1], (field.dim, -1)).T
        self.shifts = field.to_world(landing) - self.centre
        allowed = (landing <= field.size).all(axis=1)
        if shift is not None:
            lengths = np.linalg.norm(self.shifts, axis=1)
            allowed = lengths <= max(shift, lengths.min())
        self.allowed = np.flatnonzero(allowed)

    @staticmethod
    def _detail(edges: Image, cell: float) -> Image:
        small = edges.shrunk(np.floor(cell / edges.grid.spacing))
        sigma = cell / small.grid.spacing[::-1]
        smooth = ndimage.gaussian_filter(small.voxels, 0.5 * sigma)
        detail = smooth - ndimage.gaussian_filter(smooth, 2 * sigma, truncate=2)
        energy = ndimage.gaussian_filter(detail**2, 2 * sigma, truncate=2)
        return small.with_voxels(detail / np.sqrt(energy + 0.004 * energy.max() + 1e-30))

    def __call__(self, degrees: Array, scale: float) -> _Trial:
        dim, grid = self.window.dim, self.source.grid
        rotation = Rotation.from_rotvec(np.pad(degrees, (3 - len(degrees), 0)), degrees=True)
        turn = scale * rotation.as_matrix()[:dim, :dim]
        pull = Transform().then(Affine.about(self.centre, turn).inverse()).then(self.back)
        frame = grid.to_index(pull(self.window.to_world(np.eye(dim + 1, dim, -1))))[:, ::-1]
        matrix = (frame[1:] - frame[0])[::-1].T
        turned = ndimage.affine_transform(self.source.voxels, matrix, frame[0], self.window.shape, order=1)
        scores = fft.irfftn(self.spectrum * fft.rfftn(turned, self.shape).conj(), self.shape).ravel()
        at = self.allowed[np.argmax(scores[self.allowed])]
        score = scores[at] / (np.linalg.norm(turned) or 1)
        return _Trial(float(score), degrees, scale, Affine.about(self.centre, turn, self.shifts[at]))
