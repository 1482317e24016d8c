"""The files that every run leaves in its folder: the points, the tables and the spec."""

import json
from collections.abc import Collection, Sequence

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import LAST_COLUMNS, PairResult, Result, RunResult
from elastix_pipeline.core.spec import spec_text
from elastix_pipeline.core.store import overlap_rows, summary_json
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.points.files import points_text
from elastix_pipeline.formats.text.tables import csv_text, records_text
from elastix_pipeline.formats.writing import Content

SUBMISSION = "keypoints_target.json"


def run_files(run: RunResult, dataset: Dataset, kept: Collection[str]) -> dict[str, Content]:
    """Return each file's text, or the stored file to copy, by its name.

    The `listings` are not among them, and nor are the points of the `kept` pairs.
    """
    files: dict[str, Content] = {"spec.yaml": spec_text(run.spec)}
    if overlaps := overlap_rows(run):
        files["overlap.csv"] = records_text(overlaps)
    if any(pair.errors is not None for pair in run.pairs):
        files["point_errors.csv"] = _errors_text(run)
    if run.spec.check.uncertainty or any(pair.radii is not None for pair in run.pairs):
        files["uncertainty.csv"] = _radii_text(run)
    if dataset.keypoints:
        mapped = {pair.id: pair.points.coordinates for pair in run.pairs if pair.points}
        files[SUBMISSION] = dataset.keypoints.text_with(mapped)
    else:
        for pair in run.pairs:
            if pair.points and pair.target and pair.status != "failed" and pair.id not in kept:
                text = points_text(pair.points, pair.target, assumed=run.spec.dataset.points)
                files[f"points/{safe_name(pair.id)}.csv"] = text
    return files | run.files


def _radii_text(run: RunResult) -> str:
    rows = []
    for pair in run.pairs:
        if pair.radii is None:
            continue
        for row, radius in enumerate(pair.radii):
            rows.append((pair.id, _point_name(pair, row), float(f"{radius:.4g}")))
    return csv_text(("id", "point", "radius"), rows)


def _errors_text(run: RunResult) -> str:
    rows = []
    for pair in run.pairs:
        if pair.errors is None:
            continue
        for name, error in zip(_scored_points(pair), pair.errors.tolist(), strict=True):
            rows.append((pair.id, name, error))
    return csv_text(("id", "point", "error"), rows)


def _scored_points(pair: PairResult) -> list[str | int]:
    """Return the name of the point that each error belongs to."""
    assert pair.errors is not None and pair.mapped is not None
    rows = pair.scored_rows or range(len(pair.mapped))
    if len(rows) != len(pair.errors):  # a kept pair of release 0.18.0 or earlier, which did not record them
        return [""] * len(pair.errors)
    return [_point_name(pair, row) for row in rows]


def _point_name(pair: PairResult, row: int) -> str | int:
    """A point goes by its id or name, or else by its row from 0."""
    name = pair.names[row] if pair.names else ""
    return name or row


def listings(run: RunResult) -> dict[str, str]:
    """Return the texts of cases.csv, of summary.json and of any subjects.csv, by name."""
    files = {"cases.csv": _listing(run.pairs)}
    if run.subjects:
        files["subjects.csv"] = _listing(run.subjects)
    files["summary.json"] = json.dumps(summary_json(run.summary), indent=2) + "\n"
    return files


def _listing(results: Sequence[Result]) -> str:
    rows = [result.row() for result in results]
    columns = dict.fromkeys(key for row in rows for key in row)
    header = [key for key in columns if key not in LAST_COLUMNS]
    header += [key for key in LAST_COLUMNS if key in columns]
    return csv_text(header, [[row.get(key) for key in header] for row in rows])
