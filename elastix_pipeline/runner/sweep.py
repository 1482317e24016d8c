"""Searching over a spec's settings: tune on some subjects, report on the others."""

import hashlib
import importlib.util
import itertools
import logging
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from ..datasets.model import Dataset
from ..errors import InputError
from ..evaluation.paired import Difference, paired_difference
from ..formats.documents import parse_yaml
from ..formats.files import write_text
from ..spec import Spec, spec_text
from .outputs import table
from .results import Results, evaluate
from .session import Session

log = logging.getLogger(__name__)
Settings = dict[str, Any]


@dataclass(frozen=True)
class Span:
    """Any number between two; whole numbers if both ends are, and on a log scale if they are 10× apart."""

    low: float
    high: float
    whole: bool


Space = Mapping[str, list[Any] | Span]


@dataclass(frozen=True)
class Verdict:
    metric: str
    best: Settings
    tuned_on: int
    """The number of subjects."""
    held_out: int
    before: float
    after: float
    """On the held-out subjects: the spec as it was, and with the best settings."""
    difference: Difference | None


def parse_values(text: str) -> list[Any] | Span:
    """``a,b,c`` or ``low..high``."""
    if match := re.fullmatch(r"\s*(-?\d[\d.]*?(?:e-?\d+)?)\.\.(-?\d[\d.]*(?:e-?\d+)?)\s*", text):
        low, high = sorted(map(float, match.groups()))
        return Span(low, high, all(re.fullmatch(r"-?\d+", end) for end in match.groups()))
    if values := parse_yaml(f"[{text}]"):
        return list(values)
    raise InputError("no values. Write KEY=a,b,c or KEY=low..high.")


def check_space(build: Callable[[Settings], Spec], space: Space, trials: int | None) -> None:
    """Refuse keys that no trial could use, before any work."""
    if not trials and any(isinstance(values, Span) for values in space.values()):
        raise InputError("a range low..high needs --trials N. For a grid, list the values: KEY=a,b,c.")
    if trials and not importlib.util.find_spec("optuna"):
        raise InputError("--trials needs the 'optuna' extra. Add it with: pip install optuna")
    options = [[v.low, v.high] if isinstance(v, Span) else v for v in space.values()]
    problems = []
    for values in itertools.islice(itertools.product(*options), 50):
        try:
            build(
                {
                    k: int(v) if isinstance(v, float) and v.is_integer() else v
                    for k, v in zip(space, values, strict=True)
                }
            )
            return
        except InputError as error:
            problems.append(error)
    raise problems[0]


def sweep(
    session: Session,
    build: Callable[[Settings], Spec],
    space: Space,
    *,
    trials: int | None = None,
    holdout: float = 0.33,
    time_weight: float = 0.0,
) -> Verdict:
    """Try the spec as it is, then a grid or `trials` of Optuna's; write trials.csv and best.yaml.

    Every result is stored and the search is seeded, so running it again replays it and carries on.
    """
    dataset = session.dataset
    if not dataset.truth and not any(subject.labels for subject in dataset.subjects):
        raise InputError(
            f"{dataset.path}: it has no answers to tune on. Make a set from your scans with 'simulate', "
            "or for atlases pass --set dataset.leave_one_out=true."
        )
    metric, sign = ("mean_dice", -1) if dataset.subjects else ("mean_error", 1)
    tuning, held_out = _split(dataset, holdout)
    rows: list[dict[str, Any]] = []
    tried: list[tuple[float, int, Settings]] = []

    def results(settings: Settings, subjects: Sequence[str]) -> Results:
        return evaluate(build(settings), dataset.of_subjects(set(subjects)), session.store, session.workers)

    def cost(settings: Settings) -> float:
        row = {"trial": len(rows), **{key: _shown(settings.get(key, "")) for key in space}}
        try:
            summary = results(settings, tuning).summary()
        except InputError as error:
            if not _is_valid(build, settings):  # values that are fine alone may clash
                log.warning("trial %d is skipped: %s", len(rows), error)
                rows.append(row)
                return math.inf
            raise
        rows.append(row | {key: summary[key] for key in (metric, "seconds_per_pair", "suspect", "failed")})
        write_text(session.out / "trials.csv", table(rows))
        if summary[metric] is None:
            return math.inf
        value = sign * summary[metric] + time_weight * summary["seconds_per_pair"]
        shown = ", ".join(f"{key}={row[key]}" for key in settings) or "the spec as it is"
        log.info(
            "trial %d: %s %.4f, %.2f s a pair (%s)",
            row["trial"],
            metric,
            summary[metric],
            summary["seconds_per_pair"],
            shown,
        )
        tried.append((value, summary["failed"], settings))
        return float(value)

    cost({})
    if trials:
        _optimise(cost, space, trials, session.spec.seed)
    else:
        for values in itertools.product(*(v for v in space.values() if isinstance(v, list))):
            cost(dict(zip(space, values, strict=True)))
    if not tried:
        raise InputError(f"{dataset.path}: no trial could be scored. Try 'run' first to see why.")
    best = min(tried, key=lambda trial: (trial[1], trial[0]))[2]  # failing fast must not count as speed
    write_text(session.out / "best.yaml", spec_text(build(best)))
    before, after = (_scores(results(settings, held_out), metric) for settings in ({}, best))
    means = [fmean(scores.values()) if scores else math.nan for scores in (before, after)]
    shown_best = {key: _shown(value) for key, value in best.items()}
    return Verdict(
        metric, shown_best, len(tuning), len(held_out), means[0], means[1], paired_difference(before, after)
    )


def _is_valid(build: Callable[[Settings], Spec], settings: Settings) -> bool:
    try:
        return bool(build(settings))
    except InputError:
        return False


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).replace("'", "")


def _split(dataset: Dataset, holdout: float) -> tuple[list[str], list[str]]:
    """The subjects that have answers, shuffled by a hash of their names."""
    known = {s.id for s in dataset.subjects if s.labels} | {
        p.subject for p in dataset.pairs if p.id in dataset.truth
    }
    names = sorted(known, key=lambda name: hashlib.sha256(ascii(name).encode()).digest())
    if len(names) < 2:
        raise InputError(
            f"{dataset.path}: it has one subject, and a sweep holds some back to report on. Add another."
        )
    count = min(max(round(holdout * len(names)), 1), len(names) - 1)
    return names[count:], names[:count]


def _scores(results: Results, metric: str) -> dict[str, float]:
    rows = [item.row for item in results.subjects] or [case.row for case in results.cases]
    return {row["id"]: row[metric] for row in rows if row[metric] is not None}


def _optimise(cost: Callable[[Settings], float], space: Space, trials: int, seed: int) -> None:
    import optuna

    def pick(trial: optuna.Trial, key: str, values: list[Any] | Span) -> Any:
        if isinstance(values, list):
            return values[trial.suggest_categorical(key, range(len(values)))]
        wide = 0 < 10 * values.low <= values.high
        if values.whole:
            return trial.suggest_int(key, int(values.low), int(values.high), log=wide)
        return trial.suggest_float(key, values.low, values.high, log=wide)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=6))
    study.optimize(
        lambda trial: cost({key: pick(trial, key, values) for key, values in space.items()}), trials
    )
