"""What the commands print."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from elastix_pipeline.api.advice import worded

if TYPE_CHECKING:
    from elastix_pipeline.api.runs import Run

_LAST = ("methods.md", "cases.csv", "subjects.csv", "report.html")
_UNNAMED = ("spec.yaml", "summary.json", "pairs/")


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: ascii(match[0])[1:-1], text)


def with_flags() -> contextlib.AbstractContextManager[None]:
    """Within it, advice names flags, though it comes from a function that Python's callers use too."""
    return worded(str)


def say(text: str) -> None:
    print(printable(text))


def shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@contextlib.contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        typer.echo("\nInterrupted. Finished pairs are kept, and the same command carries on.", err=True)
        raise typer.Exit(130) from None


def _pairs(count: int) -> str:
    return f"{count} pair" if count == 1 else f"{count} pairs"


def _what_made_the_results(run: "Run") -> Iterator[str]:
    """Yield a line for each way in which results are not simply what the spec's stages made."""
    summary = run.summary
    if summary["from_fallback"]:
        yield f"The fallback made {summary['from_fallback']} of the {summary['pairs']} results."
    if kept := sum(case.get("start") == "kept" for case in run.cases):
        yield f"The start was kept in {_pairs(kept)}."
    if "first_error" in summary:
        yield (
            "Mean error of the first attempt: {first_error:.4f} {unit}, against {mean_error:.4f} in the end"
        ).format(**summary)
    if "first_dice" in summary:
        yield "Mean Dice of the first attempt: {first_dice:.4f}, against {mean_dice:.4f} in the end".format(
            **summary
        )
    for key, title in (("undone", "Stages undone"), ("unused", "Not used")):
        if counts := [f"{name} in {_pairs(count)}" for name, count in summary[key].items()]:
            yield f"{title}: {', '.join(counts)}"


def _on_guided_dice(pairs: int, unguided_dice: float | None) -> str:
    text = f"In {_pairs(pairs)}, scored labels also guided the registration, so their Dice is no evidence."
    if unguided_dice is None:
        return text
    return f"{text} Mean Dice of the others: {unguided_dice:.4f}"


def conclude(run: "Run") -> None:
    """Print a run's score, counts and files, and exit with 1 if anything failed."""
    from elastix_pipeline.api.runs import changes_of, outputs_of

    summary = run.summary
    for status in ("failed", "suspect", "ok"):
        cases = [case for case in run.cases if case["status"] == status and case["message"]]
        for case in cases[:5]:
            say(f"{status}: {case['id']}: {case['message']}")
        if len(cases) > 5:
            say(f"... and {len(cases) - 5} more {status} in cases.csv")
    for problem in [*summary.get("problems", []), *summary.get("unwritten", [])][:5]:
        say(problem)
    if summary.get("mean_dice") is not None:
        say(f"Mean Dice: {summary['mean_dice']:.4f}")
    if summary.get("scored_on_guides"):
        say(_on_guided_dice(summary["scored_on_guides"], summary["unguided_dice"]))
    if summary["mean_error"] is not None:
        part = f" over the {summary['scored']} scored pairs" if summary["scored"] < summary["pairs"] else ""
        say("Mean error: {mean_error:.4f} {unit}{} (worst pair {worst_pair:.3f})".format(part, **summary))
    elif summary.get("mean_dice") is None:
        say("No score: the data has no ground truth.")
    if residuals := [case["landmark_rms"] for case in run.cases if "landmark_rms" in case]:
        say(f"Landmark residual: at most {max(residuals):.4g} {summary['unit']} root mean square")
    if "largest_move" in summary:
        say(
            "Largest move between frames: {largest_move:.3g} {unit}, into frame {largest_move_frame}".format(
                **summary
            )
        )
    counts = ", ".join(f"{summary[status]} {status}" for status in ("ok", "suspect", "failed"))
    say(f"{_pairs(summary['pairs'])}: {counts}")
    for line in (*_what_made_the_results(run), *changes_of(run)):
        say(line)
    if summary["accepted"] or summary["rejected"]:
        say(f"Reviewed: {summary['accepted']} accepted, {summary['rejected']} rejected")
    if summary["simulated"]:
        say("The data is simulated: this is no contest score.")
    if summary["partial"]:
        say("The outputs are partial, because of --limit or --only.")
    tops = dict.fromkeys("".join(name.partition("/")[:2]) for name in outputs_of(run))
    files = [name for name in tops if name not in _LAST + _UNNAMED] + [name for name in _LAST if name in tops]
    say(f"Results in {shown(run.folder)}: {', '.join(files)}")
    if summary["failed"] or summary.get("subjects_failed") or summary.get("unwritten"):
        raise typer.Exit(1)
