"""The numbers behind the page's charts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from ..runner.folder import RunFolder

_BINS = 24


@dataclass(frozen=True)
class Histogram:
    title: str
    edges: list[float]
    counts: list[tuple[int, int]]
    """By bin: the pairs that are ok, and those that are not."""
    logarithmic: bool


def histograms(run: RunFolder) -> list[Histogram]:
    """Of the errors, or else of the check's measures."""
    titles = {"similarity": "Similarity (higher is better)", "drift": "Drift (lower is better)"}
    if run.summary["scored"]:
        titles = {"mean_error": f"Mean error of a pair ({run.summary['unit']})"}
    found = (_histogram(title, run.index["cases"], column) for column, title in titles.items())
    return [histogram for histogram in found if histogram]


def _histogram(title: str, cases: Sequence[dict[str, Any]], column: str) -> Histogram | None:
    rows = [case for case in cases if case.get(column) is not None]
    if len(rows) < 2:
        return None
    values, ok = np.array([row[column] for row in rows]), np.array([row["status"] == "ok" for row in rows])
    low, high = values.min(), max(values.max(), values.min() + 1e-3)
    logarithmic = bool(0 < 20 * low < high)
    edges = (np.geomspace if logarithmic else np.linspace)(
        low, high, min(_BINS, 2 * math.isqrt(len(rows)) + 2) + 1
    )
    good, bad = (np.histogram(values[which], edges)[0].tolist() for which in (ok, ~ok))
    return Histogram(title, edges.tolist(), list(zip(good, bad, strict=True)), logarithmic)


def dice_by_label(run: RunFolder) -> dict[int, float]:
    scores = defaultdict(list)
    for row in run.index["overlaps"]:
        scores[row["label"]].append(row["dice"])
    return {label: fmean(scores[label]) for label in sorted(scores)}
