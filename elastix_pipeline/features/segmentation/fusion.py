"""Carrying atlases' labels onto a subject, and fusing them by a weighted vote."""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.methods.imaging.preprocess import local_contrast
from elastix_pipeline.core.spec.jobs import Fusion
from elastix_pipeline.geometry import Array, Grid, Image, Transform

_BLOCK = {2: 256, 3: 32}
"""Votes are counted in blocks of this width, so that memory does not grow with the number of labels."""
_REACH = {2: 2, 3: 1}
_LEAST = np.float32(1e-30)
Block = tuple[slice, ...]


@dataclass(frozen=True)
class WarpedAtlas:
    """An atlas on the subject's grid."""

    intensity: Array
    labels: Array
    seen: Array
    """Where it has data, and so a vote."""


def _normalised(image: Image) -> Array:
    """Intensities that compare across scanners."""
    return local_contrast(image, sigma=image.grid.extent.max() / image.grid.spacing.min() / 8, floor=0.02)


def carry(
    image: Image, labels: Image, scanned: Image, transform: Transform, grid: Grid, options: Fusion
) -> list[WarpedAtlas]:
    """The atlas's votes. A warp distorts the patches that it aligns, so those without it help too."""
    ways = [transform]
    if options.unwarped and options.method == "patch" and not transform.is_linear:
        ways.append(transform.without_warps())
    return [_carried(image, labels, scanned, way, grid) for way in ways]


def _carried(image: Image, labels: Image, scanned: Image, transform: Transform, grid: Grid) -> WarpedAtlas:
    """By nearest neighbour, so that no label is invented and each keeps its own voxel's intensity."""
    values, names, seen = [], [], []
    for slab in grid.slabs():
        landed = transform(slab.points())
        values.append(image.sample(landed, nearest=True, fill=None))
        seen.append(scanned.sample(landed, nearest=True))
        names.append(labels.sample(landed, nearest=True) * seen[-1])
    intensity, carried, has_data = (
        np.concatenate(each).reshape(grid.shape) for each in (values, names, seen)
    )
    return WarpedAtlas(_normalised(Image(intensity, grid)).astype(np.float16), carried, has_data)


def search_radius(options: Fusion, dim: int) -> int:
    """Return how far, in voxels, a matching patch is sought in images of this dimension."""
    return _REACH[dim] if options.search_radius is None else options.search_radius


def fuse(subject: Image, atlases: Sequence[WarpedAtlas], options: Fusion) -> tuple[Image, Image]:
    """The label with the most weight at each voxel, and its share. A tie goes to the lowest label.

    Where no atlas has data, both are 0.
    """
    # Sums are rounded, so a fixed order keeps the atlases' names and order out of the result.
    atlases = sorted(
        atlases, key=lambda a: [hashlib.sha256(each.tobytes()).digest() for each in vars(a).values()]
    )
    intensity, shape = _normalised(subject), subject.grid.shape
    weights = [1.0] * len(atlases)
    if options.method == "global":
        labelled = ndimage.binary_dilation(np.logical_or.reduce([a.labels != 0 for a in atlases]))
        squares = ((intensity - atlas.intensity)[labelled & atlas.seen] ** 2 for atlas in atlases)
        misfits = [np.mean(each) if each.size else 1 for each in squares]
        weights = [float(misfit + 0.01) ** -options.sharpness for misfit in misfits]
    labels = np.zeros(shape, np.result_type(*(atlas.labels for atlas in atlases)))
    confidence = np.ones(shape, np.float32)
    width = _BLOCK[len(shape)]
    for corner in itertools.product(*(range(0, n, width) for n in shape)):
        block = tuple(slice(c, min(c + width, n)) for c, n in zip(corner, shape, strict=True))
        labels[block], confidence[block] = _vote(intensity, atlases, weights, block, options)
    unseen = ~reduce(np.logical_or, (atlas.seen for atlas in atlases))
    labels[unseen], confidence[unseen] = 0, 0
    if options.max_disagreement is not None:
        against = sum((a.seen & (a.labels != labels)).astype(np.int16) for a in atlases)
        labels[against > options.max_disagreement] = 0
    if options.min_neighbours:
        labels[_like_neighbours(labels) < options.min_neighbours] = 0
    return subject.with_voxels(labels), subject.with_voxels(confidence)


