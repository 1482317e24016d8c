"""What a given start means for the stages after it, and how keypoints reach the target."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import only, rows, submission, write_points

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import transformix


def test_a_mirrored_result_given_back_as_initial_is_not_folded(brain_slice):
    source = brain_slice[0]
    np.savetxt("mirror.txt", [[-1, 0, source.shape[1] - 1], [0, 1, 0], [0, 0, 1]])
    found = ep.register(
        source, source[:, ::-1], spec="initial", overrides={"stages.initial.path": "mirror.txt"}
    )
    assert (found.status, found.measures["folded"]) == ("ok", 0)
    assert "mirror image" in found.message


@pytest.mark.parametrize(("fit", "start", "shift"), [("", "searched", 20), ("landmarks, ", "landmarks", 1)])
def test_landmarks_replace_the_search_only_where_a_stage_fits_them(cli, brain_slice, fit, start, shift):
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", np.roll(brain_slice[0], 20, 1))
    here = np.array([[50.0, 60], [90, 100]])
    write_points("here.csv", here)
    write_points("there.csv", here + np.array([1, 0]))
    marks = "--source-landmarks", "here.csv", "--target-landmarks", "there.csv"
    stages = only(f"steps: {{all: [translate: [1, 0]]}}, {fit}search")
    cli("register", "a.npy", "b.npy", *marks, *stages, "--out", "out", "--no-report")
    assert rows("out/cases.csv")[0]["start"] == start
    assert ep.load("out").map_points([[80, 90]])[0] == pytest.approx([80 + shift, 90], abs=1.5)


def test_the_submission_holds_what_transformix_returns(q2_set, q2_run, monkeypatch):
    real = transformix._transformix  # noqa: SLF001
    mapping = transformix.map_points

    def marked(transform, points):
        with monkeypatch.context() as patch:
            patch.setattr(transformix, "_transformix", lambda *given: real(*given) + 100)
            return mapping(transform, points)

    monkeypatch.setattr(transformix, "map_points", marked)
    ep.run("q2", data=q2_set, out="out", limit=1, jobs=1, report=False)
    ours, usual = (
        np.array([point["pixel"] for point in json.loads(submission(folder))[0]["keypoints"]])
        for folder in (Path("out"), q2_run.folder)
    )
    assert ours == pytest.approx(usual + 100, abs=1e-3)
