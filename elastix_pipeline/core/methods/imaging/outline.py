"""Measuring how much of a region's outline lies on one circle and a few straight lines, by RANSAC."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Image, ImageData

# All of these were chosen by trial.
_RANSAC_TRIALS = 300
_MAX_LINES = 4
"""A padded border has this many sides."""
_TOLERANCE_VOXELS = 0.75
"""How far the outline may lie from a line or from the circle."""
_CIRCLE_TOLERANCE_SHARE = 0.015
"""From the circle it may also lie this share of the region's radius."""
_STAIR_TOLERANCE = 0.6
"""From a line it may also lie this share of the spacing across that line, as thick slices make stairs."""
_MIN_LINE_FACTOR = 8
"""A line must be this many times sqrt(radius × tolerance): twice as long as a circle seems straight."""
_MIN_OUTLINE_VOXELS = 20
_MIN_RADIUS_VOXELS = 12
"""Any smaller blob is round."""
_MIN_BODY_SHARE = 0.9
"""The largest part must hold this share of the region. A surround that holds much else is not flat."""


def solid_body(region: Array) -> Array:
    """Return the region's largest connected part, without holes or specks on its outline."""
    despeckled = ndimage.uniform_filter(region.astype(np.float32), size=3) > 0.5  # a majority vote
    labels, count = ndimage.label(despeckled)
    if not count:
        return despeckled
    largest = labels == 1 + np.argmax(np.bincount(labels.ravel())[1:])

    # A hole may be a tube through the whole volume, such as the air in an airway, so slices are filled.
    in_plane = ndimage.generate_binary_structure(largest.ndim, 1)
    if largest.ndim == 3:
        slice_axis = int(np.argmin(largest.shape))
        np.moveaxis(in_plane, slice_axis, 0)[[0, 2]] = False
    outside_labels, _ = ndimage.label(~largest, in_plane)
    plane_axes = [axis for axis in range(largest.ndim) if in_plane.take(0, axis).any()]
    at_border = np.concatenate([outside_labels.take([0, -1], axis).ravel() for axis in plane_axes])
    return ~np.isin(outside_labels, at_border[at_border > 0])


def regular_share(region: Image) -> float:
    """Return the share of the outline that lies on the circle and the lines, or 0 if there is no outline.

    A volume is measured on the three planes through the region's centroid.
    """
    if not region.voxels.any():
        return 0.0
    total = 0
    regular = 0
    for plane in _central_planes(region):
        marked = plane.voxels != 0
        body = solid_body(marked)
        outline = np.argwhere(body & ~ndimage.binary_erosion(body, border_value=1))
        spacing = plane.grid.spacing[::-1]
        radius = np.sqrt(body.sum() * spacing.prod() / np.pi)
        total += len(outline)
        is_large = len(outline) >= _MIN_OUTLINE_VOXELS and radius >= _MIN_RADIUS_VOXELS * spacing.min()
        if is_large and body[marked].mean() > _MIN_BODY_SHARE:
            curved = _without_lines(outline * spacing, radius, spacing)
            tolerance = max(_TOLERANCE_VOXELS * spacing.min(), _CIRCLE_TOLERANCE_SHARE * radius)
            regular += len(outline) - len(_without_circle(curved, tolerance))
    return regular / total if total else 0.0


def _central_planes(region: Image) -> list[Image]:
    if region.grid.dim == 2:
        return [region]
    planes = []
    for axis, array_axis in enumerate((2, 1, 0)):
        profile = region.voxels.sum(axis=tuple({0, 1, 2} - {array_axis}))
        centroid = round(np.average(np.arange(len(profile)), weights=profile))
        planes.append(ImageData.holding(region).slice_at(axis, centroid).labels())
    return planes


def _without_lines(outline: Array, radius: float, spacing: Array) -> Array:
    """Return the points that lie on none of the longest straight stretches."""
    rng = np.random.default_rng(0)
    tolerance = _TOLERANCE_VOXELS * spacing.min()
    min_length = _MIN_LINE_FACTOR * np.sqrt(radius * tolerance)
    for _ in range(_MAX_LINES):
        first, second = rng.choice(outline, (2, _RANSAC_TRIALS))
        directions = second - first + 1e-9
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        normals = directions @ [[0, 1], [-1, 0]]
        tolerances = np.maximum(tolerance, _STAIR_TOLERANCE * np.abs(normals * spacing).max(axis=1))
        inliers = np.abs(outline @ normals.T - (first * normals).sum(axis=1)) <= tolerances
        lengths = inliers.sum(axis=0) / np.abs(directions / spacing).max(axis=1)
        if lengths.max() < min_length:
            break
        outline = outline[~inliers[:, np.argmax(lengths)]]
        if not len(outline):
            break
    return outline


def _without_circle(outline: Array, tolerance: float) -> Array:
    """Return the points that are off the circle with the most inliers."""
    if not len(outline):
        return outline
    triples = np.random.default_rng(0).choice(outline, (_RANSAC_TRIALS, 3))
    equations = np.concatenate([2 * triples, np.ones((_RANSAC_TRIALS, 3, 1))], axis=2)
    centres = (np.linalg.pinv(equations) @ (triples**2).sum(axis=2, keepdims=True))[:, :2, 0]
    radii = np.linalg.norm(triples[:, 0] - centres, axis=1)
    inliers = np.abs(np.linalg.norm(outline[:, None] - centres, axis=2) - radii) <= tolerance
    return outline[~inliers[:, np.argmax(inliers.sum(axis=0))]]
