"""A sweep: tune on some subjects, and report on the others."""

import hashlib
import logging
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult, Summary
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.errors import InputError

from .credit import SIGNS, Credit, credit_of
from .paired import Difference, paired_difference
from .space import Builder, Settings, Space, grid, optimise

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trial:
    settings: Settings
    summary: Summary | None = None
    """None where the settings clash."""
    cost: float = math.inf
    score: float | None = None
    """The score that its settings have earned, which the summary's need not be."""
    credit: Credit | None = None

    def cells(self, metric: str) -> dict[str, object]:
        """Return its part of a row of trials.csv."""
        counts = ("seconds_per_pair", "suspect", "failed", "from_fallback")
        cells: dict[str, object] = {metric: self.score}
        cells |= {key: getattr(self.summary, key, None) for key in counts}
        return cells | {
            "undone": self.credit and self.credit.undone,
            "final": getattr(self.summary, metric, None),
        }


@dataclass(frozen=True)
class Verdict:
    metric: str
    best: Settings
    best_in_words: str
    tuned_on: int
    """The number of subjects."""
    held_out: int
    before: float
    after: float
    """On the held-out subjects: the spec as it was, and with the best settings."""
    difference: Difference | None
    remarks: list[str]
    """A sentence for each trial that gets no credit for some of its results."""


def metric_of(dataset: Dataset) -> str:
    """The column that the dataset's ground truth gives."""
    if any(subject.labels for subject in dataset.subjects):
        return "mean_dice"
    if dataset.truth:
        return "mean_error"
    if dataset.labels:
        return "mean_dice"
    raise InputError(
        f"{dataset.path}: it has no ground truth to tune on. Make a set from your scans with 'simulate', "
        "or for atlases pass --set dataset.leave_one_out=true."
    )


def sweep(
    session: Session,
    build: Builder,
    space: Space,
    *,
    trials: int | None,
    holdout: float,
    time_weight: float,
    on_trial: Callable[[Sequence[Trial]], None],
) -> Verdict:
    """Try the spec as it is, then a grid or `trials` of Optuna's. `on_trial` gets the trials so far.

    Every result is stored and the search is seeded, so running it again replays it and carries on.
    """
    metric = metric_of(session.dataset)
    sign = SIGNS[metric]
    # The check and the fallback can show their worth only in the final results.
    by_final = all(key.partition(".")[0] in ("check", "fallback") for key in space)
    tuning, held_out = _split(session.dataset, holdout)
    tried: list[Trial] = []

    def run(spec: Spec, subjects: Collection[str]) -> RunResult:
        dataset = session.dataset.of_subjects(subjects)
        return session.job.run(replace(session, spec=spec, dataset=dataset, kinds=()))

    baseline = run(build({}), tuning)

    def credited(done: RunResult, other: RunResult) -> Credit:
        return Credit(done.scores(metric)) if by_final else credit_of(done, other, metric)

    def trial(settings: Settings) -> Trial:
        try:
            spec = build(settings)
        except InputError as error:  # values that are fine alone may clash
            log.warning("trial %d is skipped: %s", len(tried), error)
            return Trial(settings)
        done = run(spec, tuning) if settings else baseline
        summary, failed = done.summary, [pair for pair in done.pairs if pair.status == "failed"]
        if getattr(summary, metric) is None or len(failed) == summary.pairs:
            log.warning(
                "trial %d failed: %s", len(tried), failed[0].message if failed else "it has no score."
            )
            return Trial(settings, summary)
        credit = credited(done, baseline)
        score = _mean(done, credit.scores, metric)
        seconds = summary.seconds_per_pair
        log.info(
            "trial %d: %s %.4f, %.2f s a pair (%s)", len(tried), metric, score, seconds, _in_words(settings)
        )
        return Trial(settings, summary, sign * score + time_weight * seconds, score, credit)

    def cost(settings: Settings) -> float:
        tried.append(trial(settings))
        on_trial(tried)
        return tried[-1].cost

    cost({})
    if trials:
        optimise(cost, space, trials, session.spec.seed)
    else:
        for settings in grid(space):
            cost(settings)
    # Failing fast must not count as speed, so fewer failures come first.
    ranks = [
        (t.summary.failed, t.cost, t.credit.replaced + t.credit.undone, sign * getattr(t.summary, metric), at)
        for at, t in enumerate(tried)
        if t.summary and t.credit
    ]
    if not ranks:
        raise InputError(f"{session.dataset.path}: no trial could be scored. Try 'run' first to see why.")
    if not any(at for *_, at in ranks):  # the first is the spec as it is
        raise InputError("--vary: every trial was skipped or failed, as the warnings say. Try other values.")
    best = tried[min(ranks)[-1]].settings
    untuned = run(build({}), held_out)
    tuned = run(build(best), held_out)
    before = credited(untuned, untuned)
    after = credited(tuned, untuned)
    credits = {f"Trial {at} ({_in_words(each.settings)})": each.credit for at, each in enumerate(tried)}
    credits["On the held-out subjects, the best"] = after
    return Verdict(
        metric=metric,
        best=best,
        best_in_words=_in_words(best),
        tuned_on=len(tuning),
        held_out=len(held_out),
        before=fmean(before.scores.values() or [math.nan]),
        after=fmean(after.scores.values() or [math.nan]),
        difference=paired_difference(before.scores, after.scores),
        remarks=[
            f"{name} gets {each.in_words()}." for name, each in credits.items() if each and each.in_words()
        ],
    )


def _mean(run: RunResult, scores: dict[str, float], metric: str) -> float:
    """Return the mean as a run's summary takes it: over all keypoints, all pairs or all segmented labels."""
    weights = dict.fromkeys(scores, 1)
    if metric == "mean_error":
        weights = {pair.id: len(pair.errors) for pair in run.pairs if pair.errors is not None}
    elif run.subjects:
        weights = {subject.id: len(subject.overlaps) for subject in run.subjects}
    return fmean(list(scores.values()), [weights[name] for name in scores])


def shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).replace("'", "")


def _in_words(settings: Settings) -> str:
    return ", ".join(f"{key}={shown(value)}" for key, value in settings.items()) or "the spec as it is"


def _split(dataset: Dataset, holdout: float) -> tuple[set[str], set[str]]:
    """The subjects that have ground truth, shuffled by a hash of their names."""
    known = {subject.id for subject in dataset.subjects if subject.labels}
    known |= {pair.subject for pair in dataset.pairs if pair.id in (dataset.truth or dataset.labels)}
    names = sorted(known, key=lambda name: hashlib.sha256(ascii(name).encode()).digest())
    if len(names) < 2:
        raise InputError(
            f"{dataset.path}: it has one subject, and a sweep holds some back to report on. Add another."
        )
    count = min(max(round(holdout * len(names)), 1), len(names) - 1)
    return set(names[count:]), set(names[:count])
