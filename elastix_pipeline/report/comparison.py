"""A leaderboard of runs, as text."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

from ..evaluation.paired import paired_difference
from ..runner.folder import RunFolder

_METRICS = {"mean_error": ("error", 1), "mean_dice": ("Dice", -1), "similarity": ("similarity", -1)}
"""By column, in order of preference: its title, and 1 if lower is better."""
_COUNTS = ("pairs", "retried", "suspect", "failed")


def comparison(runs: Sequence[RunFolder]) -> str:
    """Rank the runs on the cases that all share, and set each beside the first."""
    for metric in _METRICS:
        scores = [_scores(run, metric) for run in runs]
        if all(scores):
            break
    title, sign = _METRICS[metric]
    shared = [name for name in scores[0] if all(name in own for own in scores)]
    lines = []
    if metric == "similarity":
        lines.append(
            "Not every run has answers, so they are ranked by the check's similarity, which is no error."
        )
    if any(len(own) != len(shared) for own in scores):
        counts = ", ".join(f"{run.path} has {len(own)}" for run, own in zip(runs, scores, strict=True))
        basis = f"the {len(shared)} that all share" if shared else "each run's own, so they do not compare"
        lines.append(f"The runs cover different pairs ({counts}). Scores are over {basis}.")
    if len({run.index["data"] for run in runs}) > 1:
        lines.append("The runs read different data folders. Pairs are matched by id.")
    ranked = []
    for run, own in zip(runs, scores, strict=True):
        values = [own[name] for name in shared or own] or [float("nan")]
        mean, worst, summary = fmean(values), sign * max(sign * v for v in values), run.summary
        counts_shown = [str(summary[key]) for key in _COUNTS]
        ranked.append(
            (
                sign * mean,
                [
                    str(run.path),
                    f"{mean:.4f}",
                    f"{worst:.4f}",
                    *counts_shown,
                    f"{summary['seconds_per_pair']:.2f}",
                ],
            )
        )
    rows = [row for _, row in sorted(ranked, key=lambda entry: entry[0])]
    lines += _aligned([["run", title, "worst", *_COUNTS, "s/pair"], *rows])
    for run, own in zip(runs[1:], scores[1:], strict=True):
        lines += ["", f"{run.path} against {runs[0].path}", *_against(runs[0], run, scores[0], own, metric)]
    return "\n".join(lines)


def _scores(run: RunFolder, metric: str) -> dict[str, float]:
    rows = run.index["subjects" if metric == "mean_dice" else "cases"]
    return {row["id"]: row[metric] for row in rows if row.get(metric) is not None}


def _against(
    base: RunFolder, run: RunFolder, before: dict[str, float], after: dict[str, float], metric: str
) -> list[str]:
    title, sign = _METRICS[metric]
    lines = []
    if difference := paired_difference(before, after):
        clear = (
            difference.p_value < 0.05
            and difference.interval
            and difference.interval[0] * difference.interval[1] > 0
        )
        verdict = ("better" if sign * difference.mean < 0 else "worse") if clear else "no clear difference"
        lines.append(f"  {title} {difference}: {verdict}")
        moved = sorted(
            (n for n, change in difference.changes.items() if change),
            key=lambda n: -abs(difference.changes[n]),
        )
        lines += ["  changed most:"] * bool(moved)
        lines += _aligned(
            [[f"    {name}", f"{before[name]:.4f}", "->", f"{after[name]:.4f}"] for name in moved[:5]]
        )
    old, new = (dict(_flat(folder.index["spec"])) for folder in (base, run))
    changes = []
    for key in {**old, **new}:
        group = ".".join(key.split(".")[:2])
        if key.startswith(("stages.", "fallback.")) and (f"{group}.name" in old) != (f"{group}.name" in new):
            changes += [f"    {group}: {'added' if key in new else 'removed'}"] * (key == f"{group}.name")
        elif old.get(key) != new.get(key):
            changes.append(f"    {key}: {old.get(key, 'unset')} -> {new.get(key, 'unset')}")
    return [*lines, "  settings that differ:" if changes else "  the settings are the same", *changes]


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
