"""One run at a time in a folder."""

import errno
import fcntl
import os
import socket
from pathlib import Path

import pytest

import elastix_pipeline as ep
from elastix_pipeline.core.store.lock import claimed


def test_a_folder_in_use_or_of_someone_else_is_refused(cli, q2_set):
    with claimed(Path("busy")):
        assert "another run" in cli("run", "q2", "--data", q2_set, "--out", "busy", status=2)
    Path("theirs").mkdir()
    Path("theirs/cases.csv").write_text("mine")
    assert "not a run's" in cli("run", "q2", "--data", q2_set, "--out", "theirs", status=2)
    assert "cannot write" in cli("run", "q2", "--data", q2_set, "--out", "theirs/cases.csv/out", status=2)
    assert [path.read_text() for path in Path("theirs").iterdir()] == ["mine"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_lock_that_another_node_left_is_named(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    if not (child := os.fork()):
        monkeypatch.setattr(socket, "gethostname", lambda: "another-node")
        with claimed(Path("out")):
            os._exit(0)
    os.waitpid(child, 0)
    with pytest.raises(ep.InputError, match=r"delete .*out/store/lock$") as refused:
        ep.run("q1", out="out")
    Path(str(refused.value).split("delete ")[1]).unlink()
    assert ep.run("q1", out="out").summary["ok"] == 3
