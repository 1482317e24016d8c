"""Whether one set of results is better than another on the same cases."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Difference:
    """`after - before`, over the cases that both have."""

    changes: dict[str, float]
    mean: float
    interval: tuple[float, float] | None
    """The mean's 95% confidence interval (Student's t); None for a single case."""
    p_value: float
    """Of the two-sided Wilcoxon signed-rank test; 1 where nothing changed."""

    def __str__(self) -> str:
        interval = "95% interval {:+.4f} to {:+.4f}, ".format(*self.interval) if self.interval else ""
        return f"{self.mean:+.4f} ({interval}Wilcoxon p = {self.p_value:.2g}, n = {len(self.changes)})"


def paired_difference(before: Mapping[str, float], after: Mapping[str, float]) -> Difference | None:
    """None if the two share no case."""
    from scipy import stats

    changes = {case: after[case] - value for case, value in before.items() if case in after}
    if not changes:
        return None
    values = np.array(list(changes.values()))
    mean, interval = float(values.mean()), None
    if len(values) > 1:
        half = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
        interval = (mean - half, mean + half)
    p_value = float(stats.wilcoxon(values[values != 0]).pvalue) if values.any() else 1.0
    return Difference(changes, mean, interval, p_value)
