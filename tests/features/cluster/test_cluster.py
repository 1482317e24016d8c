"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from support import ROOT, distance, kill, points_in, rows, submission, write_points

from elastix_pipeline import InputError
from elastix_pipeline.features.cluster.workers import ClusterWorkers

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Imported by every Python that a worker starts: a pair whose name holds 'crash' kills its process.
CRASH = """
import os, sys
sys.addaudithook(lambda event, args: event == "open" and str(args[0]).endswith("crash.raw") and os.abort())
"""
# Likewise: reading the image b.npy leaves a file behind.
TRACE = """
import pathlib, sys
mark = pathlib.Path(__file__).parents[1] / "read by a worker"
sys.addaudithook(lambda event, args: event == "open" and str(args[0]).endswith("b.npy") and mark.touch())
"""


@pytest.fixture
def cluster():
    """Starts a scheduler with some workers, which find Python modules in the folder `site`."""
    processes = []

    def dask(*arguments):
        env = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path("site").resolve()), str(ROOT)])}
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK, "--scheduler-file", "scheduler.json"]
        processes.append(subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL))

    def start(workers):
        dask("scheduler", "--port", "0")
        for _ in range(workers):
            dask("worker", "--nthreads", "1")
        with Client(scheduler_file="scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
        return json.loads(Path("scheduler.json").read_text())["address"], processes[1:]

    Path("site").mkdir()
    yield start
    for process in processes:
        kill(process)


def test_a_cluster_s_worker_registers_the_pairs(cli, cluster, slices):
    Path("site/sitecustomize.py").write_text(TRACE)
    address, _ = cluster(1)
    write_points("points.csv", np.array([[80.0, 90]]))
    Path("pairs.csv").write_text("id,source,target,points\nshifted,a.npy,b.npy,points.csv\n")
    Path("mine.yaml").write_text("stages: [elastix: q2-euler]\ncheck: {enabled: false}\n")
    cli("run", "mine.yaml", "--data", "pairs.csv", "--out", "out", "--scheduler", address, "--no-report")
    assert distance(points_in("out/points/shifted.csv"), [[84, 90]]) < 0.1
    assert Path("read by a worker").exists()


@pytest.mark.slow
def test_a_cluster_takes_channels_and_guides(cli, cluster, slices):
    address, _ = cluster(1)
    for name in "ab":
        image = np.load(f"{name}.npy")
        np.save(f"{name}_guide.npy", np.uint8(image > image.mean()))
    write_points("points.csv", np.array([[80.0, 90]]))
    Path("pairs.csv").write_text(
        "id,source,target,source_2,target_2,source_guide,target_guide,points\n"
        "shifted,a.npy,b.npy,a.npy,b.npy,a_guide.npy,b_guide.npy,points.csv\n"
    )
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", "--scheduler", address, "--no-report")
    assert distance(points_in("out/points/shifted.csv"), [[84, 90]]) < 0.1
    assert "2 channels entered" in Path("out/methods.md").read_text("utf-8")


@pytest.mark.slow
def test_a_cluster_gives_this_machine_s_result_if_it_sees_the_files(cli, cluster, q2_set, q2_run):
    address, _ = cluster(1)
    cli("run", "q2", "--data", q2_set, "--out", "out", "--limit", 2, "--scheduler", address, "--no-report")
    assert json.loads(submission("out")) == json.loads(submission(q2_run.folder))[:2]
    with (
        contextlib.closing(ClusterWorkers(address, [Path("/only/on/the/laptop")])) as workers,
        pytest.raises(InputError, match="cannot see /only/on/the/laptop"),
    ):
        list(workers.run([print], 10))


@pytest.mark.slow
def test_killing_a_worker_loses_nothing(cli, cluster, q2_set, q2_run):
    address, workers = cluster(2)

    def strike():
        while len(list(Path("out/store/stages").glob("*"))) < 5:
            time.sleep(0.01)
        kill(workers[0])

    threading.Thread(target=strike, daemon=True).start()
    cli("run", "q2", "--data", q2_set, "--out", "out", "--scheduler", address)
    assert workers[0].returncode == -9
    assert submission("out") == submission(q2_run.folder)
    assert "Best on" in cli("sweep", "q2", "--data", q2_set, "--vary", "seed=1", "--scheduler", address)

    cli("simulate", "template", "--count", 2, "--out", "two")
    for job, options in (("template", ["--spec", "rigid", "--rounds", 1]), ("stack", ["--thickness", 1])):
        quick = [job, "two", *options, "--set", "stages.search=null", "--no-report"]
        cli(*quick, "--out", f"{job}-far", "--scheduler", address)
        cli(*quick, "--out", f"{job}-near")
        far, near = (next(Path(f"{job}-{where}").glob(f"{job}.*")) for where in ("far", "near"))
        assert far.read_bytes() == near.read_bytes()


@pytest.mark.slow
def test_a_pair_that_crashes_workers_fails_alone(cli, cluster, q2_copy):
    Path("site/sitecustomize.py").write_text(CRASH)
    name = min((q2_copy / "images_source").iterdir()).name
    for listing in q2_copy.glob("*.json"):
        listing.write_text(listing.read_text().replace(name, "crash.raw"))
    for folder in q2_copy.glob("images_*"):
        shutil.move(folder / name, folder / "crash.raw")
    address, _ = cluster(1)
    cli("run", "q2-ncc", "--data", q2_copy, "--out", "out", "--scheduler", address, "--no-report", status=1)
    assert [row["status"] == "failed" for row in rows("out/cases.csv")] == [True] + [False] * 5
    assert "SIGABRT" in rows("out/cases.csv")[0]["message"]


@pytest.mark.slow
def test_a_worker_with_another_elastix_is_refused(cli, cluster, q2_set):
    Path("site/itk_elastix-0.1.dist-info").mkdir()
    Path("site/itk_elastix-0.1.dist-info/METADATA").write_text("Name: itk-elastix\nVersion: 0.1\n")
    said = cli("run", "q2", "--data", q2_set, "--scheduler", cluster(1)[0], status=2)
    assert "a worker has itk-elastix 0.1" in said


@pytest.mark.slow
def test_an_absent_scheduler_is_refused(cli, q2_set):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        assert "no Dask scheduler answers" in cli(
            "run", "q2", "--data", q2_set, "--scheduler", address, status=2
        )


@pytest.mark.slow
def test_the_loss_of_the_last_worker_is_told_at_once(cluster, caplog):
    address, (worker,) = cluster(1)
    with contextlib.closing(ClusterWorkers(address, [])) as workers:
        assert list(workers.run([print], 60)) == [(0, "")] and not caplog.text
        kill(worker)
        deadline = time.monotonic() + 30
        while f"dask worker {address}" not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.1)
    assert "lost its last worker" in caplog.text
