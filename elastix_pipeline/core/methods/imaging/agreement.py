"""The one similarity measure by which two alignments of a pair are compared. No stage's metric optimises it.

It is the correlation of the directions of edges, which any two contrasts share, expressed as a z-score: it is
divided by the standard deviation of that same correlation over all shifts, nearly all of which are wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.shrinking import shrunk_to

from .edges import direction_channels
from .foreground import mask_on
from .overlap import cropped_to_overlap, warped_each

CHANCE_SPREAD = 1
"""A score varies by this much by chance, since that standard deviation is its unit."""

_ACROSS = {2: (256, 128, 64, 32), 3: (64, 32, 16)}
"""The voxels along the foreground at each scale.

Two people agree only at coarse scales, and a photograph and an angiogram only at fine ones.
"""
_COARSE_SCALES = 2
"""So many of the coarsest scales are evidence enough for two images of one scene."""
_WINDOW_RADIUS = 7
"""Directions that prevail within this many voxels are removed: rings round a head match under any shift."""
_WRONG_SHIFT_DIVISOR = 8
"""A shift counts as wrong if it exceeds the image's size over this, along some axis. Chosen by trial."""
_MAX_CORRELATION = 0.999
"""This keeps Fisher's transform finite for identical images."""


class Agreement(NamedTuple):
    score: float
    chance_level: float
    """The best score under a wrong shift."""

    @property
    def evidence(self) -> float:
        """The score as a multiple of the chance level."""
        return self.score / (self.chance_level or 1)


def agreement(pair: ImagePair, transform: Transform, *, coarsely: bool = False) -> Agreement:
    """Return the pair's score under the transform, and its chance level.

    Each is the root mean square over the scales, or over the coarsest ones alone if `coarsely` is set.
    """
    cropped = cropped_to_overlap(pair, transform)
    grid = cropped.source.grid
    across = _ACROSS[grid.dim]
    if coarsely:
        across = across[-_COARSE_SCALES:]

    def make_pyramid() -> _Pyramid:
        both = zip(pair.by_channel, cropped.by_channel, strict=True)
        return _Pyramid([replace(whole, source=part.source) for whole, part in both], across)

    # Stage after stage measures the same part of the same images.
    return remembered(pair, (str(grid), across), make_pyramid).measure(transform)


class _Pyramid:
    """The source's edge directions at each scale, and the agreements that have been measured with them."""

    def __init__(self, channels: Sequence[ImagePair], across: Sequence[int]) -> None:
        self._voxel_sizes = sorted({channels[0].working_voxel(count) for count in across})
        self._pairs = []
        self._source_masks = []
        self._source_fields = []
        for channel in channels:
            small = channel.shrunk_to(self._voxel_sizes[0])
            mask = mask_on(channel.source_mask, small.source.grid)
            pair = ImagePair(small.source, small.target, target_mask=small.target_mask, weight=small.weight)
            by_scale = [_shrunk_with_mask(small.source, mask, size) for size in self._voxel_sizes]
            self._pairs.append(pair)
            self._source_masks.append(mask)
            self._source_fields.append([local_directions(image, inside) for image, inside in by_scale])
        self._measured: dict[str, Agreement] = {}

    def measure(self, transform: Transform) -> Agreement:
        key = repr(transform.to_json())
        if key not in self._measured:
            self._measured[key] = self._compute(transform)
        return self._measured[key]

    def _compute(self, transform: Transform) -> Agreement:
        aligned = warped_each(self._pairs, transform, self._voxel_sizes[0])
        by_scale = []
        for scale, voxel_size in enumerate(self._voxel_sizes):
            sources, targets = [], []
            for at, (_, target, overlap) in enumerate(aligned):
                small, inside = _shrunk_with_mask(target, overlap & self._source_masks[at], voxel_size)
                sources.append(self._source_fields[at][scale] * inside)
                targets.append(local_directions(small, inside))
            by_scale.append(_correlate(self._joined(sources), self._joined(targets)))
        score, chance_level = np.sqrt(np.mean(np.maximum(by_scale, 0) ** 2, axis=0)).tolist()
        return Agreement(score, chance_level)

    def _joined(self, fields: list[Array]) -> Array:
        """Return the channels' fields as one, whose correlation is the weighted mean of theirs."""
        if len(fields) == 1:
            return fields[0]
        scales = [
            np.sqrt(pair.weight) / (np.linalg.norm(field) or 1)
            for pair, field in zip(self._pairs, fields, strict=True)
        ]
        return np.concatenate(
            [np.float32(scale) * field for scale, field in zip(scales, fields, strict=True)]
        )


def _shrunk_with_mask(image: Image, inside: Array, voxel_size: float) -> tuple[Image, Array]:
    mostly_inside = shrunk_to(image.with_voxels(inside), voxel_size).voxels > 0.5
    return shrunk_to(image, voxel_size), mostly_inside


def local_directions(image: Image, inside: Array) -> Array:
    """Return the channels of edge direction, less their local mean within the mask."""
    spacing = image.grid.spacing[::-1]
    window = 2 * np.rint(_WINDOW_RADIUS * spacing.min() / spacing).astype(int) + 1
    weights = inside.astype(np.float32)
    normalisation = weights / (scipy.ndimage.uniform_filter(weights, window) + 1e-6)
    channels = direction_channels(image, inside)
    return np.asarray(channels - normalisation * scipy.ndimage.uniform_filter(channels, (1, *window)))


def _correlate(source: Array, target: Array) -> Agreement:
    """Return the agreement at one scale, from the circular cross-correlation of two fields."""
    shape = [scipy.fft.next_fast_len(count, real=True) for count in source.shape[1:]]
    products = (scipy.fft.rfftn(source, shape) * scipy.fft.rfftn(target, shape).conj()).sum(axis=0)
    by_shift = scipy.fft.irfftn(products, shape) / (np.linalg.norm(source) * np.linalg.norm(target) + 1e-20)
    spread = by_shift.std() + 1e-9
    # Under Fisher's transform, a gain counts for more the less there is left to gain.
    unshifted = np.arctanh(np.clip(by_shift.flat[0], -_MAX_CORRELATION, _MAX_CORRELATION))
    reaches = [count // _WRONG_SHIFT_DIVISOR for count in shape]
    small_shifts = np.ix_(*[np.arange(-reach, reach + 1) for reach in reaches])
    by_shift[small_shifts] = 0
    return Agreement(unshifted / spread, by_shift.max() / spread)
