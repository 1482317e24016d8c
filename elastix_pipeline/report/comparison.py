"""A leaderboard of runs, as text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from elastix_pipeline.errors import InputError
from elastix_pipeline.metrics.paired import paired_difference
from elastix_pipeline.results import RunResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.storage import RunFolder

_METRICS = {"mean_error": ("error", 1), "mean_dice": ("Dice", -1), "similarity": ("similarity", -1)}
"""By column, in order of preference: its title, and 1 if lower is better."""
_COUNTS = ("pairs", "retried", "suspect", "failed")


def comparison(folders: Sequence[Path]) -> str:
    """Rank the runs on the cases that all share, and set each beside the first."""
    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    runs = [replace(RunFolder(folder).read(), name=str(folder)) for folder in folders]
    metric = next((m for m in _METRICS if all(run.scores(m) for run in runs)), "similarity")
    shared = set.intersection(*(set(run.scores(metric)) for run in runs))
    lines = []
    if metric == "similarity":
        lines.append(
            "Not every run has ground truth, so they are ranked by the check's similarity, which is no error."
        )
    if any(len(run.scores(metric)) != len(shared) for run in runs):
        counts = ", ".join(f"{run.name} has {len(run.scores(metric))}" for run in runs)
        basis = f"the {len(shared)} that all share" if shared else "each run's own, so they do not compare"
        lines.append(f"The runs cover different pairs ({counts}). Scores are over {basis}.")
    if len({str(run.data).removeprefix(run.name) for run in runs}) > 1:  # a phantom lies in its run's folder
        lines.append("The runs read different data folders. Pairs are matched by id.")
    lines += _leaderboard(runs, metric, shared)
    for run in runs[1:]:
        lines += ["", f"{run.name} against {runs[0].name}"]
        lines += _differences(runs[0].scores(metric), run.scores(metric), metric)
        lines += _settings_that_differ(runs[0].spec, run.spec)
    return "\n".join(lines)


def _leaderboard(runs: Sequence[RunResult], metric: str, shared: set[str]) -> list[str]:
    title, sign = _METRICS[metric]
    ranked = []
    for run in runs:
        scores = run.scores(metric)
        values = [scores[name] for name in shared or scores] or [float("nan")]
        mean, worst = fmean(values), sign * max(sign * value for value in values)
        counts = [str(getattr(run.summary, key)) for key in _COUNTS]
        cells = [run.name, f"{mean:.4f}", f"{worst:.4f}", *counts, f"{run.summary.seconds_per_pair:.2f}"]
        ranked.append((sign * mean, cells))
    rows = [cells for _, cells in sorted(ranked, key=lambda entry: entry[0])]
    return _aligned([["run", title, "worst", *_COUNTS, "s/pair"], *rows])


def _differences(before: dict[str, float], after: dict[str, float], metric: str) -> list[str]:
    title, sign = _METRICS[metric]
    lines = []
    if difference := paired_difference(before, after):
        low, high = difference.interval or (0, 0)
        clear = difference.p_value < 0.05 and low * high > 0
        verdict = ("better" if sign * difference.mean < 0 else "worse") if clear else "no clear difference"
        lines.append(f"  {title} {difference}: {verdict}")
        sizes = {name: abs(change) for name, change in difference.changes.items() if change}
        moved = sorted(sizes, key=lambda name: -sizes[name])
        if moved:
            lines.append("  changed most:")
        rows = [[f"    {name}", f"{before[name]:.4f}", "->", f"{after[name]:.4f}"] for name in moved[:5]]
        lines += _aligned(rows)
    return lines


def _settings_that_differ(base: Spec, other: Spec) -> list[str]:
    old, new = (dict(_flat(spec.model_dump(mode="json"))) for spec in (base, other))
    changes = []
    for key in {**old, **new}:
        group = ".".join(key.split(".")[:2])
        if key.startswith(("stages.", "fallback.")) and (f"{group}.name" in old) != (f"{group}.name" in new):
            if key == f"{group}.name":
                changes.append(f"    {group}: {'added' if key in new else 'removed'}")
        elif old.get(key) != new.get(key):
            changes.append(f"    {key}: {old.get(key, 'unset')} -> {new.get(key, 'unset')}")
    return ["  settings that differ:" if changes else "  the settings are the same", *changes]


def _flat(spec: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys as `--set` takes them, with stages by name where that is unique."""
    for key, value in spec.items():
        if not prefix and key in ("stages", "fallback"):
            names = [stage["name"] for stage in value]
            value = {name if names.count(name) == 1 else at: value[at] for at, name in enumerate(names)}
        if isinstance(value, dict):
            yield from _flat(value, prefix if key == "elastix" else f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(c.rjust(w) if at else c.ljust(w) for at, (c, w) in enumerate(zip(row, widths, strict=True)))
        for row in rows
    ]
