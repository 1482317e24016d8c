"""Judging a registration from its images and transform alone. docs/reference/check.md has the measures."""

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.candidates import SIGNIFICANT_FACTOR
from elastix_pipeline.core.methods.imaging.overlap import cropped_to_overlap
from elastix_pipeline.core.spec.check import Check
from elastix_pipeline.geometry import Transform

from .doubt import doubt, reasons
from .fit import Measures, measure_fit, rounded
from .misfit import local_misfit
from .pieces import stray_share
from .runner_up import runner_up
from .shared_noise import shared_noise

_MIN_AXIS_VOXELS = 3
"""Along a shorter axis, no edge has a direction."""
CHANCE_EVIDENCE = 1
"""The evidence of a result that scores the same as the best wrong shift."""

# These were tuned on real pairs.
_NEAR_LIMIT_FACTOR = 1.5
"""Evidence under this multiple of its limit calls for a backward registration. Other pairs save that time."""
_FAILED_BACKWARD_SHARE = 0.5
"""A backward result with less than this share of the forward evidence is the one that went wrong."""


def measure(pair: ImagePair, transform: Transform, options: Check, *, mirrored: bool = False) -> Measures:
    """Return the check's measures by name, or none if an image is too thin to be measured.

    If the transform is meant to be `mirrored`, its negative Jacobian determinant does not count as folding.
    """
    if _is_too_thin(pair):
        return {}
    channels = pair.by_channel
    fits = [measure_fit(each, transform, options, mirrored=mirrored) for each in channels]
    if options.max_doubt:
        for fit, each in zip(fits, channels, strict=True):
            fit["runner_up"] = runner_up(each, transform)
            fit["shared_noise"] = shared_noise(each, transform.without_warps())
    weights = [each.weight for each in channels]
    measures = {name: np.average([fit[name] for fit in fits], weights=weights) for name in fits[0]}
    if options.measures_evidence:
        measures["evidence"] = _evidence(pair, transform, options)
    # The doubt does not use these two, but they tell a reviewer what kind of difference is left.
    if options.max_misfit or options.max_doubt:
        overlapping = cropped_to_overlap(pair, transform).by_channel
        measures["misfit"] = max(local_misfit(each, transform) for each in overlapping)
    if options.max_stray is not None or options.max_doubt:
        measures["stray"] = max(stray_share(each, transform) for each in channels)
    if options.max_doubt:
        measures["doubt"] = doubt(rounded(measures))
    return rounded(measures)


def weak_evidence(limits: Check) -> float:
    """Return the evidence under which a result cannot stand on that alone."""
    return max(limits.min_evidence, SIGNIFICANT_FACTOR) if limits.max_doubt else limits.min_evidence


def is_confirmed_backward(measures: Measures, limits: Check) -> bool:
    """Return whether the round trip is good, with evidence above the chance level.

    With less, it proves nothing: unrelated images often stay where they are in both directions.
    """
    is_consistent = measures.get("round_trip_share", np.inf) < limits.sure_round_trip
    return is_consistent and measures.get("evidence", np.inf) > CHANCE_EVIDENCE


def _is_too_thin(pair: ImagePair) -> bool:
    return min(*pair.source.grid.size, *pair.target.grid.size) < _MIN_AXIS_VOXELS


def _evidence(pair: ImagePair, transform: Transform, options: Check) -> float:
    """Return the agreement of the transform's affine part, as a multiple of the chance level.

    A warp is left out because it can make any two images agree. If the transform's affine steps have weak
    evidence, the affine that is nearest to the whole transform is tried too.
    """
    evidence = max(0.0, agreement(pair, transform.without_warps(), coarsely=options.related).evidence)
    if evidence > 0 and evidence >= weak_evidence(options):
        return evidence
    nearest_affine = Transform((transform.linearised(pair.source.grid),))
    return max(evidence, agreement(pair, nearest_affine, coarsely=options.related).evidence)


def needs_round_trip(measures: Measures, limits: Check) -> bool:
    """Return whether the pair is to be registered backward too, to measure its inverse consistency.

    Under `round_trip: doubt`, that is when the evidence is weak. Where no evidence is measured, it is when
    any limit is exceeded.
    """
    if not measures or limits.round_trip == "never":
        return False
    if limits.round_trip == "always":
        return True
    if "evidence" in measures:
        return measures["evidence"] < max(weak_evidence(limits), _NEAR_LIMIT_FACTOR * limits.min_evidence)
    return bool(failed_checks(measures, limits))


