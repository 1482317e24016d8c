"""Label maps that guide a registration, as a few pairs of images however many labels there are."""

from statistics import fmean
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Image, Transform

from .overlap import warped_each

_MAX_LAYERS = 4
"""Each layer is a metric for elastix. Four colours keep the neighbours on any map apart."""
_NEIGHBOURS_ACROSS = {2: 128, 3: 48}
"""Which labels lie near each other is counted on a lattice of this size."""
_NEIGHBOUR_STEPS = (1, 2, 4)
"""Labels are neighbours at these distances on that lattice, and the nearer count for more."""
_OVERLAP_ACROSS = {2: 256, 3: 64}
"""The guides' overlap is measured on thumbnails of this size."""


def guide_layers(source: Image, target: Image) -> tuple[ImagePair, ...]:
    """Return `ImagePair.guides` for two label maps. Raises InputError if they share no label.

    A label that only one side has is left out. Labels that share a layer lie as far apart as can be.
    """
    shared = np.intersect1d(np.unique(source.voxels), np.unique(target.voxels))
    shared = shared[shared != 0]
    if not len(shared):
        raise InputError(
            "the two guides have no label in common. Give each structure one value on both sides."
        )
    layer_of = _coloured(_nearness(source, shared) + _nearness(target, shared))
    layers = []
    for layer in np.unique(layer_of):
        labels = shared[layer_of == layer]
        sides = [side.with_voxels(np.isin(side.voxels, labels)) for side in (source, target)]
        layers.append(ImagePair(sides[0], sides[1]))
    return tuple(layers)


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
    """Return each label's layer, by greedy colouring: it joins the layer to which it is least near."""
    count = nearness.shape[0]
    if count <= _MAX_LAYERS:
        return np.arange(count)
    layer_of = np.full(count, _MAX_LAYERS)  # which is none yet
    for label in np.argsort(nearness.diagonal() - nearness.sum(axis=1), kind="stable"):
        row = nearness[[label]]
        by_layer = np.bincount(layer_of[row.indices], row.data, minlength=_MAX_LAYERS)
        layer_of[label] = by_layer[:_MAX_LAYERS].argmin()
    return layer_of


def guide_overlap(pair: ImagePair, transform: Transform) -> float:
    """Return the layers' mean Dice on thumbnails, within the part that both images show. It is 0 for none."""
    if not pair.guides:
        return 0
    voxel_size = pair.working_voxel(_OVERLAP_ACROSS[pair.source.grid.dim])
    aligned = warped_each(pair.guides, transform, voxel_size)
    return fmean(
        soft_dice(source.voxels[inside], target.voxels[inside]) for source, target, inside in aligned
    )


def soft_dice(one: Array, other: Array) -> float:
    """Return the Dice of two sets of memberships from 0 to 1, or 0 if both are empty."""
    return float(2 * np.minimum(one, other).sum() / (one.sum() + other.sum() or 1))


def guide_centres(pair: ImagePair) -> tuple[Array, Array]:
    """Return each layer's centre of mass as a row, on the source and on the target."""

    def centre(layer: Image) -> Array:
        return layer.grid.to_world(np.argwhere(layer.voxels).mean(axis=0)[::-1])

    on_source = np.array([centre(layer.source) for layer in pair.guides])
    return on_source, np.array([centre(layer.target) for layer in pair.guides])