def _vote(
    intensity: Array,
    atlases: Sequence[WarpedAtlas],
    weights: Sequence[float],
    block: Block,
    options: Fusion,
) -> tuple[Array, Array]:
    reach = 0
    if options.method == "patch":
        reach = search_radius(options, intensity.ndim)
    around = [_grown(atlas.labels, block, reach) for atlas in atlases]
    values = np.unique(np.concatenate([np.unique(labels) for labels in around]))
    if len(values) == 1:
        return values[0], np.ones(1)
    shape = np.array([part.stop - part.start for part in block])
    tally, voxels = np.zeros(len(values) * shape.prod()), np.arange(shape.prod()).reshape(shape)
    shifts = list(itertools.product(range(2 * reach + 1), repeat=len(shape)))
    by_patch = options.method == "patch"
    votes = iter(_patch_weights(intensity, atlases, block, shifts, options) if by_patch else weights)
    for atlas, labels in zip(atlases, around, strict=True):
        rows, seen = np.searchsorted(values, labels) * shape.prod(), _grown(atlas.seen, block, reach)
        for shift in shifts:
            tally[_window(rows, shift, shape) + voxels] += next(votes) * _window(seen, shift, shape)
    tally = tally.reshape(-1, *shape)
    total = tally.sum(axis=0)
    return values[tally.argmax(axis=0)], tally.max(axis=0) / np.where(total, total, 1)


def _patch_weights(
    intensity: Array,
    atlases: Sequence[WarpedAtlas],
    block: Block,
    shifts: Sequence[Sequence[int]],
    options: Fusion,
) -> Iterator[Array]:
    """For each atlas and shift: its share of each voxel's vote, averaged with the neighbours' shares."""
    patch, spread = _bell(options.patch_sigma), _bell(options.smoothing)
    margin = len(patch) // 2 + len(spread) // 2
    subject_block, reach = _grown(intensity, block, margin), shifts[-1][0] // 2

    def likenesses() -> Iterator[Array]:
        for atlas in atlases:
            atlas_block = _grown(atlas.intensity, block, margin + reach).astype(np.float32)
            seen = _grown(atlas.seen, block, len(spread) // 2 + reach)
            for shift in shifts:
                misfit = _weighted_mean(
                    (subject_block - _window(atlas_block, shift, subject_block.shape)) ** 2, patch
                )
                near = np.float32(np.exp(-options.locality * sum((s - reach) ** 2 for s in shift)))
                likeness = near * (1 + 100 * misfit) ** np.float32(-options.sharpness) + _LEAST
                yield likeness * _window(seen, shift, misfit.shape)

    # They are computed twice, so that memory does not grow with the atlases.
    total = np.maximum(sum(likenesses()), _LEAST)
    return (_weighted_mean(likeness / total, spread) for likeness in likenesses())


def _bell(sigma: float) -> Array:
    radius = round(2 * sigma)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1)) ** 2)
    return (weights / weights.sum()).astype(np.float32)


def _weighted_mean(voxels: Array, kernel: Array) -> Array:
    """Along every axis, where the whole kernel fits. On a block this takes half of SciPy's time."""
    for axis in range(voxels.ndim):
        lines, count = np.moveaxis(voxels, axis, 0), voxels.shape[axis] - len(kernel) + 1
        total = kernel[0] * lines[:count]
        for first in range(1, len(kernel)):
            total += kernel[first] * lines[first : first + count]
        voxels = np.moveaxis(total, 0, axis)
    return voxels


def _grown(voxels: Array, block: Block, margin: int) -> Array:
    """A block with a margin round it, in which the image's edge repeats."""
    spans = zip(block, voxels.shape, strict=True)
    lines = [np.clip(np.arange(s.start - margin, s.stop + margin), 0, n - 1) for s, n in spans]
    return voxels[np.ix_(*lines)]


def _window(voxels: Array, start: Sequence[int], shape: Sequence[int] | Array) -> Array:
    return voxels[tuple(slice(a, a + n) for a, n in zip(start, shape, strict=True))]


def _like_neighbours(labels: Array) -> Array:
    """How many of each voxel's 8 or 26 neighbours have its label."""
    padded, count = np.pad(labels, 1), np.full(labels.shape, -1, np.int8)
    for shift in itertools.product(range(3), repeat=labels.ndim):
        count += _window(padded, shift, labels.shape) == labels
    return count
