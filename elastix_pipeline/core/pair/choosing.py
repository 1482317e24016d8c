"""Choosing what stands for a pair whose first attempt did not pass: that, the fallback's, or the start."""

import itertools
import math
from dataclasses import replace

from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.candidates import compare_candidate
from elastix_pipeline.core.methods.quality.check import CHANCE_EVIDENCE, is_confirmed_backward, weak_evidence
from elastix_pipeline.core.records import FirstAttempt, PairResult
from elastix_pipeline.geometry import Transform

from .attempts import Attempts


def first_or_fallback(attempts: Attempts, first: PairResult, second: PairResult) -> PairResult:
    """Return the fallback's result if it agrees clearly better. Doubt alone throws no result away."""
    ran = first.ran + second.ran
    if _fallback_wins(attempts, first, second):
        attempts.history.note("its result is used", stage="fallback")
        return replace(second, fallback="used", ran=ran, first_attempt=_as_first_attempt(first))
    attempts.history.note("the first result is kept", stage="fallback")
    return replace(first, fallback="tried", ran=ran)


def _fallback_wins(attempts: Attempts, first: PairResult, second: PairResult) -> bool:
    if not second.transform:
        return False
    if not first.transform:
        return True
    limits = attempts.spec.check
    if attempts.pair.guides or not _evidence(second) < weak_evidence(limits):
        return _leads(attempts, second.transform, first.transform, "fallback")
    # Its evidence is weak. A warp makes anything agree, so only the affine parts are compared.
    grid = attempts.pair.source.grid
    before = agreement(attempts.prepared, Transform((first.transform.linearised(grid),)))
    after = agreement(attempts.prepared, Transform((second.transform.linearised(grid),)))
    return is_confirmed_backward(second.measures, limits) and after.score - before.score > after.chance_level


def result_or_start(attempts: Attempts, result: PairResult) -> PairResult:
    """Return the initial alignment instead of a suspect result, if that is the better one.

    It is better if it agrees clearly more, or if the result has no evidence and fails the backward check.
    """
    if result.transform is None or not result.measures:
        return result
    stages = attempts.first_stages
    blind_stages = list(itertools.takewhile(lambda stage: not stage.looks_at_images, stages))
    start, last = attempts.run(blind_stages, "start-", Transform())
    if not start.transform:
        return result
    is_inconsistent = result.measures.get("round_trip_share", 0) > attempts.spec.check.max_round_trip
    is_unfounded = _evidence(result) < CHANCE_EVIDENCE and is_inconsistent and not attempts.pair.guides
    if not is_unfounded and not _leads(attempts, start.transform, result.transform, "start"):
        return result
    attempts.history.note("the start is kept", stage="start")
    return replace(
        attempts.checked(start, last),
        status="suspect",
        message=f"the start is kept, as nothing better was found. The best try: {result.message}",
        fallback="tried" if result.fallback else "",
        choices={"start": "kept"},
        ran=result.ran,
        undone=tuple(stage.name for stage in stages if stage.looks_at_images),
        first_attempt=_as_first_attempt(result),
    )


def _evidence(result: PairResult) -> float:
    """Return the result's `evidence`. Where that was not measured, it is no ground for doubt."""
    return result.measures.get("evidence", math.inf)


def _leads(attempts: Attempts, candidate: Transform, current: Transform, name: str) -> bool:
    """Whether the candidate agrees better than the current transform, by the spec's `check.lead`."""
    wins, why = compare_candidate(
        attempts.prepared, current, candidate, attempts.spec.check.lead, searched=True
    )
    attempts.history.note(f"from the result so far, {why}", stage=name)
    return wins


def _as_first_attempt(result: PairResult) -> FirstAttempt:
    return result.first_attempt or FirstAttempt(result.transform, result.mapped)
