"""Judging a registration from its images and transform alone."""

import numpy as np

from ..geometry import Array, Image, Transform
from ..methods.foreground import subject_points
from ..methods.levels import framed
from ..methods.scene import Scene
from ..methods.search import evidence
from ..spec.model import Check
from .misfit import local_misfit
from .patches import match_patches

Measures = dict[str, float]
_PATCHES = {2: 120, 3: 160}
_UNMISTAKABLE = 0.6
"""A similarity that no affine reaches between unrelated images."""
_STRAIN_PER_EVIDENCE = 0.45
"""A strong warp makes anything fit, so the stronger it is, the better the affine must have fitted."""


def measure(scene: Scene, transform: Transform, options: Check) -> Measures:
    """The check's measures; docs/check.md defines them. They do not depend on the keypoints."""
    if min(*scene.source.grid.size, *scene.target.grid.size) <= 2:  # no edge has a direction along that axis
        return {}
    measures = _fit(scene, transform, options)
    if options.keep_start and scene.in_series and measures["similarity"] >= _UNMISTAKABLE:
        measures["evidence"] = measures["similarity"] / _UNMISTAKABLE
    elif options.keep_start:
        measures["evidence"] = evidence(scene, transform)
        if measures["evidence"] < 1:  # a small image has too few edges to prove it, however well they fit
            linear = Transform((transform.linearised(scene.source.grid),))
            plain = _fit(scene, linear, options)["similarity"] / _UNMISTAKABLE
            measures["evidence"] = max(measures["evidence"], plain)
    if options.max_misfit and not scene.in_series:  # there, cells fire and contrast agents arrive
        measures["misfit"] = local_misfit(framed(scene, transform), transform)
    return {name: round(float(value), 4) for name, value in measures.items()}


def _fit(scene: Scene, transform: Transform, options: Check) -> Measures:
    dim, cell = scene.source.grid.dim, scene.working_voxel(options.across)
    source, target = scene.source.shrunk_to(cell), scene.target.shrunk_to(cell)
    subject = _subject(source, scene.source_mask)
    landed, seen = _landing(scene, transform, subject)
    # A small field of view may show only part of the other image's subject, in either direction.
    affine, slopes = transform.linearised(source.grid), transform.jacobian(subject)
    back = affine.inverse()(_subject(target, scene.target_mask))
    measures = {
        "similarity": 0.0,
        "drift": 0.0,
        "overlap": max(seen.mean(), source.grid.contains(back).mean()),
        "folded": np.mean(np.linalg.det(slopes) <= 0),
        "stretch": np.exp(np.percentile(_log_stretches(slopes), 99)),
    }
    if options.keep_start:
        measures["strain"] = _log_stretches(slopes @ np.linalg.inv(affine.linear)).mean()
    if seen.mean() < 0.25:  # too few of the source's points would be left to judge by
        subject = back[source.grid.contains(back)]
        landed, seen = _landing(scene, transform, subject)
    inner = seen & _clear_of_border(source, subject, cell) & _clear_of_border(target, landed, cell)
    centres = _spread(
        subject[inner if inner.sum() >= 8 else seen], _PATCHES[dim] // (3 if scene.in_series else 1)
    )
    if len(centres):
        pooling = options.pooling * np.ptp(subject, axis=0).max()
        matches = match_patches(source, target, transform, centres, cell, pooling)
        # Patches with little in them say little.
        weights = np.minimum(matches.structure, np.median(matches.structure)) + 1e-30
        measures["similarity"] = np.average(matches.similarity, weights=weights)
        measures["drift"] = np.average(matches.drift, weights=weights)
    return measures


def doubts(measures: Measures, limits: Check) -> list[str]:
    """In words, each way in which the measures pass their limits."""
    m = measures
    if not m or not np.isfinite(list(m.values())).all():
        return [
            "it could not be checked, as the images are too small or thin; look at it, or turn the check off"
        ]
    tests = (
        (m.get("evidence", 1) < 1, "the edges agree no better than by chance"),
        (
            1 <= m.get("evidence", 1) < m.get("strain", 0) / _STRAIN_PER_EVIDENCE,
            "the images agree only weakly until they are strongly warped",
        ),
        (m.get("misfit", 0) > (limits.max_misfit or np.inf), "one region fits far worse than the rest"),
        (
            m["similarity"] < limits.min_similarity,
            f"the aligned images look unlike (similarity {m['similarity']:.2f})",
        ),
        (m["drift"] > limits.max_drift, f"patches fit better {m['drift']:.2f} voxels away, on average"),
        (m["overlap"] < limits.min_overlap, f"only {m['overlap']:.0%} of the subject is in both images"),
        (m["folded"] > limits.max_folded, f"the transform folds {m['folded']:.1%} of the subject over"),
        (
            m["stretch"] > limits.max_stretch,
            f"the transform stretches or squeezes by {m['stretch']:.1f} times",
        ),
    )
    return [reason for failed, reason in tests if failed]


def merit(measures: Measures, limits: Check) -> tuple[bool, bool, float]:
    """Of two results for one pair, the one with the greater merit is kept."""
    fit = measures.get("similarity", 0) - measures.get("drift", 0) - measures.get("folded", 0)
    return not doubts(measures, limits), measures.get("evidence", 1) >= 1, fit


def _log_stretches(slopes: Array) -> Array:
    return np.abs(np.log(np.linalg.svd(slopes, compute_uv=False) + 1e-9)).max(axis=1)


def _landing(scene: Scene, transform: Transform, points: Array) -> tuple[Array, Array]:
    """Where the points land, and which of them the target shows."""
    landed = transform(points)
    seen = scene.target.grid.contains(landed)
    if scene.target_mask:
        seen &= scene.target_mask.sample(landed, nearest=True) != 0
    return landed, seen


def _subject(image: Image, mask: Image | None) -> Array:
    """World points spread evenly over what the image shows."""
    return _spread(subject_points(image, mask, 64 if mask or image.grid.dim == 2 else 32), 1000)


def _spread(points: Array, count: int) -> Array:
    """At most `count` of the points, taken at golden-ratio steps so that no row or column is favoured."""
    if len(points) <= count:
        return points
    return points[((np.arange(count) + np.arange(count) * 0.618034 % 1) * len(points) / count).astype(int)]


def _clear_of_border(image: Image, points: Array, cell: float) -> Array:
    index, margin = image.grid.to_index(points), 5 * cell / image.grid.spacing
    return ((index >= margin) & (index <= np.array(image.grid.size) - 1 - margin)).all(axis=1)
