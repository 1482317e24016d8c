"""The measures that are taken over the whole foreground: similarity, drift, overlap and deformation."""

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import THUMBNAIL_ACROSS, foreground_points
from elastix_pipeline.core.spec.check import Check
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.shrinking import shrunk_to

from .patches import match_patches

Measures = dict[str, float]

_DECIMALS = 4
_GOLDEN_RATIO_STEP = 0.618034

# These sizes trade time for precision.
_PATCHES = {2: 120, 3: 160}
"""How many patches are compared, by dimension."""
_MAX_POINTS = 1000
"""At how many points the overlap and the Jacobian are measured."""
_MASK_ACROSS = 64
"""Those points lie on a lattice with this many cells along a mask."""

# These were chosen by trial.
_STRETCH_PERCENTILE = 99
"""The percentile of the local stretch that is reported, so that no single point decides."""
_MIN_VISIBLE_SHARE = 0.25
"""If the target shows less of the source's foreground, too few of its points are left to judge by."""
_BORDER_VOXELS = 5
"""A patch's centre keeps this many working voxels from the border, which is half of a 2D patch."""
_MIN_INTERIOR_POINTS = 8
"""If fewer points keep that distance, patches at the border are used too."""


def rounded(measures: Measures) -> Measures:
    """Return the measures as plain floats, rounded as they are stored and judged."""
    return {name: round(float(value), _DECIMALS) for name, value in measures.items()}


def measure_fit(pair: ImagePair, transform: Transform, options: Check, *, mirrored: bool) -> Measures:
    """Return `similarity`, `drift`, `overlap`, `folded`, `stretch`, and if needed `strain` and `scaling`."""
    voxel_size = pair.working_voxel(options.across)
    source = shrunk_to(pair.source, voxel_size)
    target = shrunk_to(pair.target, voxel_size)
    affine = transform.linearised(source.grid)

    # A small field of view may show only part of the other image's foreground, in either direction.
    points = _sample_foreground(source, pair.source_mask)
    mapped = transform(points)
    visible = _visible_in_target(pair, mapped)
    from_target = affine.inverse()(_sample_foreground(target, pair.target_mask))
    in_source = source.grid.contains(from_target)

    jacobians = transform.jacobian(points)
    expected_sign = -1 if mirrored else 1
    measures = {
        "similarity": 0.0,
        "drift": 0.0,
        "overlap": max(visible.mean(), in_source.mean()),
        "folded": np.mean(np.linalg.det(jacobians) * expected_sign <= 0),
        "stretch": np.exp(np.percentile(_log_stretches(jacobians), _STRETCH_PERCENTILE)),
    }
    if options.max_doubt:
        measures["scaling"] = np.exp(_log_stretches(affine.linear[None])[0])
    if options.measures_evidence:
        measures["strain"] = _log_stretches(jacobians @ np.linalg.inv(affine.linear)).mean()

    if visible.mean() < _MIN_VISIBLE_SHARE:
        points = from_target[in_source]
        mapped = transform(points)
        visible = _visible_in_target(pair, mapped)
    interior = _clear_of_border(source, points, voxel_size) & _clear_of_border(target, mapped, voxel_size)
    centres = _patch_centres(points, visible, interior, options.patches)
    if not len(centres):
        return measures

    pooling = options.pooling * np.ptp(points, axis=0).max()
    matches = match_patches(source, target, transform, centres, voxel_size, pooling)
    # A patch with little structure says little about the alignment.
    weights = np.minimum(matches.structure, np.median(matches.structure)) + 1e-30
    measures["similarity"] = np.average(matches.similarity, weights=weights)
    measures["drift"] = np.average(matches.drift, weights=weights)
    return measures


def _log_stretches(jacobians: Array) -> Array:
    """Return each Jacobian's strongest stretch or compression, as an absolute logarithm."""
    singular_values = np.linalg.svd(jacobians, compute_uv=False)
    return np.abs(np.log(singular_values + 1e-9)).max(axis=1)


def _visible_in_target(pair: ImagePair, mapped: Array) -> Array:
    """Return which of the points lie within the target and its mask."""
    visible = pair.target.grid.contains(mapped)
    if pair.target_mask:
        visible &= pair.target_mask.sample(mapped, nearest=True) != 0
    return visible


def _sample_foreground(image: Image, mask: Image | None) -> Array:
    """Return world points that are spread evenly over the mask, or else over the foreground."""
    across = _MASK_ACROSS if mask else THUMBNAIL_ACROSS[image.grid.dim]
    return _subsample(foreground_points(image, mask, across), _MAX_POINTS)


def _patch_centres(points: Array, visible: Array, interior: Array, count_factor: float) -> Array:
    """Choose among the visible points, and among the interior ones alone if there are enough of those."""
    usable = visible & interior
    if usable.sum() < _MIN_INTERIOR_POINTS:
        usable = visible
    dim = points.shape[1]
    count = max(1, round(_PATCHES[dim] * count_factor))
    return _subsample(points[usable], count)


def _subsample(points: Array, count: int) -> Array:
    """Return at most `count` of the points, at golden-ratio steps so that no row or column is favoured."""
    if len(points) <= count:
        return points
    strata = np.arange(count)
    jitter = strata * _GOLDEN_RATIO_STEP % 1
    return points[((strata + jitter) * len(points) / count).astype(int)]


def _clear_of_border(image: Image, points: Array, voxel_size: float) -> Array:
    index = image.grid.to_index(points)
    margin = _BORDER_VOXELS * voxel_size / image.grid.spacing
    last = np.array(image.grid.size) - 1
    return ((index >= margin) & (index <= last - margin)).all(axis=1)