def expects_round_trip(pair: ImagePair, affine: Transform, limits: Check) -> bool:
    """Return whether a warp that starts from this affine will most likely be registered backward too."""
    if not (limits.enabled and limits.measures_evidence) or _is_too_thin(pair):
        return False
    return needs_round_trip({"evidence": _evidence(pair, affine, limits)}, limits)


def failed_checks(measures: Measures, limits: Check) -> dict[str, str]:
    """Return a message for each measure that exceeds its limit, by the measure's name.

    The result is empty if the pair passes. Where evidence is lacking, any inverse consistency is stated
    too, even within its limit. A pair that could not be measured gets one message, named "".
    """
    if not measures or not np.isfinite(list(measures.values())).all():
        why = "the images are too small or thin; look at it, or turn the check off"
        return {"": f"it could not be checked, as {why}"}
    return (
        _doubt_failures(measures, limits)
        | _match_failures(measures, limits)
        | _local_failures(measures, limits)
        | _fit_failures(measures, limits)
    )


def _doubt_failures(measures: Measures, limits: Check) -> dict[str, str]:
    if not limits.max_doubt or measures.get("doubt", 0) <= limits.max_doubt:
        return {}
    in_all = f"the doubt is {measures['doubt']:.2f}, against a limit of {limits.max_doubt:g}"
    return reasons(measures) | {"doubt": in_all}


def _match_failures(measures: Measures, limits: Check) -> dict[str, str]:
    """Test whether the right structures were matched at all, by the evidence and by inverse consistency."""
    failures = {}
    is_under_limit = measures.get("evidence", np.inf) < limits.min_evidence
    lacks_evidence = is_under_limit and not is_confirmed_backward(measures, limits)
    if lacks_evidence:
        how_much = f"evidence {measures['evidence']:.1f}, where {limits.min_evidence:g} is needed"
        failures["evidence"] = f"the edges agree no better than by chance ({how_much})"

    share = measures.get("round_trip_share")
    if share is None:
        return failures
    backward_evidence = measures.get("backward_evidence", np.inf)
    backward_failed = backward_evidence < _FAILED_BACKWARD_SHARE * measures.get("evidence", 0)
    is_inconsistent = share > limits.max_round_trip and not backward_failed
    if lacks_evidence or is_inconsistent:
        distance = f"{share:.1%} of the subject's width"
        failures["round_trip_share"] = f"registered backward too, points end {distance} away"
    return failures


def _local_failures(measures: Measures, limits: Check) -> dict[str, str]:
    """Test for one region or one piece that is misaligned while the rest fits."""
    failures = {}
    misfit = measures.get("misfit", 0)
    if limits.max_misfit and misfit > limits.max_misfit and measures["similarity"] > limits.alike:
        how_much = f"misfit {misfit:.2f}, against a limit of {limits.max_misfit:g}"
        failures["misfit"] = f"one region fits far worse than the rest ({how_much})"
    stray = measures.get("stray", 0)
    if limits.max_stray is not None and stray > limits.max_stray:
        failures["stray"] = f"a separate piece, {stray:.0%} of the subject, lies elsewhere in the target"
    return failures


def _fit_failures(measures: Measures, limits: Check) -> dict[str, str]:
    """Test the measures that are taken over the whole foreground."""
    failures = {}
    if measures["similarity"] < limits.min_similarity:
        failures["similarity"] = f"the aligned images look unlike (similarity {measures['similarity']:.2f})"
    if measures["drift"] > limits.max_drift:
        failures["drift"] = f"patches fit better {measures['drift']:.2f} voxels away, on average"
    if measures["overlap"] < limits.min_overlap:
        failures["overlap"] = f"only {measures['overlap']:.0%} of the subject is in both images"
    if measures["folded"] > limits.max_folded:
        failures["folded"] = f"the transform folds {measures['folded']:.1%} of the subject over"
    if measures["stretch"] > limits.max_stretch:
        failures["stretch"] = f"the transform stretches or squeezes by {measures['stretch']:.1f} times"
    return failures
