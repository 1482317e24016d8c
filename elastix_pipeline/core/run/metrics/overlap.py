"""How well two label maps on one grid agree."""

from collections.abc import Sequence

import numpy as np
import scipy

from elastix_pipeline.core.records import Overlap
from elastix_pipeline.geometry import Array, Image

Box = tuple[slice, ...]


def overlaps(labels: Image, truth: Image) -> list[Overlap]:
    """Return Dice, Jaccard and the 95% and mean surface distances for each label but 0 in either map.

    A label that only one map has scores 0, and its distances are None. Two empty maps give an empty list.
    """
    values = np.union1d(np.unique(labels.voxels), np.unique(truth.voxels))
    numbers = _renumbered(labels.voxels, values)
    true_numbers = _renumbered(truth.voxels, values)
    boxes = scipy.ndimage.find_objects(numbers, len(values))
    true_boxes = scipy.ndimage.find_objects(true_numbers, len(values))
    spacing_mm = truth.grid.spacing[::-1]

    rows = []
    for at, label in enumerate(values.tolist()):
        if label == 0:
            continue
        box = _enclosing([box for box in (boxes[at], true_boxes[at]) if box])
        mask = numbers[box] == at + 1
        true_mask = true_numbers[box] == at + 1
        intersection = int((mask & true_mask).sum())
        union = int((mask | true_mask).sum())
        dice = 2 * intersection / (intersection + union)
        jaccard = intersection / union
        if boxes[at] and true_boxes[at]:
            hd95_mm, assd_mm = _hd95_and_assd(mask, true_mask, spacing_mm)
            rows.append(Overlap(label, dice, jaccard, hd95_mm, assd_mm=assd_mm))
        else:
            rows.append(Overlap(label, dice, jaccard, None))
    return rows


def _renumbered(labels: Array, values: Array) -> Array:
    """Return each voxel's place among the sorted `values`, counted from 1, in the smallest type."""
    numbers = np.empty(labels.shape, np.min_scalar_type(len(values)))
    for at, layer in enumerate(labels):
        numbers[at] = np.searchsorted(values, layer) + 1
    return numbers


def _enclosing(boxes: Sequence[Box]) -> Box:
    """Return the smallest box that holds all of these."""
    enclosing = []
    for extents in zip(*boxes, strict=True):
        start = min(extent.start for extent in extents)
        stop = max(extent.stop for extent in extents)
        enclosing.append(slice(start, stop))
    return tuple(enclosing)


def _hd95_and_assd(mask: Array, true_mask: Array, spacing_mm: Array) -> tuple[float, float]:
    """Return two distances between the centres of surface voxels.

    HD95 is the greater of the two directed 95th percentiles. The average symmetric surface distance is the
    mean over the voxels of both surfaces together.
    """
    surface = mask & ~scipy.ndimage.binary_erosion(mask)
    true_surface = true_mask & ~scipy.ndimage.binary_erosion(true_mask)
    to_truth = _surface_distances(surface, true_surface, spacing_mm)
    from_truth = _surface_distances(true_surface, surface, spacing_mm)
    hd95_mm = max(np.percentile(to_truth, 95), np.percentile(from_truth, 95))
    assd_mm = np.concatenate([to_truth, from_truth]).mean()
    return float(hd95_mm), float(assd_mm)


def _surface_distances(surface: Array, other: Array, spacing_mm: Array) -> Array:
    """Return the distance from each voxel of `surface` to the nearest voxel of `other`."""
    # Only the indices are asked for, since distances at every voxel would take 50 bytes each.
    nearest = scipy.ndimage.distance_transform_edt(
        ~other, spacing_mm, return_distances=False, return_indices=True
    )
    indices = np.nonzero(surface)
    offsets_mm = (nearest[:, *indices] - indices).T * spacing_mm
    return np.asarray(np.linalg.norm(offsets_mm, axis=1))
