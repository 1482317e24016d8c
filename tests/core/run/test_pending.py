"""What is redone, what is kept, and what a bad pair does to the others."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import edit_json, rows, stored_stages, submission, summary

from elastix_pipeline.core.pair import attempts


@pytest.mark.slow
def test_the_run_s_own_spec_repeats_it_on_more_workers(cli, q2_run):
    cli("run", q2_run.folder / "spec.yaml", "--out", "again", "--jobs", 3, "--no-report")
    assert submission("again") == submission(q2_run.folder)


def test_limit_is_partial_and_the_rest_follows(cli, q2_set, q2_run):
    assert "partial" in cli("run", "q2", "--data", q2_set, "--out", "out", "--limit", 2, "--no-report")
    assert json.loads(submission("out")) == json.loads(submission(q2_run.folder))[:2]
    assert "4 of 6 pairs to do" in cli("run", "q2", "--data", q2_set, "--out", "out", "--no-report")
    assert submission("out") == submission(q2_run.folder)


def test_only_what_a_change_affects_is_redone(cli, q2_copy, q2_run):
    def newly_registered():
        before = stored_stages("out")
        cli("run", "q2", "--data", q2_copy, "--out", "out", "--no-report")
        return len(stored_stages("out").items() - before.items())

    shutil.copytree(q2_run.folder, "out")
    assert newly_registered() == 0  # both folders have moved
    edit_json(
        q2_copy / "keypoints_source.json", lambda records: records[0]["keypoints"][0].update(pixel=[80, 80])
    )
    assert newly_registered() == 0
    assert submission("out") != submission(q2_run.folder)
    image = min((q2_copy / "images_target").iterdir())
    dates = image.stat()
    (np.fromfile(image) * 2).tofile(image)
    os.utime(image, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert newly_registered() == 4  # one pair's stages
    Path("parameter_maps").mkdir()
    Path("parameter_maps/bspline.yaml").write_text("extends: bspline\nFinalGridSpacingInPhysicalUnits: 12")
    assert newly_registered() == 6  # each pair's last stage


WATCHED = """
import atexit, sys
sys.addaudithook(lambda name, args: name == "open" and ".raw" in str(args[0]) and print("read an image"))
atexit.register(lambda: "itk" in sys.modules and print("loaded elastix"))
atexit.register(lambda: print("watched"))
from elastix_pipeline.cli import main
main()
"""


@pytest.mark.slow
def test_light_commands_load_no_elastix_and_read_no_image(q2_set, q2_run):
    shutil.copytree(q2_run.folder, "out")
    for status, arguments in (
        (0, ["--help"]),
        (0, ["score", "out/keypoints_target.json", q2_set / "keypoints_truth.json"]),
        (2, ["run", "q2", "--set", "sead=1"]),
        (0, ["run", "q2", "--data", q2_set, "--out", "out"]),
    ):
        done = subprocess.run([sys.executable, "-c", WATCHED, *arguments], capture_output=True, text=True)
        assert done.returncode == status and "watched" in done.stdout, done.stderr
        assert "loaded elastix" not in done.stdout and "read an image" not in done.stdout


@pytest.mark.slow
def test_bad_pairs_fail_alone_with_their_causes(cli, q2_copy, q2_run, monkeypatch):
    images, real = sorted((q2_copy / "images_target").iterdir()), attempts.run_stage
    whole = images[1].read_bytes()
    images[0].rename("aside.raw")
    images[1].write_bytes(whole[:1000])

    def faulty(stage, pair, *rest):
        if stage.name == "bspline" and pair.id == images[2].name:
            os.kill(os.getpid(), 11)
        if pair.id == images[3].name:
            time.sleep(600)
        return real(stage, pair, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(attempts, "run_stage", faulty)
        cli("run", "q2", "--data", q2_copy, "--out", "out", "--set", "timeout=6", status=1)
    cases = rows("out/cases.csv")
    assert [case["status"] for case in cases] == ["failed"] * 4 + ["ok"] * 2
    for case, cause in zip(cases, ["is missing", "1000 bytes", "SIGSEGV", "after 6 s"], strict=False):
        assert cause in case["message"]
    found, given = json.loads(submission("out")), json.loads((q2_copy / "keypoints_source.json").read_text())
    assert found[:2] == given[:2] and found[4:] == json.loads(submission(q2_run.folder))[4:]
    assert float(cases[2]["mean_error"]) < 3  # the affine's points
    assert summary("out")["scored"] == 6

    Path("aside.raw").rename(images[0])
    images[1].write_bytes(whole)
    cli("run", "q2", "--data", q2_copy, "--out", "out", "--no-report")
    assert submission("out") == submission(q2_run.folder)
