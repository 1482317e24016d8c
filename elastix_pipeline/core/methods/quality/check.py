"""Judging a registration from its images and transform alone."""

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.methods.imaging.overlap import cropped_to_overlap
from elastix_pipeline.core.spec.check import Check
from elastix_pipeline.geometry import Affine, Array, Image, Transform
from elastix_pipeline.geometry.shrinking import shrunk_to

from .misfit import local_misfit
from .patches import match_patches
from .pieces import stray_share

Measures = dict[str, float]
_PATCHES = {2: 120, 3: 160}


def measure(pair: ImagePair, transform: Transform, options: Check, *, mirrored: bool = False) -> Measures:
    """The measures of docs/reference/check.md. A transform that is meant to be `mirrored` is not folded."""
    if min(*pair.source.grid.size, *pair.target.grid.size) <= 2:  # no edge has a direction along that axis
        return {}
    measures = _fit(pair, transform, options, mirrored)
    if options.measures_evidence:
        measures["evidence"] = _evidence(pair, transform, options)
    if options.max_misfit:
        measures["misfit"] = local_misfit(cropped_to_overlap(pair, transform), transform)
    if options.max_stray is not None:
        measures["stray"] = stray_share(pair, transform)
    return {name: round(float(value), 4) for name, value in measures.items()}


def _evidence(pair: ImagePair, transform: Transform, options: Check) -> float:
    """A warp makes anything agree, so this is of an affine: the transform's own, or else the nearest one."""
    own = tuple(step for step in transform.steps if isinstance(step, Affine))
    best = 0.0
    for steps in (own, (transform.linearised(pair.source.grid),)):
        if best < options.min_evidence or not best:
            found, chance = agreement(pair, Transform(steps), coarsely=options.related)
            best = max(best, found / (chance or 1))
    return best


def _fit(pair: ImagePair, transform: Transform, options: Check, mirrored: bool) -> Measures:
    dim, voxel_size = pair.source.grid.dim, pair.working_voxel(options.across)
    source, target = shrunk_to(pair.source, voxel_size), shrunk_to(pair.target, voxel_size)
    subject = _subject(source, pair.source_mask)
    landed, seen = _landing(pair, transform, subject)
    # A small field of view may show only part of the other image's subject, in either direction.
    affine, slopes = transform.linearised(source.grid), transform.jacobian(subject)
    back = affine.inverse()(_subject(target, pair.target_mask))
    measures = {
        "similarity": 0.0,
        "drift": 0.0,
        "overlap": max(seen.mean(), source.grid.contains(back).mean()),
        "folded": np.mean(np.linalg.det(slopes) * (-1 if mirrored else 1) <= 0),
        "stretch": np.exp(np.percentile(_log_stretches(slopes), 99)),
    }
    if options.measures_evidence:
        measures["strain"] = _log_stretches(slopes @ np.linalg.inv(affine.linear)).mean()
    if seen.mean() < 0.25:  # too few of the source's points would be left to judge by
        subject = back[source.grid.contains(back)]
        landed, seen = _landing(pair, transform, subject)
    clear = _clear_of_border(source, subject, voxel_size) & _clear_of_border(target, landed, voxel_size)
    inner, count = seen & clear, max(1, round(_PATCHES[dim] * options.patches))
    centres = _spread(subject[inner if inner.sum() >= 8 else seen], count)
    if len(centres):
        pooling = options.pooling * np.ptp(subject, axis=0).max()
        matches = match_patches(source, target, transform, centres, voxel_size, pooling)
        # Patches with little in them say little.
        weights = np.minimum(matches.structure, np.median(matches.structure)) + 1e-30
        measures["similarity"] = np.average(matches.similarity, weights=weights)
        measures["drift"] = np.average(matches.drift, weights=weights)
    return measures


