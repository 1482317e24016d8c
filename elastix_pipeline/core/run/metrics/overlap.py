"""How well two label maps on one grid agree."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.records import Overlap
from elastix_pipeline.geometry import Array, Image


def overlaps(found: Image, truth: Image) -> list[Overlap]:
    """Dice, Jaccard and the 95% Hausdorff distance for each label other than 0 in either map.

    A label that only one map has scores 0, and its distance is None.
    """
    values = np.union1d(np.unique(found.voxels), np.unique(truth.voxels))
    numbered = [_numbered(image.voxels, values) for image in (found, truth)]
    boxes = [ndimage.find_objects(numbers, len(values)) for numbers in numbered]
    rows = []
    for number, (label, *own) in enumerate(zip(values.tolist(), *boxes, strict=True), 1):
        if label == 0:
            continue
        present = [box for box in own if box]
        by_axis = zip(*present, strict=True)
        box = tuple(slice(min(s.start for s in axis), max(s.stop for s in axis)) for axis in by_axis)
        a, b = (numbers[box] == number for numbers in numbered)
        both, either = int((a & b).sum()), int((a | b).sum())
        distance = _hausdorff_95(a, b, truth.grid.spacing[::-1]) if len(present) == 2 else None
        rows.append(Overlap(label, 2 * both / (both + either), both / either, distance))
    return rows


def _numbered(labels: Array, values: Array) -> Array:
    """Each label's place among the `values`, from 1, in the smallest type."""
    numbers = np.empty(labels.shape, np.min_scalar_type(len(values)))
    for at, layer in enumerate(labels):
        numbers[at] = np.searchsorted(values, layer) + 1
    return numbers


def _hausdorff_95(a: Array, b: Array, spacing_mm: Array) -> float:
    """The greater of the two directed 95th percentiles, between the centres of the surface voxels."""
    skins = [mask & ~ndimage.binary_erosion(mask) for mask in (a, b)]
    return max(
        float(np.percentile(_gaps(here, there, spacing_mm), 95)) for here, there in (skins, skins[::-1])
    )


def _gaps(here: Array, there: Array, spacing_mm: Array) -> Array:
    """From each voxel `here` to the nearest `there`. Distances at every voxel would take 50 bytes each."""
    nearest = ndimage.distance_transform_edt(~there, spacing_mm, return_distances=False, return_indices=True)
    own = np.nonzero(here)
    return np.asarray(np.linalg.norm((nearest[:, *own] - own).T * spacing_mm, axis=1))
