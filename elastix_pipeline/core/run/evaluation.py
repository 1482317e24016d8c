"""A dataset's pairs, registered, scored and summed up."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from elastix_pipeline.core.datasets.remarks import warn_of_remarks
from elastix_pipeline.core.pair import warn_of_results
from elastix_pipeline.core.records import FirstAttempt, PairResult, RunResult, StageResult, Summary
from elastix_pipeline.versions import versions

from .kept import with_kept
from .metrics.distances import summarise
from .pending import register_all
from .scoring import with_overlaps
from .session import Session


def evaluate(session: Session) -> RunResult:
    """Return the dataset's run, after registering and scoring whatever the store lacks."""
    return evaluated(session, register_all(session))


def evaluated(session: Session, pairs: Sequence[PairResult]) -> RunResult:
    """Return the run of these results, one for each of the dataset's pairs, with their labels scored."""
    warn_of_results(session.dataset.prepared(session.spec), pairs)
    for pair, result in zip(session.dataset.pairs, pairs, strict=True):
        if pair.id in session.spec.pairs and pair.id not in session.kept:
            warn_of_results(pair.spec(session.spec), [result])
    warn_of_remarks(pair for pair in pairs if pair.id not in session.kept)
    return summed_up(session, with_overlaps(session, pairs))


def summed_up(session: Session, pairs: list[PairResult]) -> RunResult:
    """Return the run that these results make up, together with the kept ones."""
    dataset = session.dataset
    pairs = with_kept(session, pairs)
    statuses = Counter(pair.status for pair in pairs)
    unit = "/".join(sorted({pair.target.unit for pair in pairs if pair.target}))
    summary = Summary(
        pairs=len(pairs),
        ok=statuses["ok"],
        suspect=statuses["suspect"],
        failed=statuses["failed"],
        retried=sum(bool(pair.fallback) for pair in pairs),
        scored=sum(pair.mean_error is not None for pair in pairs),
        **_error_statistics(pairs),
        unit=unit or None,
        seconds_per_pair=fmean(pair.seconds for pair in pairs),
        partial=dataset.partial,
        simulated=dataset.simulated,
        versions=versions(),
        mean_dice=_mean_of_known(pair.mean_dice for pair in pairs),
        from_fallback=sum(pair.fallback == "used" for pair in pairs),
        undone=_count_pairs(pair.undone for pair in pairs),
        unused=_count_pairs(pair.unused for pair in pairs),
    )
    if any(pair.first_attempt for pair in pairs):
        summary = _with_first_scores(summary, pairs)
    if scored_on_guides := sum(bool(pair.guided_labels) for pair in pairs):
        unguided_dice = _mean_of_known(pair.unguided_dice for pair in pairs)
        summary = replace(summary, scored_on_guides=scored_on_guides, unguided_dice=unguided_dice)
    return RunResult(session.spec, dataset.path, summary, pairs, _stage_means(pairs), name=session.name)


def _error_statistics(results: Sequence[PairResult | FirstAttempt]) -> dict[str, Any]:
    """Return the statistics of all points' errors, as far as they are known.

    Of a kept pair, a release up to 0.16.0 recorded the mean alone. That gives no median and no percentile.
    """
    errors = [result.errors for result in results if result.errors is not None]
    averaged = [result for result in results if result.errors is None and result.mean_error is not None]
    if not averaged:
        return summarise(errors)
    counts = [len(result.mapped) for result in results if result.mapped is not None]
    for result in averaged:
        count = max(counts, default=1) if result.mapped is None else len(result.mapped)
        errors.append(np.full(count, result.mean_error))
    return summarise(errors) | dict.fromkeys(("median_error", "p95_error", "outliers"))


def _with_first_scores(summary: Summary, pairs: Sequence[PairResult]) -> Summary:
    """Return the summary with the scores that the run would have, had no first attempt been replaced."""
    attempts = [pair.first_attempt or pair for pair in pairs]
    first_error = _error_statistics(attempts).get("mean_error")
    first_dice = _mean_of_known(attempt.mean_dice for attempt in attempts)
    return replace(summary, first_error=first_error, first_dice=first_dice)


def _stage_means(pairs: Sequence[PairResult]) -> list[StageResult]:
    """Return each stage's mean time and error, over the pairs whose first attempt gave the result."""
    has_all_errors = all(pair.errors is not None or pair.mean_error is None for pair in pairs)
    by_name = defaultdict(list)
    for pair in pairs:
        if pair.status == "failed" or pair.fallback == "used":
            continue
        for number, stage in enumerate(pair.stages):
            name = f"{number}. {stage.name}" if number else stage.name
            by_name[name].append(stage)
    means = []
    for name, stages in by_name.items():
        seconds = fmean(stage.seconds for stage in stages)
        error = _mean_of_known(stage.error for stage in stages) if has_all_errors else None
        means.append(StageResult(name, seconds, error=error))
    return means


def _count_pairs(names_by_pair: Iterable[Sequence[str]]) -> dict[str, int]:
    """Return how many pairs list each name, in the order in which the names first appear."""
    counts = Counter[str]()
    for names in names_by_pair:
        for name in dict.fromkeys(names):
            counts[name] += 1
    return dict(counts)


def _mean_of_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
