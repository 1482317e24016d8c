"""The pairs that stand out from their cohort, whatever the check made of each alone."""

import numpy as np

from elastix_pipeline.results import RunResult

_FEWEST_PAIRS = 5
_SPREADS = 4
_MEASURES = {
    "similarity": (-1, 0.025),
    "evidence": (-1, 0.2),
    "overlap": (-1, 0.03),
    "drift": (1, 0.04),
    "stretch": (1, 0.1),
    "misfit": (1, 0.02),
}
"""For each: the direction that is worse, and the least spread, so that a uniform cohort has no outliers."""


def standing_out(run: RunResult) -> dict[str, str]:
    """By id, the furthest first: a measure that is over four robust deviations worse than the median."""
    found: dict[str, tuple[float, str]] = {}
    for name, (worse, least) in _MEASURES.items():
        if len(scores := run.scores(name)) < _FEWEST_PAIRS:
            continue
        values = np.array(list(scores.values()))
        usual = np.median(values)
        spread = max(1.48 * np.median(np.abs(values - usual)), least, 0.05 * usual * (worse > 0))
        for pair, value in scores.items():
            if (distance := worse * (value - usual) / spread) > found.get(pair, (_SPREADS, ""))[0]:
                found[pair] = distance, f"{name} {value:.2f}, where {usual:.2f} is usual"
    return {pair: found[pair][1] for pair in sorted(found, key=found.__getitem__, reverse=True)}
