"""Carrying atlases' labels onto a subject, and fusing them by a weighted vote."""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..geometry import Array, Grid, Image, Transform
from ..spec.model import Fusion
from .preprocess import local_contrast

_BLOCK = {2: 256, 3: 32}
"""Votes are counted in blocks of this width, so that memory does not grow with the number of labels."""


@dataclass(frozen=True)
class Carried:
    """An atlas on the subject's grid."""

    look: Array
    labels: Array


def _look(image: Image) -> Array:
    """Intensities that compare across scanners."""
    return local_contrast(image, sigma=4, floor=0.05)


def carry(image: Image, labels: Image, transform: Transform, grid: Grid) -> Carried:
    """Labels go by nearest neighbour, so none is invented."""
    values, names = [], []
    for slab in grid.slabs():
        landed = transform(slab.points())
        values.append(image.sample(landed, fill=None))
        names.append(labels.sample(landed, nearest=True))
    warped = Image(np.concatenate(values).reshape(grid.shape), grid)
    return Carried(_look(warped).astype(np.float16), np.concatenate(names).reshape(grid.shape))


def fuse(subject: Image, atlases: Sequence[Carried], options: Fusion) -> tuple[Image, Image]:
    """The label with the most weight at each voxel, and its share. A tie goes to the lowest label."""
    # Sums are rounded, so a fixed order keeps the atlases' names and order out of the result.
    atlases = sorted(atlases, key=lambda a: hashlib.sha256(a.look.tobytes() + a.labels.tobytes()).digest())
    look, shape = _look(subject), subject.grid.shape
    weights = [1.0] * len(atlases)
    if options.method == "global":
        labelled = ndimage.binary_dilation(np.logical_or.reduce([a.labels != 0 for a in atlases]))
        misfits = [np.mean((look - a.look)[labelled] ** 2) if labelled.any() else 1 for a in atlases]
        weights = [float(misfit + 0.01) ** -options.sharpness for misfit in misfits]
    labels = np.zeros(shape, np.result_type(*(atlas.labels for atlas in atlases)))
    confidence = np.ones(shape, np.float32)
    width = _BLOCK[len(shape)]
    for corner in itertools.product(*(range(0, n, width) for n in shape)):
        block = tuple(slice(c, min(c + width, n)) for c, n in zip(corner, shape, strict=True))
        labels[block], confidence[block] = _vote(look, atlases, weights, block, options)
    if options.max_disagreement is not None:
        labels[sum((a.labels != labels).astype(np.int16) for a in atlases) > options.max_disagreement] = 0
    if options.min_neighbours:
        labels[_like_neighbours(labels) < options.min_neighbours] = 0
    return subject.with_voxels(labels), subject.with_voxels(confidence)


def _vote(
    look: Array,
    atlases: Sequence[Carried],
    weights: Sequence[float],
    block: tuple[slice, ...],
    options: Fusion,
) -> tuple[Array, Array]:
    patch, reach = (options.patch_radius, options.search_radius) if options.method == "patch" else (0, 0)
    around = [_grown(atlas.labels, block, reach) for atlas in atlases]
    values = np.unique(np.concatenate([np.unique(labels) for labels in around]))
    if len(values) == 1:
        return values[0], np.ones(1)
    shape = np.array([part.stop - part.start for part in block])
    tally, voxels = np.zeros(len(values) * shape.prod()), np.arange(shape.prod()).reshape(shape)
    mine = _grown(look, block, patch)
    for atlas, labels, overall in zip(atlases, around, weights, strict=True):
        rows = np.searchsorted(values, labels) * shape.prod()
        theirs = _grown(atlas.look, block, patch + reach).astype(np.float32)
        for shift in itertools.product(range(2 * reach + 1), repeat=len(shape)):
            weight: Array | float = overall
            if options.method == "patch":
                misfit = _box_mean((mine - _window(theirs, shift, shape + 2 * patch)) ** 2, patch)
                weight = (1 + misfit / 0.01) ** np.float32(-options.sharpness)
            tally[_window(rows, shift, shape) + voxels] += weight
    tally = tally.reshape(-1, *shape)
    return values[tally.argmax(axis=0)], tally.max(axis=0) / (tally.sum(axis=0) + 1e-300)


def _grown(voxels: Array, block: tuple[slice, ...], margin: int) -> Array:
    """A block with a margin round it, in which the image's edge repeats."""
    lines = [
        np.clip(np.arange(s.start - margin, s.stop + margin), 0, n - 1)
        for s, n in zip(block, voxels.shape, strict=True)
    ]
    return voxels[np.ix_(*lines)]


def _window(voxels: Array, start: Sequence[int], shape: Sequence[int] | Array) -> Array:
    return voxels[tuple(slice(a, a + n) for a, n in zip(start, shape, strict=True))]


def _box_mean(voxels: Array, radius: int) -> Array:
    """Means over the whole boxes that fit."""
    for axis in range(voxels.ndim):
        lines, count = np.moveaxis(voxels, axis, 0), voxels.shape[axis] - 2 * radius
        total = lines[:count] + lines[1 : count + 1]
        for first in range(2, 2 * radius + 1):
            total += lines[first : first + count]
        voxels = np.moveaxis(total, 0, axis)
    return voxels / (2 * radius + 1) ** voxels.ndim


def _like_neighbours(labels: Array) -> Array:
    """How many of each voxel's 8 or 26 neighbours have its label."""
    padded, count = np.pad(labels, 1), np.full(labels.shape, -1, np.int8)
    for shift in itertools.product(range(3), repeat=labels.ndim):
        count += _window(padded, shift, labels.shape) == labels
    return count
