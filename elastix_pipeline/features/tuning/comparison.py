"""A leaderboard of runs, and how each differs from the first, as text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run.differences import (
    StoredRun,
    changed_inputs,
    changed_settings,
    changed_versions,
    movement,
)
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError

from .credit import SIGNS, Credit, credit_of, have_one_first_attempt
from .paired import paired_difference

_TITLES = {"mean_error": "error", "mean_dice": "Dice", "similarity": "similarity"}
"""By column, in order of preference."""
_COUNTS = ("pairs", "retried", "suspect", "failed")
_SIGNIFICANCE = 0.05
_FEWEST_PAIRS = 6
"""With fewer, the Wilcoxon test cannot reach that significance."""
_MOST_CHANGED = 5


def comparison(folders: Sequence[Path]) -> str:
    """Rank the runs on the cases that all share, and set each beside the first."""
    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    runs = [replace(RunFolder(folder).read(), name=str(folder)) for folder in folders]
    metric = next((name for name in _TITLES if all(run.scores(name) for run in runs)), "similarity")
    shared = set.intersection(*(set(run.scores(metric)) for run in runs))
    credits = _credits(runs, metric)
    lines = [*_caveats(runs, metric, shared), *_leaderboard(runs, credits, metric, shared)]
    for run, credit in zip(runs, credits, strict=True):
        lines += _what_made(run, credit)
    baseline = StoredRun(runs[0], RunFolder(folders[0]).store)
    for run, credit, folder in zip(runs[1:], credits[1:], folders[1:], strict=True):
        details = [
            *movement(baseline, StoredRun(run, RunFolder(folder).store)),
            *_score_differences(credits[0].scores, credit.scores, metric),
            *_causes(baseline.run, run),
        ]
        lines += ["", f"{run.name} against {baseline.run.name}", *(f"  {line}" for line in details)]
    return "\n".join(lines)


def _credits(runs: Sequence[RunResult], metric: str) -> list[Credit]:
    """Return each run's scores. Where all have the same stages, it is the final results that are on trial."""
    if all(have_one_first_attempt(run.spec, runs[0].spec) for run in runs):
        return [Credit(run.scores(metric)) for run in runs]
    return [credit_of(runs[0], runs[1], metric), *(credit_of(run, runs[0], metric) for run in runs[1:])]


def _caveats(runs: Sequence[RunResult], metric: str, shared: set[str]) -> Iterator[str]:
    if metric == "similarity":
        yield (
            "Not every run has ground truth, so they are ranked by the check's similarity, which is no error."
        )
    if any(len(run.scores(metric)) != len(shared) for run in runs):
        counts = ", ".join(f"{run.name} has {len(run.scores(metric))}" for run in runs)
        basis = f"the {len(shared)} that all share" if shared else "each run's own, so they do not compare"
        yield f"The runs cover different pairs ({counts}). Scores are over {basis}."
    if len({str(run.data).removeprefix(run.name) for run in runs}) > 1:  # a phantom lies in its run's folder
        yield "The runs read different data folders. Pairs are matched by id."


def _leaderboard(
    runs: Sequence[RunResult], credits: Sequence[Credit], metric: str, shared: set[str]
) -> list[str]:
    """Return the table, best run first. It has the final score too if any run gets no credit for that."""
    sign = SIGNS[metric]
    with_final = any(credit.in_words() for credit in credits)
    ranked = []
    for run, credit in zip(runs, credits, strict=True):
        earned = _values(credit.scores, shared)
        final = fmean(_values(run.scores(metric), shared))
        worst = max(earned, key=lambda score: sign * score)
        cells = [run.name, f"{fmean(earned):.4f}", f"{worst:.4f}"]
        cells += [str(getattr(run.summary, key)) for key in _COUNTS]
        cells.append(f"{run.summary.seconds_per_pair:.2f}")
        if with_final:
            cells.append(f"{final:.4f}")
        ranked.append(((sign * fmean(earned), credit.replaced + credit.undone, sign * final), cells))
    header = ["run", _TITLES[metric], "worst", *_COUNTS, "s/pair"]
    if with_final:
        header.append("final")
    return _aligned([header, *(cells for _, cells in sorted(ranked, key=lambda entry: entry[0]))])


def _values(scores: dict[str, float], shared: set[str]) -> list[float]:
    return [scores[name] for name in shared or scores] or [float("nan")]


def _what_made(run: RunResult, credit: Credit) -> Iterator[str]:
    if credit.in_words():
        yield f"{run.name} gets {credit.in_words()}."
    elif run.summary.from_fallback:
        yield f"In {run.name}, the fallback made {run.summary.from_fallback} result(s)."
    if undone := [f"{stage} in {count} pair(s)" for stage, count in run.summary.undone.items()]:
        yield f"Stages undone in {run.name}: {', '.join(undone)}"


def _score_differences(before: dict[str, float], after: dict[str, float], metric: str) -> list[str]:
    difference = paired_difference(before, after)
    if not difference or not any(difference.changes.values()):
        return []
    low, high = difference.interval or (0, 0)
    verdict = "no clear difference"
    if len(difference.changes) < _FEWEST_PAIRS:
        verdict += ", as the pairs are too few to test"
    if difference.p_value < _SIGNIFICANCE and low * high > 0:
        verdict = "better" if SIGNS[metric] * difference.mean < 0 else "worse"
    sizes = {name: abs(change) for name, change in difference.changes.items() if change}
    most = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_CHANGED]
    rows = [[f"  {name}", f"{before[name]:.4f}", "->", f"{after[name]:.4f}"] for name in most]
    return [f"{_TITLES[metric]} {difference}: {verdict}", "changed most:", *_aligned(rows)]


def _causes(before: RunResult, after: RunResult) -> Iterator[str]:
    settings = changed_settings(before.spec, after.spec)
    yield "settings that differ:" if settings else "the settings are the same"
    yield from (f"  {line}" for line in settings)
    if reasons := [_why_no_digests(run) for run in (before, after) if not run.summary.digests]:
        yield f"the files that were read cannot be compared, as {' and '.join(dict.fromkeys(reasons))}"
    else:
        yield from changed_inputs(before, after) or ["the files that were read are the same"]
    yield from changed_versions(before, after) or ["the versions are the same"]


def _why_no_digests(run: RunResult) -> str:
    """The run's name is the path of its folder."""
    folder = RunFolder(Path(run.name))
    if any(folder.saved_notes(pair) is not None for pair in run.pairs):
        return "Registration.save records no digests"
    return "runs up to release 0.14.0 have no digests"


def _aligned(rows: list[list[str]]) -> list[str]:
    """Return the rows as lines, with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
