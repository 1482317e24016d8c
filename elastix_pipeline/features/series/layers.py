"""The frames of a series as two layers: one that is in motion, and one that stays with the camera.

Each is estimated in turn from what the other leaves, as in Szeliski, Avidan and Anandan, "Layer extraction
from multiple images containing reflections and transparency", CVPR 2000.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from elastix_pipeline.geometry import Affine, Array, Image, ImageData, Transform
from elastix_pipeline.geometry.resampling import Interpolation, resample
from elastix_pipeline.geometry.shrinking import thumbnail

_ROUNDS = 3
"""For a rough estimate, on thumbnails."""
_FEWEST = 5
"""Fewer frames than this do not tell two layers apart."""
_CLEARLY = 0.9
"""A misfit is clearly smaller than another if it is under this share of it."""
Placed = Sequence[tuple[Image, Transform]]
"""Frames on one grid, each with the linear transform to it from the first."""


def without(frame: Image, static: Array | None) -> Image:
    """The frame less as much of the static layer as it shows, since a lamp may flicker and a dye fade."""
    if static is None:
        return frame
    pattern = static - static.mean()
    share = np.vdot(frame.voxels - frame.voxels.mean(), pattern) / (np.vdot(pattern, pattern) or 1)
    return frame.with_voxels(frame.voxels - share * pattern)


def moving_layer(placed: Placed, static: Array | None, how: Interpolation = "linear") -> Image:
    """The mean of the aligned frames, each where it has data."""
    total, count = np.zeros((2, *placed[0][0].grid.shape), np.float32)
    for frame, transform in placed:
        aligned = _pulled(without(frame, static), transform, how)
        total += np.nan_to_num(aligned)
        count += np.isfinite(aligned)
    return placed[0][0].with_voxels(total / np.maximum(count, 1))


def static_layer(placed: Placed, rounds: int = 12) -> Array:
    """What the motion cannot tell apart, such as a broad glow, counts as static."""
    static = np.mean([frame.voxels for frame, _ in placed], axis=0)
    for _ in range(rounds):
        static = static + functools.reduce(np.add, _unexplained(placed, static)) / len(placed)
    return np.asarray(static)


def hidden_motion(registered: Placed) -> dict[int, Transform]:
    """By place in the list: rough shifts, if a static layer has kept them from being found, and else none.

    They must leave clearly less unexplained in most parts of the field. One thing that crawls over a still
    scene does not, so the scene is what is registered.
    """
    if len(registered) < _FEWEST or min(registered[0][0].grid.size) < 3:
        return {}
    small = [(thumbnail(frame, 256 if frame.grid.dim == 2 else 32), motion) for frame, motion in registered]
    frames = [frame for frame, _ in small]
    static = np.mean([frame.voxels for frame in frames], axis=0)
    for _ in range(_ROUNDS):
        shifts = _shifts([without(frame, static) for frame in frames])
        if len(shifts) < _FEWEST:
            return {}
        candidate = [(frames[at], shift) for at, shift in shifts.items()]
        static = static_layer(candidate, _ROUNDS)
    held = [small[at] for at in shifts]
    misfit = np.minimum(_misfits(held, None), _misfits(held, static_layer(held, _ROUNDS)))
    # A second layer fits noise too, which the factor allows for.
    candidate_misfit = _misfits(candidate, static) * (len(candidate) - 1) / (len(candidate) - 2)
    return shifts if np.mean(candidate_misfit < _CLEARLY * misfit) > 0.5 else {}


def _shifts(frames: Sequence[Image]) -> dict[int, Transform]:
    """From the first frame to each that matches it better than by chance."""
    grid = frames[0].grid
    details = [ndimage.gaussian_filter(f.voxels, 1) - ndimage.gaussian_filter(f.voxels, 4) for f in frames]
    spectra = [fft.fftn(each / (np.linalg.norm(each) or 1)) for each in details]
    chance_level = np.sqrt(2 * np.log(spectra[0].size))  # the most that so many normal scores reach
    shifts = {}
    for at, spectrum in enumerate(spectra):
        scores = fft.ifftn(spectrum * spectra[0].conj()).real
        best = np.array(np.unravel_index(scores.argmax(), scores.shape))
        around = np.roll(scores, 1 - best, range(grid.dim))[(slice(3),) * grid.dim]
        lines = [
            np.moveaxis(around, axis, 0)[(slice(None), *[1] * (grid.dim - 1))] for axis in range(grid.dim)
        ]
        summit = [(low - high) / (2 * (low - 2 * peak + high) or 1) for low, peak, high in lines]
        index = (best + np.array(grid.shape) // 2) % grid.shape - np.array(grid.shape) // 2 + summit
        if scores.max() > chance_level * scores.std():
            shifts[at] = Transform((Affine(np.eye(grid.dim), grid.matrix @ index[::-1]),))
    return shifts


def _misfits(placed: Placed, static: Array | None) -> Array:
    """How much the frames still differ, in each of a few blocks and with the noise smoothed away."""
    left = [ndimage.gaussian_filter(each, 1) for each in _unexplained(placed, static)]
    return thumbnail(placed[0][0].with_voxels(np.var(left, axis=0)), 4).voxels


def _unexplained(placed: Placed, static: Array | None) -> Iterator[Array]:
    """What is left of each frame without both layers."""
    moving = moving_layer(placed, static)
    for frame, transform in placed:
        seen = np.nan_to_num(_pulled(moving, transform.inverse(), "linear"), nan=moving.voxels.mean())
        left = without(frame, static).voxels - seen
        yield left - left.mean()


def _pulled(image: Image, through: Transform, how: Interpolation) -> Array:
    return resample(ImageData.holding(image), image.grid, through, interpolation=how, fill=np.nan).voxels[
        0, 0
    ]
