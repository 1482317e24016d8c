"""Scoring a submission against the answers."""

import json
from pathlib import Path

import pytest


def write_scored(name, points):
    keypoints = [{"id": at, "pixel": point} for at, point in points.items()]
    Path(name).write_text(json.dumps([{"filename": "a.raw", "keypoints": keypoints}]))


def test_score_matches_by_id(cli):
    write_scored("truth.json", {0: [0, 0], 1: [10, 10], 2: [5, 5]})
    write_scored("found.json", {2: [5, 5], 1: [10, 11], 0: [3, 4]})
    found = json.loads(cli("score", "found.json", "truth.json", "--json"))
    assert (found["mean_error"], found["median_error"], found["outliers"]) == (2, 1, 1)
    assert found["p95_error"] == pytest.approx(4.6)


def test_score_refuses_an_incomplete_submission(cli):
    write_scored("truth.json", {0: [0, 0], 1: [10, 10]})
    write_scored("found.json", {0: [0, 0]})
    assert "lacks keypoint 1" in cli("score", "found.json", "truth.json", status=2)
