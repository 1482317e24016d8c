"""A spec's results on a dataset, and their summary."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.metrics.distances import summarise
from elastix_pipeline.results import PairResult, RunResult, StageResult, SubjectResult, Summary
from elastix_pipeline.runner.ignored import warn_of_pairs
from elastix_pipeline.runner.overlaps import with_overlaps
from elastix_pipeline.runner.pending import register_all
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.workers import Workers
from elastix_pipeline.spec import Spec
from elastix_pipeline.versions import versions

from .segmentation import require_sound_labels, segment_all


def evaluate(spec: Spec, dataset: Dataset, store: Store, workers: Workers) -> RunResult:
    """Do whatever the store lacks."""
    require_sound_labels(dataset, store)
    pairs = register_all(spec, dataset, store, workers)
    warn_of_pairs(spec, pairs, series=dataset.pairs[0].in_series)
    pairs = with_overlaps(pairs, dataset, store, workers, spec.timeout)
    subjects = segment_all(spec, dataset, pairs, store, workers)
    return RunResult(
        spec, dataset.path, _summary(dataset, pairs, subjects), pairs, _stage_means(pairs), subjects
    )


def _summary(dataset: Dataset, pairs: Sequence[PairResult], subjects: Sequence[SubjectResult]) -> Summary:
    counts = Counter(pair.status for pair in pairs)
    errors = [pair.errors for pair in pairs if pair.errors is not None]
    dice = [overlap.dice for subject in subjects for overlap in subject.overlaps]
    dice += [pair.mean_dice for pair in pairs if pair.mean_dice is not None]
    return Summary(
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
        subjects=len(subjects),
        subjects_failed=sum(subject.status == "failed" for subject in subjects),
        problems=[f"{subject.id}: {subject.message}" for subject in subjects if subject.message],
        mean_dice=fmean(dice) if dice else None,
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
