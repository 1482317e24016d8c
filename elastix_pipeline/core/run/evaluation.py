"""A dataset's pairs, registered, scored and summed up."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from elastix_pipeline.core.pair import warn_of_results
from elastix_pipeline.core.records import PairResult, RunResult, StageResult, Summary
from elastix_pipeline.versions import versions

from .metrics.distances import summarise
from .pending import register_all
from .scoring import with_overlaps
from .session import Session


def evaluate(session: Session) -> RunResult:
    """Register and score whatever the store lacks."""
    pairs = register_all(session)
    warn_of_results(session.dataset.prepared(session.spec), pairs)
    for pair, result in zip(session.dataset.pairs, pairs, strict=True):
        if pair.id in session.spec.pairs:
            warn_of_results(pair.spec(session.spec), [result])
    return summed_up(session, with_overlaps(session, pairs))


def summed_up(session: Session, pairs: list[PairResult]) -> RunResult:
    """Return the run that these results make up."""
    counts, dataset = Counter(pair.status for pair in pairs), session.dataset
    errors = [pair.errors for pair in pairs if pair.errors is not None]
    dice = [pair.mean_dice for pair in pairs if pair.mean_dice is not None]
    summary = Summary(
        pairs=len(pairs),
        ok=counts["ok"],
        suspect=counts["suspect"],
        failed=counts["failed"],
        retried=sum(bool(pair.fallback) for pair in pairs),
        scored=len(errors),
        **summarise(errors),
        unit="/".join(sorted({pair.target.unit for pair in pairs if pair.target})) or None,
        seconds_per_pair=fmean(pair.seconds for pair in pairs),
        partial=dataset.partial,
        simulated=dataset.simulated,
        versions=versions(),
        mean_dice=fmean(dice) if dice else None,
        from_fallback=sum(pair.fallback == "used" for pair in pairs),
        undone=dict(Counter(name for pair in pairs for name in dict.fromkeys(pair.undone))),
        unused=dict(Counter(name for pair in pairs for name in dict.fromkeys(pair.unused))),
    )
    if any(pair.first_attempt for pair in pairs):
        summary = _with_first_scores(summary, pairs)
    return RunResult(session.spec, dataset.path, summary, pairs, _stage_means(pairs), name=session.name)


def _with_first_scores(summary: Summary, pairs: Sequence[PairResult]) -> Summary:
    """Return the summary with the scores that the run would have, had no first attempt been replaced."""
    attempts = [pair.first_attempt or pair for pair in pairs]
    errors = [attempt.errors for attempt in attempts if attempt.errors is not None]
    dice = [attempt.mean_dice for attempt in attempts if attempt.mean_dice is not None]
    return replace(
        summary, first_error=summarise(errors).get("mean_error"), first_dice=fmean(dice) if dice else None
    )


def _stage_means(pairs: Sequence[PairResult]) -> list[StageResult]:
    by_name = defaultdict(list)
    for pair in pairs:
        if pair.status != "failed" and pair.fallback != "used":
            for number, stage in enumerate(pair.stages):
                by_name[f"{number}. {stage.name}" if number else stage.name].append(stage)
    means = []
    for name, stages in by_name.items():
        errors = [stage.error for stage in stages if stage.error is not None]
        seconds = fmean(stage.seconds for stage in stages)
        means.append(StageResult(name, seconds, error=fmean(errors) if errors else None))
    return means
