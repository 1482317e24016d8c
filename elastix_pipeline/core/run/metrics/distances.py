"""Distances between mapped and true points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.contest import read_keypoints, require_complete
from elastix_pipeline.geometry import Array, Points

_OUTLIER_ERROR = 1.0
"""By default, a point whose error exceeds this is an outlier. It is in the errors' own unit."""


def summarise(errors: Sequence[Array], outlier: float = _OUTLIER_ERROR) -> dict[str, Any]:
    """Return statistics over all keypoints, given each pair's errors. With no keypoints, it is empty."""
    by_pair = [distances for distances in errors if len(distances)]
    if not by_pair:
        return {}
    pooled = np.concatenate(by_pair)
    pair_means = np.array([distances.mean() for distances in by_pair])
    return {
        "mean_error": float(pooled.mean()),
        "median_error": float(np.median(pooled)),
        "p95_error": float(np.percentile(pooled, 95)),
        "worst_pair": float(pair_means.max()),
        "outliers": int((pooled > outlier).sum()),
        "outlier_pairs": int((pair_means > outlier).sum()),
    }


def errors_in_files(submission: Path, truth: Path) -> list[Array]:
    """Return a submission's errors for each record, in the truth's order. Keypoints are matched by id."""
    submitted = read_keypoints(submission).points
    true_points = read_keypoints(truth).points
    require_complete(submitted, true_points, submission, truth)
    errors = [_distances(submitted[name], points) for name, points in true_points.items()]
    if not any(len(distances) for distances in errors):
        raise InputError(f"{truth}: it holds no keypoints. Give the file with the ground truth.")
    return errors


def _distances(submitted: Points, truth: Points) -> Array:
    if not len(truth.coordinates):
        return np.empty(0)
    submitted_rows, true_rows = submitted.match(truth)
    return np.linalg.norm(submitted.coordinates[submitted_rows] - truth.coordinates[true_rows], axis=1)


def score_files(submission: Path, truth: Path, outlier: float = _OUTLIER_ERROR) -> dict[str, Any]:
    """Return a submission's numbers of pairs and of keypoints, and the statistics of its errors."""
    errors = errors_in_files(submission, truth)
    keypoints = sum(len(distances) for distances in errors)
    return {"pairs": len(errors), "keypoints": keypoints, **summarise(errors, outlier)}
