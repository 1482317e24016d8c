"""Only what we wrote is removed, overwritten or read back."""

import os
import stat
import threading
from pathlib import Path

import numpy as np
import pytest
from support import fitted, only, points_in, rows, write_points

import elastix_pipeline as ep

SHIFT = only("steps: {all: [translate: [4, 0]]}")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.fixture
def shifted(cli, slices):
    fitted(cli, "a.npy", "b.npy", [4, 0])


@pytest.fixture
def cohort(slices):
    write_points("p.csv", np.array([[50.0, 60]]))
    Path("pairs.csv").write_text("id,source,target,points\none,a.npy,b.npy,p.csv\ntwo,a.npy,b.npy,p.csv\n")
    return "run", "rigid", "--data", "pairs.csv", "--out", "out", *SHIFT


def test_an_export_refuses_to_overwrite_the_user_s_transform(cli, shifted):
    Path("mine").mkdir()
    for name in ("TransformParameters.0.txt", "TransformParameters.1.txt", "link-notes.txt"):
        Path("mine", name).write_text("(Transform mine)")
    before = contents("mine")
    assert "TransformParameters.0.txt" in cli("apply", "out", "--export", "--out", "mine", status=2)
    assert contents("mine") == before


def test_an_export_replaces_an_earlier_one_and_reads_back_only_its_own(cli, shifted):
    cli("apply", "out", "--export", "--out", "mine")
    Path("mine/TransformParameters.7.txt").write_text("(Transform mine)")
    fitted(cli, "a.npy", "b.npy", [2, 1])
    cli("apply", "out", "--export", "--out", "mine")
    assert Path("mine/TransformParameters.7.txt").read_text() == "(Transform mine)"
    found = ep.register("a.npy", "b.npy", spec="initial", overrides={"stages.initial.path": "mine"})
    assert found.map_points([[10, 10]]) == pytest.approx(np.array([[12, 11]]), abs=1e-3)


def test_a_run_keeps_the_user_s_files_and_an_edited_output(cli, cohort):
    cli(*cohort)
    Path("out/points/mine.csv").write_text("mine")
    Path("out/cases.csv").write_text("edited")
    assert "store/changed" in cli(*cohort)
    assert Path("out/points/mine.csv").read_text() == "mine"
    assert [path.read_text() for path in Path("out/store/changed").rglob("cases.csv")] == ["edited"]
    assert len(rows("out/cases.csv")) == 2


def test_a_run_refuses_a_file_of_the_user_s_in_an_output_s_place(cli, cohort):
    cli(*cohort)
    Path("out/warped").mkdir()
    Path("out/warped/one.nii.gz").write_text("mine")
    assert "one.nii.gz" in cli(*cohort, "--write", "warped", status=2)
    assert Path("out/warped/one.nii.gz").read_text() == "mine"


def test_limit_says_that_it_drops_the_other_pairs_outputs(cli, cohort):
    assert "Warning" not in cli(*cohort)
    assert "drops the outputs of its 1 other pair" in cli(*cohort, "--limit", "1")
    assert list(contents("out/points")) == ["one.csv"]


def test_a_link_a_pipe_and_a_file_s_mode_are_kept(cli, shifted):
    write_points("p.csv", np.array([[50.0, 60]]))
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    cli("apply", "out", "--points", "p.csv", "--out", "link.csv")
    assert Path("link.csv").is_symlink() and stat.S_IMODE(Path("real.csv").stat().st_mode) == 0o600
    assert points_in("real.csv") == pytest.approx(np.array([[54, 60]]), abs=1e-3)

    os.mkfifo("pipe.csv")
    heard = []
    reader = threading.Thread(target=lambda: heard.append(Path("pipe.csv").read_text()), daemon=True)
    reader.start()
    cli("apply", "out", "--points", "p.csv", "--out", "pipe.csv")
    reader.join(10)
    assert Path("pipe.csv").is_fifo() and heard == [Path("real.csv").read_text()]


def test_a_copy_that_fails_half_way_can_be_repeated(cli, monkeypatch):
    write = Path.write_bytes

    def until_full(path, data):
        if len(list(path.parent.iterdir())) == 3:
            raise OSError(28, "No space left on device")
        return write(path, data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        assert "No space" in cli("copy", "q2", "mine", status=2)
    assert not contents("mine")
    cli("copy", "q2", "mine")
