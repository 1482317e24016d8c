"""Distances between found and true points."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.contest import read_keypoints, require_complete
from elastix_pipeline.geometry import Array


def summarise(errors: Sequence[Array], outlier: float = 1.0) -> dict[str, Any]:
    """Statistics over every keypoint, given one array of distances a pair. Without any, it is empty."""
    pairs = [distances for distances in errors if len(distances)]
    if not pairs:
        return {}
    pooled, means = np.concatenate(pairs), np.array([distances.mean() for distances in pairs])
    return {
        "mean_error": float(pooled.mean()),
        "median_error": float(np.median(pooled)),
        "p95_error": float(np.percentile(pooled, 95)),
        "worst_pair": float(means.max()),
        "outliers": int((pooled > outlier).sum()),
        "outlier_pairs": int((means > outlier).sum()),
    }


def errors_in_files(submission: Path, truth: Path) -> list[Array]:
    """A submission's distances, matched by record and keypoint id, in the truth's order."""
    found, true_points = read_keypoints(submission).points, read_keypoints(truth).points
    require_complete(found, true_points, submission, truth)
    errors = []
    for name, points in true_points.items():
        mine, theirs = found[name].match(points) if len(points.coordinates) else ([], [])
        errors.append(np.linalg.norm(found[name].coordinates[mine] - points.coordinates[theirs], axis=1))
    if not any(map(len, errors)):
        raise InputError(f"{truth}: it holds no keypoints. Give the file with the ground truth.")
    return errors


def score_files(submission: Path, truth: Path, outlier: float = 1.0) -> dict[str, Any]:
    errors = errors_in_files(submission, truth)
    return {"pairs": len(errors), "keypoints": sum(map(len, errors)), **summarise(errors, outlier)}
