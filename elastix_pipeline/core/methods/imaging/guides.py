"""Label maps that guide a registration, as a few pairs of images however many labels there are."""

import itertools
from statistics import fmean
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Image, Transform

from .overlap import warped_each

_COLOURS = 4
"""So many keep the neighbours on any map apart. A layer shows two of them, as 1 and -1."""
_NEIGHBOURS_ACROSS = {2: 128, 3: 48}
"""Which labels lie near each other is counted on a lattice of this size."""
_NEIGHBOUR_STEPS = (1, 2, 4)
"""Labels are neighbours at these distances on that lattice, and the nearer count for more."""
_OVERLAP_ACROSS = {2: 256, 3: 64}
"""The guides' overlap is measured on thumbnails of this size."""


def guide_layers(source: Image, target: Image) -> tuple[ImagePair, ...]:
    """Return `ImagePair.guides` for two label maps. Raises InputError if they share no label.

    A label that only one side has is left out. Labels of one colour lie as far apart as can be.
    """
    shared = np.intersect1d(np.unique(source.voxels), np.unique(target.voxels))
    shared = shared[shared != 0]
    if not len(shared):
        raise InputError(
            "the two guides have no label in common. Give each structure one value on both sides."
        )
    colours = _coloured(_nearness(source, shared) + _nearness(target, shared))

    def layer(labels: Image, first_colour: int) -> Image:
        positive = np.isin(labels.voxels, shared[colours == first_colour])
        negative = np.isin(labels.voxels, shared[colours == first_colour + 1])
        return labels.with_voxels(positive.view(np.int8) - negative.view(np.int8))

    return tuple(ImagePair(layer(source, at), layer(target, at)) for at in range(0, colours.max() + 1, 2))


def _nearness(labels: Image, values: Array) -> Any:
    """Return a sparse matrix that says, for any two of the values, how much of them lies close together."""
    grid = labels.grid
    strides = np.maximum(grid.extent.max() / _NEIGHBOURS_ACROSS[grid.dim] // grid.spacing, 1).astype(int)
    lattice = labels.voxels[tuple(slice(None, None, stride) for stride in strides[::-1])]
    is_listed = np.isin(lattice, values)
    if not is_listed.any():
        return scipy.sparse.csr_array((len(values),) * 2)
    # The background goes to the nearest label, so that structures with a gap between them are neighbours too.
    nearest = scipy.ndimage.distance_transform_edt(~is_listed, return_distances=False, return_indices=True)
    rows = np.searchsorted(values, lattice[tuple(nearest)])
    nearness = scipy.sparse.csr_array((len(values),) * 2)
    for axis in range(grid.dim):
        lines = np.moveaxis(rows, axis, 0)
        for step in _NEIGHBOUR_STEPS:
            here, there = lines[:-step].ravel(), lines[step:].ravel()
            counts = np.full(len(here), 1 / step**2)
            nearness += scipy.sparse.csr_array((counts, (here, there)), shape=nearness.shape)
    return nearness + nearness.T


def _coloured(nearness: Any) -> Array:
    """Return each label's colour, by greedy colouring: it takes the one to which it is least near."""
    count = nearness.shape[0]
    if count <= _COLOURS:
        return np.arange(count)
    colours = np.full(count, _COLOURS)  # which is none yet
    for label in np.argsort(nearness.diagonal() - nearness.sum(axis=1), kind="stable"):
        row = nearness[[label]]
        by_colour = np.bincount(colours[row.indices], row.data, minlength=_COLOURS)
        colours[label] = by_colour[:_COLOURS].argmin()
    return colours


def guide_overlap(pair: ImagePair, transform: Transform) -> float:
    """Return the layers' mean Dice on the source's thumbnail.

    What lands beyond the target counts as missed, or a transform could gain by pushing it out of view.
    """
    voxel_size = pair.working_voxel(_OVERLAP_ACROSS[pair.source.grid.dim])
    aligned = warped_each(pair.guides, transform, voxel_size)
    return fmean(soft_dice(source.voxels, target.voxels * inside) for source, target, inside in aligned)


def soft_dice(one: Array, other: Array) -> float:
    """Return the Dice of two layers, whose values lie between -1 and 1. It is 0 if both are empty."""
    total = np.abs(one).sum() + np.abs(other).sum()
    return float(1 - np.abs(one - other).sum() / total) if total else 0


def guide_centres(pair: ImagePair) -> tuple[Array, Array]:
    """Return each colour's centre of mass as a row, on the source and on the target."""

    on_source, on_target = [], []
    for layer, sign in itertools.product(pair.guides, (1, -1)):
        here = np.maximum(sign * layer.source.voxels, 0)
        there = np.maximum(sign * layer.target.voxels, 0)
        if here.any() and there.any():
            on_source.append(_centre_of_mass(layer.source.with_voxels(here)))
            on_target.append(_centre_of_mass(layer.target.with_voxels(there)))
    return np.array(on_source), np.array(on_target)


def _centre_of_mass(image: Image) -> Array:
    index = np.nonzero(image.voxels)
    return image.grid.to_world(np.average(index, axis=1, weights=image.voxels[index].astype(float))[::-1])
