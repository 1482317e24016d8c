"""Worker processes on this machine."""

import contextlib
import functools
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from support import slow, submission, summary

from elastix_pipeline.core.elastix import calls
from elastix_pipeline.core.run.workers.local import LocalWorkers


@pytest.mark.parametrize(("method", "expected"), [("fork", "3 pairs"), *slow(("spawn", "__main__"))])
def test_a_script_without_a_main_guard(method, expected):
    Path("script.py").write_text(
        f"import elastix_pipeline as ep, elastix_pipeline.core.run.workers.local as w\n"
        f"w.START_METHOD = {method!r}\n"
        "print(ep.run('q1').summary['ok'], 'pairs')"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert expected in (done.stdout or done.stderr).splitlines()[-1]


@pytest.mark.slow
def test_threads_reach_elastix_and_repeat_for_a_given_count(cli, q2_set, q2_run, monkeypatch):
    calls.version()  # it makes a call of its own, once and on one thread
    real = calls._run  # noqa: SLF001

    def counting(*arguments):
        method = real(*arguments)
        Path(f"threads-{method.GetMultiThreader().GetMaximumNumberOfThreads()}").touch()
        return method

    monkeypatch.setattr(calls, "_run", counting)
    settings = "--set", "threads=3", "--set", "stages.affine.NumberOfSpatialSamples=30000"
    for out, jobs in (("a", 1), ("b", 2)):
        cli("run", "q2", "--data", q2_set, "--out", out, *settings, "--jobs", jobs, "--no-report")
    assert sorted(path.name for path in Path().glob("threads-*")) == ["threads-1", "threads-3"]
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