def failed_checks(measures: Measures, limits: Check) -> dict[str, str]:
    """By measure: in words, how it exceeds its limit."""
    m = measures
    if not m or not np.isfinite(list(m.values())).all():
        why = "the images are too small or thin; look at it, or turn the check off"
        return {"": f"it could not be checked, as {why}"}
    reasons = _doubts_of_the_match(m, limits)
    if m.get("misfit", 0) > (limits.max_misfit or np.inf) and m["similarity"] > limits.alike:
        how_much = f"misfit {m['misfit']:.2f}, against a limit of {limits.max_misfit:g}"
        reasons["misfit"] = f"one region fits far worse than the rest ({how_much})"
    if limits.max_stray is not None and m.get("stray", 0) > limits.max_stray:
        reasons["stray"] = f"a separate piece, {m['stray']:.0%} of the subject, lies elsewhere in the target"
    if m["similarity"] < limits.min_similarity:
        reasons["similarity"] = f"the aligned images look unlike (similarity {m['similarity']:.2f})"
    if m["drift"] > limits.max_drift:
        reasons["drift"] = f"patches fit better {m['drift']:.2f} voxels away, on average"
    if m["overlap"] < limits.min_overlap:
        reasons["overlap"] = f"only {m['overlap']:.0%} of the subject is in both images"
    if m["folded"] > limits.max_folded:
        reasons["folded"] = f"the transform folds {m['folded']:.1%} of the subject over"
    if m["stretch"] > limits.max_stretch:
        reasons["stretch"] = f"the transform stretches or squeezes by {m['stretch']:.1f} times"
    return reasons


def needs_round_trip(measures: Measures, limits: Check) -> bool:
    """Doubt is evidence under one and a half times its limit; or any fault, where none is measured."""
    if limits.round_trip != "doubt" or not measures:
        return limits.round_trip == "always" and bool(measures)
    if "evidence" in measures:
        return measures["evidence"] < 1.5 * limits.min_evidence
    return bool(failed_checks(measures, limits))


def _doubts_of_the_match(m: Measures, limits: Check) -> dict[str, str]:
    """Two witnesses speak to whether the right things were matched at all: the edges, and the round trip."""
    evidence, share, reasons = m.get("evidence", np.inf), m.get("round_trip_share"), {}
    trip = (
        share is not None and f"registered backward too, points end {share:.1%} of the subject's width away"
    )
    is_confirmed = share is not None and share < limits.sure_round_trip and evidence > 1
    if evidence < limits.min_evidence and not is_confirmed:
        how_much = f"evidence {evidence:.1f}, where {limits.min_evidence:g} is needed"
        reasons["evidence"] = f"the edges agree no better than by chance ({how_much})"
    is_discredited = (
        m.get("backward_evidence", np.inf) < m.get("evidence", 0) / 2
    )  # then that is the lost one
    if trip and (reasons or (m["round_trip_share"] > limits.max_round_trip and not is_discredited)):
        reasons["round_trip_share"] = trip
    return reasons


def _log_stretches(slopes: Array) -> Array:
    return np.abs(np.log(np.linalg.svd(slopes, compute_uv=False) + 1e-9)).max(axis=1)


def _landing(pair: ImagePair, transform: Transform, points: Array) -> tuple[Array, Array]:
    """Where the points land, and which of them the target shows."""
    landed = transform(points)
    seen = pair.target.grid.contains(landed)
    if pair.target_mask:
        seen &= pair.target_mask.sample(landed, nearest=True) != 0
    return landed, seen


def _subject(image: Image, mask: Image | None) -> Array:
    """World points spread evenly over what the image shows."""
    return _spread(foreground_points(image, mask, 64 if mask or image.grid.dim == 2 else 32), 1000)


def _spread(points: Array, count: int) -> Array:
    """At most `count` of the points, taken at golden-ratio steps so that no row or column is favoured."""
    if len(points) <= count:
        return points
    return points[((np.arange(count) + np.arange(count) * 0.618034 % 1) * len(points) / count).astype(int)]


def _clear_of_border(image: Image, points: Array, voxel_size: float) -> Array:
    index, margin = image.grid.to_index(points), 5 * voxel_size / image.grid.spacing
    return ((index >= margin) & (index <= np.array(image.grid.size) - 1 - margin)).all(axis=1)
