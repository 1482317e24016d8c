"""Digests, and what `compare` and a rerun say of two runs' points, settings and inputs."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from support import RERUN, edit_json, itk_image, summary

from elastix_pipeline.core.run import digests


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def input_lines(said):
    return [line.strip() for line in said.splitlines() if "input" in line]


def test_a_reproduction_without_ground_truth_is_proved_or_explained(cli, q2_copy):
    (q2_copy / "keypoints_truth.json").unlink()
    other = shutil.copytree(q2_copy, Path("other"))
    for data, out in ((q2_copy, "first"), (other, "second")):
        cli("run", "q2", "--data", data, "--out", out, "--limit", 3, "--no-report")
    recorded = summary("first")["digests"]
    one, two, _ = recorded["inputs"]
    assert recorded == summary("second")["digests"]
    assert recorded["submission"] == sha256("first/keypoints_target.json")
    assert recorded["inputs"][one]["target"] == sha256(other / "images_target" / one)
    said = cli("compare", "first", "second")
    assert "identical" in said and not input_lines(said)

    target = other / "images_target" / one
    target.write_bytes(np.roll(np.frombuffer(target.read_bytes(), np.float64), 2).tobytes())
    edit_json(other / "keypoints_source.json", lambda records: records[1]["keypoints"].pop())
    changed = [f"the input of {one} differs: target", f"the input of {two} differs: points"]
    assert (
        input_lines(cli("run", "q2", "--data", other, "--out", "second", "--limit", 3, "--no-report"))
        == changed
    )
    said = cli("compare", "first", "second")
    assert "identical" not in said and input_lines(said) == changed
    assert "the points moved in 1 of 3 pair(s), by 2" in said


def test_a_rerun_says_what_changed_and_reads_no_file_again(cli, cohort, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(digests, "digest", None)
        assert "Nothing has changed" in cli(*RERUN)
    Path("near.npy").touch()
    said = cli(*RERUN)
    assert "identical" in said and not input_lines(said)
    before = summary("out")["mean_error"]
    said = cli(*RERUN, "--set", "stages.search.degrees_2d=180")
    assert "stages.search.degrees_2d: 10 -> 180" in said and "the status of 1 pair(s) changed" in said
    assert (
        f"mean error: {before:.4f} -> {summary('out')['mean_error']:.4f}" in said and " in 'turned'" in said
    )


def test_a_change_that_moves_no_point_is_not_called_identical(cli, cohort):
    shutil.copytree("out", "before")
    Path("near.csv").write_text("x,y\n1,1\n2,2\n3,3\n")
    cli(*RERUN)
    said = cli("compare", "before", "out")
    assert "no point moved" in said and input_lines(said) == ["the input of near differs: truth"]


def test_pairs_without_keypoints_and_images_in_two_files_are_compared(cli, section):
    Path("mine.yaml").write_text("stages: [search]")
    Path("pairs.csv").write_text("id,source,target\nscan,a.mhd,b.mhd")
    sitk.WriteImage(itk_image(section, (2, 2)), "a.mhd")
    for shift, out in ((3, "first"), (9, "second")):
        sitk.WriteImage(itk_image(np.roll(section, shift, 0), (2, 2)), "b.mhd")
        cli("run", "mine.yaml", "--data", "pairs.csv", "--out", out, "--no-report")
    said = cli("compare", "first", "second")
    assert input_lines(said) == ["the input of scan differs: target"]
    assert abs(float(said.partition("pair(s), by ")[2].split()[0]) - 12) < 1.5
