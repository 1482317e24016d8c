"""The numbers behind the page's charts."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from elastix_pipeline.core.records import RunResult
from elastix_pipeline.geometry import Array

_BINS = 24


@dataclass(frozen=True)
class Histogram:
    title: str
    edges: list[float]
    counts: list[tuple[int, int]]
    """By bin: the pairs that are ok, and those that are not."""
    logarithmic: bool


def histograms(run: RunResult) -> list[Histogram]:
    """Of the errors, or else of the check's measures."""
    titles = {"similarity": "Similarity (higher is better)", "drift": "Drift (lower is better)"}
    scores = {"mean_error": f"Mean error of a pair ({run.summary.unit})", "mean_dice": "Mean Dice of a pair"}
    if not run.subjects:
        titles = {column: title for column, title in scores.items() if run.scores(column)} or titles
    candidates = (_histogram(title, run, column) for column, title in titles.items())
    return [histogram for histogram in candidates if histogram]


def _histogram(title: str, run: RunResult, column: str) -> Histogram | None:
    scores = run.scores(column)
    pairs = [pair for pair in run.pairs if pair.id in scores]
    if len(pairs) < 2:
        return None
    values, ok = np.array([scores[pair.id] for pair in pairs]), np.array([p.status == "ok" for p in pairs])
    low, high = values.min(), max(values.max(), values.min() + 1e-3)
    logarithmic = bool(0 < 20 * low < high)
    bins = min(_BINS, 2 * math.isqrt(len(pairs)) + 2)
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, bins + 1)
    good, bad = (np.histogram(values[which], edges)[0].tolist() for which in (ok, ~ok))
    return Histogram(title, edges.tolist(), list(zip(good, bad, strict=True)), logarithmic)


def dice_by_label(run: RunResult) -> dict[int, float]:
    scores = defaultdict(list)
    for result in run.subjects or run.pairs:
        for overlap in result.overlaps:
            scores[overlap.label].append(overlap.dice)
    return {label: fmean(scores[label]) for label in sorted(scores)}


@dataclass(frozen=True)
class Curves:
    """Values over the frames, as SVG paths in a box of 100 by 100."""

    title: str
    low: float
    high: float
    paths: dict[str, str]
    """By what the legend calls each."""
    doubted: list[float]
    """Where along the box the frames are that are not ok."""


def curves(run: RunResult) -> list[Curves]:
    rows, unit = run.motion, run.summary.unit
    if len(rows) < 2:
        return []
    along = np.linspace(0, 100, len(rows)).round(2)
    doubted = [float(x) for x, row in zip(along, rows, strict=True) if row["status"] != "ok"]
    titles = {
        "rotation": "Rotation (degrees)",
        "shift": f"Shift ({unit})",
        "displacement": f"Displacement from the frame before ({unit})",
    }
    charts = []
    for prefix, title in titles.items():
        if columns := sorted({column for row in rows for column in row if column.startswith(prefix)}):
            values = np.array([[row.get(column, np.nan) for row in rows] for column in columns])
            low, high = min(np.nanmin(values), 0), max(np.nanmax(values), 1e-3)
            heights = 100 * (high - values) / (high - low)
            paths = {c.partition("_")[2]: _path(along, ys) for c, ys in zip(columns, heights, strict=True)}
            charts.append(Curves(title, low, high, paths, doubted))
    return charts


@dataclass(frozen=True)
class MetricPlot:
    """A call's metric against its iterations, in a box of 100 by 100. Its levels follow each other."""

    low: float
    high: float
    iterations: int
    paths: list[str]


def metric_plot(levels: Sequence[Sequence[float]]) -> MetricPlot | None:
    values = np.concatenate([[], *levels])
    if not np.isfinite(values).any():
        return None
    low, high = (float(end(values[np.isfinite(values)])) for end in (np.min, np.max))
    xs, ys = np.linspace(0, 100, len(values)).round(2), 100 * (high - values) / (high - low or 1)
    ends, step = np.cumsum([len(level) for level in levels])[:-1], len(values) // 1000 + 1
    paths = [_path(x[::step], y[::step]) for x, y in zip(np.split(xs, ends), np.split(ys, ends), strict=True)]
    return MetricPlot(low, high, len(values), paths)


def _path(xs: Array, ys: Array) -> str:
    """A line that breaks where a value is missing."""
    joined = np.isfinite([np.nan, *ys[:-1]])
    steps = zip(joined, xs, ys, strict=True)
    return "".join(f"{'L' if goes_on else 'M'}{x:g} {y:.1f}" for goes_on, x, y in steps if np.isfinite(y))
