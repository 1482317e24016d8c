"""After any fault, the next run ends with the undisturbed result. FAULT_ROUNDS=20 makes it thorough."""

import contextlib
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import slow, stored_stages, submission

from elastix_pipeline.cli import main
from elastix_pipeline.core.elastix import library

ROUNDS = [0, *slow(*range(1, int(os.environ.get("FAULT_ROUNDS", 2))))]


@pytest.fixture
def command(q2_set):
    library.load()
    return ["run", "q2", "--data", str(q2_set), "--out", "out", "--jobs", "2"]


def started(command, file_limit=resource.RLIM_INFINITY, *, held=False):
    """A `held` run cannot end before the file `go` exists, so a blow lands however quick the machine is."""

    def hold(event, arguments):
        if held and event == "open" and Path(str(arguments[0])).name == last:
            wait_until(Path("go").exists)

    last = max(Path(command[3], "images_source").iterdir()).name

    def child():
        sys.addaudithook(hold)
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
        sys.argv[1:] = command
        with Path("said.txt").open("w", buffering=1) as sys.stderr:
            sys.stdout = sys.stderr
            main()

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    return process


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def wait_for_stages(count):
    wait_until(lambda: len(list(Path("out/store/stages").glob("[!.]*"))) >= count)


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
    return found


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize(
    "blow", [signal.SIGKILL, signal.SIGINT, *slow(signal.SIGTERM)], ids=lambda blow: blow.name
)
def test_a_killed_run_leaves_no_worker_and_carries_on(cli, command, q2_run, blow, seed):
    command = [*command, "--no-report"]
    rng, process = random.Random(seed), started(command, held=True)
    wait_for_stages(rng.randint(1, 20))
    time.sleep(rng.uniform(0, 0.03))
    workers = psutil.Process(process.pid).children()
    (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)  # Ctrl-C reaches the workers too
    process.join(30)
    wait_until(lambda: not alive(workers))
    assert process.exitcode == (-9 if blow == signal.SIGKILL else 130)
    assert "Traceback" not in Path("said.txt").read_text()
    kept = {name: when for name, when in stored_stages("out").items() if name[0] != "."}
    cli(*command)
    assert submission("out") == submission(q2_run.folder)
    assert kept.items() <= stored_stages("out").items()
    assert not list(Path("out").rglob(".partial*"))


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_killed_worker_is_replaced(command, q2_run, seed):
    rng, process = random.Random(seed), started([*command, "--no-report"], held=True)
    wait_for_stages(rng.randint(1, 16))
    rng.choice(psutil.Process(process.pid).children()).kill()
    Path("go").touch()
    process.join(60)
    assert process.exitcode == 0
    assert submission("out") == submission(q2_run.folder)


@pytest.mark.parametrize("room", [2_000, *slow(100_000)], ids=["for a stage", "for the report"])
def test_a_disk_without_room(cli, command, q2_run, room):
    process = started(command, file_limit=room)
    process.join(60)
    assert process.exitcode == 2
    assert "free some space" in Path("said.txt").read_text()
    cli(*command)
    assert submission("out") == submission(q2_run.folder)


@pytest.mark.parametrize("seed", ROUNDS)
def test_damaged_results_are_redone(cli, command, q2_run, seed):
    rng = random.Random(seed)
    files = sorted(path for path in shutil.copytree(q2_run.folder, Path("out")).rglob("*.*"))
    for path in rng.sample(files, len(files) // 2):
        data = path.read_bytes()
        path.write_bytes(
            rng.choice([b"", data[: len(data) // 2], data.replace(b"1", b"2"), rng.randbytes(99)])
        )
    cli(*command)
    assert submission("out") == submission(q2_run.folder)
    assert Path("out/report.html").stat().st_size > 100_000
