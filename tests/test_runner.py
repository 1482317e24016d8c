"""What is redone, what is kept, and what a bad pair does to the others."""

import contextlib
import functools
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from elastix_pipeline.runner.storage.lock import claimed
from support import edit_json, rows, stored_stages, submission, summary

import elastix_pipeline as ep
from elastix_pipeline.pipeline import attempts
from elastix_pipeline.registration.elastix import calls
from elastix_pipeline.runner.workers.local import LocalWorkers


def test_the_run_s_own_spec_repeats_it_on_more_workers(cli, q2_run):
    cli("run", q2_run.folder / "spec.yaml", "--out", "again", "--jobs", 3)
    assert submission("again") == submission(q2_run.folder)


def test_limit_is_partial_and_the_rest_follows(cli, q2_set, q2_run):
    assert "partial" in cli("run", "q2", "--data", q2_set, "--out", "out", "--limit", 2)
    assert json.loads(submission("out")) == json.loads(submission(q2_run.folder))[:2]
    assert "4 of 6 pairs to do" in cli("run", "q2", "--data", q2_set, "--out", "out")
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
        cli("run", "q2", "--data", q2_copy, "--out", "out", "--set", "timeout=15", status=1)
    cases = rows("out/cases.csv")
    assert [case["status"] for case in cases] == ["failed"] * 4 + ["ok"] * 2
    for case, cause in zip(cases, ["is missing", "1000 bytes", "SIGSEGV", "after 15 s"], strict=False):
        assert cause in case["message"]
    found, given = json.loads(submission("out")), json.loads((q2_copy / "keypoints_source.json").read_text())
    assert found[:2] == given[:2] and found[4:] == json.loads(submission(q2_run.folder))[4:]
    assert float(cases[2]["mean_error"]) < 3  # the affine's points
    assert summary("out")["scored"] == 6

    Path("aside.raw").rename(images[0])
    images[1].write_bytes(whole)
    cli("run", "q2", "--data", q2_copy, "--out", "out")
    assert submission("out") == submission(q2_run.folder)


def test_elastix_s_own_cause_is_passed_on(brain_slice):
    stages = [{"steps": {"all": [{"translate": [900, 0]}]}}, {"elastix": "affine"}]
    with pytest.raises(ep.RegistrationError, match="samples map outside"):
        ep.register(*brain_slice, overrides={"stages": stages, "fallback": None})


def test_a_folder_in_use_or_of_someone_else_is_refused(cli, q2_set):
    with claimed(Path("busy")):
        assert "another run" in cli("run", "q2", "--data", q2_set, "--out", "busy", status=2)
    Path("theirs").mkdir()
    Path("theirs/cases.csv").write_text("mine")
    assert "not a run's" in cli("run", "q2", "--data", q2_set, "--out", "theirs", status=2)
    assert "cannot write" in cli("run", "q2", "--data", q2_set, "--out", "theirs/cases.csv/out", status=2)
    assert [path.read_text() for path in Path("theirs").iterdir()] == ["mine"]


@pytest.mark.parametrize(("method", "expected"), [("fork", "3 pairs"), ("spawn", "__main__")])
def test_a_script_without_a_main_guard(method, expected):
    Path("script.py").write_text(
        f"import elastix_pipeline as ep, elastix_pipeline.runner.workers.local as w\n"
        f"w.START_METHOD = {method!r}\n"
        "print(ep.run('q1').summary['ok'], 'pairs')"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert expected in (done.stdout or done.stderr).splitlines()[-1]


def test_threads_reach_elastix_and_repeat_for_a_given_count(cli, q2_set, q2_run, monkeypatch):
    real = calls._run  # noqa: SLF001

    def counting(*arguments):
        method = real(*arguments)
        Path(f"threads-{method.GetMultiThreader().GetMaximumNumberOfThreads()}").touch()
        return method

    monkeypatch.setattr(calls, "_run", counting)
    for out, jobs in (("a", 1), ("b", 2)):
        cli("run", "q2", "--data", q2_set, "--out", out, "--set", "threads=3", "--jobs", jobs, "--no-report")
    assert [path.name for path in Path().glob("threads-*")] == ["threads-3"]
    assert submission("a") == submission("b")
    assert summary("a")["mean_error"] == pytest.approx(q2_run.summary["mean_error"], rel=0.2)


def test_calls_are_pickled_by_one_thread():
    threads = []

    class Noting:
        def __reduce__(self):
            threads.append(threading.current_thread())
            return str, ()

    with contextlib.closing(LocalWorkers(2)) as workers:
        assert sorted(workers.run([functools.partial(print, Noting())] * 2, 60)) == [(0, ""), (1, "")]
    assert threads == [threading.current_thread()] * 2
