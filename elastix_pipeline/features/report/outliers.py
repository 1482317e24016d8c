"""The order in which to look at a cohort, and the pairs that stand out whatever the check made of them."""

import math

import numpy as np

from elastix_pipeline.core.records import Result, RunResult, SubjectResult

_FEWEST_PAIRS = 5
_SPREADS = 4
_MEASURES = {
    "similarity": (-1, 0.025),
    "evidence": (-1, 0.2),
    "overlap": (-1, 0.03),
    "drift": (1, 0.04),
    "stretch": (1, 0.1),
    "misfit": (1, 0.02),
    "round_trip_share": (1, 0.02),
}
"""For each: the direction that is worse, and the least spread, so that a uniform cohort has no outliers."""
_SCORES = {"mean_error": (1, 0.01), "mean_dice": (-1, 0.02)}


def standing_out(run: RunResult) -> dict[str, str]:
    """By id, the furthest first: a score or measure that is four robust deviations worse than the median."""
    furthest = _furthest(run, _MEASURES | _SCORES, fewest=_FEWEST_PAIRS)
    names = sorted(furthest, key=furthest.__getitem__, reverse=True)
    return {name: furthest[name][1] for name in names if furthest[name][0] > _SPREADS}


def worst_first(run: RunResult) -> list[Result]:
    """Failures, then what is suspect or scores far worse than usual, and then the rest.

    Within each group, segmented subjects come before pairs. Then the score gives the order, or else the
    check's doubt. Under a spec without that, it is the measure that is furthest from the cohort's.
    """
    scored, measured = _furthest(run, _SCORES, fewest=2), _furthest(run, _MEASURES, fewest=2)
    doubts = run.scores("doubt")

    def badness(result: Result) -> tuple[float, ...]:
        doubted = result.status == "suspect" or scored.get(result.id, (0, ""))[0] > _SPREADS
        if result.id in scored:
            distance = scored[result.id][0]
        else:
            distance = doubts.get(result.id, measured.get(result.id, (0, ""))[0])
        return (
            result.status == "failed",
            doubted,
            isinstance(result, SubjectResult),
            distance,
            bool(result.message),
        )

    return sorted(run.results.values(), key=badness, reverse=True)


def _furthest(
    run: RunResult, columns: dict[str, tuple[int, float]], fewest: int
) -> dict[str, tuple[float, str]]:
    """By id: how many robust deviations its worst column is from the median, and that in words."""
    furthest: dict[str, tuple[float, str]] = {}
    for name, (worse, least) in columns.items():
        scores = {pair: value for pair, value in run.scores(name).items() if math.isfinite(value)}
        if len(scores) < fewest:
            continue
        values = np.array(list(scores.values()))
        usual = float(np.median(values))
        spread = float(max(1.48 * np.median(np.abs(values - usual)), least, 0.05 * usual * (worse > 0)))
        for pair, value in scores.items():
            if (distance := worse * (value - usual) / spread) > furthest.get(pair, (-math.inf, ""))[0]:
                furthest[pair] = distance, f"{name} {value:.2f}, where {usual:.2f} is usual"
    return furthest
