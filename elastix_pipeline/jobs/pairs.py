"""The plainest job, on which the others build: register every pair, score it, and write what is asked for."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.metrics.distances import summarise
from elastix_pipeline.results import PairResult, RunResult, StageResult, Summary
from elastix_pipeline.runner.ignored import warn_of_pairs
from elastix_pipeline.runner.outputs import MAKERS, Maker, Output, make_all, wanted, with_logs
from elastix_pipeline.runner.pending import register_all
from elastix_pipeline.runner.scoring import with_overlaps
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.workers import Workers
from elastix_pipeline.spec import Spec
from elastix_pipeline.versions import versions


@dataclass(frozen=True)
class Pairs:
    dataset: Dataset

    def pair_spec(self, spec: Spec) -> Spec:
        """The spec as each of this job's pairs runs it."""
        return spec

    def prepared(self, spec: Spec, store: Store, workers: Workers) -> "Pairs":
        """The job, after whatever must be done before its pairs have a source."""
        return self

    def to_draw(self, folder: Path, run: RunResult) -> Dataset:
        """The dataset as the pages of the finished run in `folder` show it."""
        return self.dataset

    def results(self, spec: Spec, store: Store, workers: Workers) -> list[PairResult]:
        pairs = register_all(self.pair_spec(spec), self.dataset, store, workers)
        warn_of_pairs(spec, pairs, self.pair_spec(spec))
        return pairs

    def evaluate(self, spec: Spec, store: Store, workers: Workers) -> RunResult:
        """Register and score whatever the store lacks. A sweep needs no more than this."""
        pairs = with_overlaps(self.results(spec, store, workers), self.dataset, store, workers, spec.timeout)
        return RunResult(spec, self.dataset.path, self._summary(pairs), pairs, _stage_means(pairs))

    def makers(self, spec: Spec, *, report: bool) -> dict[str, Maker]:
        """By kind: what the workers make for each pair."""
        return {kind: MAKERS[kind] for kind in wanted(spec, self.dataset)}

    def join(self, run: RunResult, made: dict[str, list[Output]], store: Store) -> RunResult:
        """The run with what this job makes of all pairs together. `made` has the pairs' outputs by kind."""
        return run

    def with_outputs(self, run: RunResult, store: Store, workers: Workers, *, report: bool) -> RunResult:
        makers = self.makers(run.spec, report=report)
        made, faults = make_all(makers, self.pair_spec(run.spec), self.dataset, run.pairs, store, workers)
        files = {
            f"{kind}/{name}": path
            for kind in sorted(made.keys() & MAKERS.keys())
            for output in made[kind]
            for name, path in (store.files(output.entry) or {}).items()
        }
        pairs = [p.remarked(f"not written: {faults[p.id]}") if p.id in faults else p for p in run.pairs]
        summary = replace(
            run.summary, unwritten=[f"{name}: not written: {why}" for name, why in faults.items()]
        )
        run = replace(run, pairs=pairs, summary=summary, files=run.files | files)
        return self.join(with_logs(run), made, store)

    def _summary(self, pairs: Sequence[PairResult]) -> Summary:
        counts = Counter(pair.status for pair in pairs)
        errors = [pair.errors for pair in pairs if pair.errors is not None]
        dice = [pair.mean_dice for pair in pairs if pair.mean_dice is not None]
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
            partial=self.dataset.partial,
            simulated=self.dataset.simulated,
            versions=versions(),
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
