"""Commands that look at results: score, compare and draw."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .messages import say
from .options import Data, RunPath


def score(
    submission: Annotated[Path, typer.Argument(help="A keypoints_target.json.")],
    truth: Annotated[Path, typer.Argument(help="The ground truth, in the same shape.")],
    outlier: Annotated[float, typer.Option(min=0, help="The error past which a point is an outlier.")] = 1.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score a submission against the ground truth."""
    from elastix_pipeline.api import scores

    found = scores.score_files(submission, truth, outlier)
    lines = (
        "Mean error: {mean_error:.6f} over {keypoints} keypoints in {pairs} pairs\n"
        "Median: {median_error:.6f}\n95th percentile: {p95_error:.6f}\nWorst pair: {worst_pair:.6f}\n"
        "Outliers (over {outlier:g}): {outliers} keypoints, {outlier_pairs} pairs"
    )
    say(json.dumps(found, indent=2) if as_json else lines.format(**found, outlier=outlier))


def compare(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUNS", help="Two or more run folders; the first is the baseline.")
    ],
) -> None:
    """Rank runs, and say that they are identical, or else how far and why their points differ."""
    from elastix_pipeline.api import scores

    say(scores.comparison(runs))


def draw(
    folder: RunPath,
    pair: Annotated[str, typer.Argument(metavar="ID", help="A pair's id, or a segmented subject's.")],
    out: Annotated[Path | None, typer.Option(help="The page to write. Default: DIR/pairs/ID.html.")] = None,
    data: Data = None,
) -> None:
    """Draw any pair of a run, as the report draws its worst."""
    from elastix_pipeline.api import draw

    say(f"Wrote {draw.draw(folder, pair, out=out, data=data)}")
