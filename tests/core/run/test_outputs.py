"""What `--write` adds to a run, and that no output outlives what it was made from."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import moved, only, rotation, stored_stages, voxels_of

import elastix_pipeline as ep

SHIFT = only("steps: {all: [translate: [4, 0]]}")


@pytest.mark.slow
def test_writing_more_registers_nothing_and_mends_what_was_lost(cli, brain_slice):
    source, scale = brain_slice[0], 1.08
    for name, voxels in (
        ("a", source),
        ("b", moved(source, scale * rotation(4), (3, 1))[0]),
        ("l", source > 0),
    ):
        np.save(f"{name}.npy", voxels)
    Path("pairs.csv").write_text("id,source,target\nx,a.npy,b.npy\n")
    run = ["run", "affine", "--data", "pairs.csv", "--out", "out", "--no-report"]
    cli(*run)
    before = stored_stages("out")
    assert "no labels to write" in cli(*run, "--write", "labels", status=2)
    assert "'warped'" in cli(*run, "--write", "wrapped", status=2)
    Path("pairs.csv").write_text("id,source,target,source_labels\nx,a.npy,b.npy,l.npy\n")
    assert "would not be used" in cli(*run, status=2)
    everything = [*run, "--write", "warped,labels,jacobian,transforms"]
    cli(*everything)
    assert voxels_of("out/jacobian/x.nii.gz") == pytest.approx(scale**2, rel=0.01)
    assert ep.load("out").jacobian() == pytest.approx(voxels_of("out/jacobian/x.nii.gz"))
    assert np.linalg.det(np.loadtxt("out/transforms/x/matrix.txt")) == pytest.approx(scale**2, rel=0.01)
    cli("apply", "out", "--jacobian", "--out", "j.tif")
    assert tifffile.imread("j.tif") == pytest.approx(scale**2, rel=0.01)
    kept, whole = Path("out/labels/x.nii.gz").stat().st_mtime_ns, Path("out/warped/x.nii.gz").read_bytes()
    Path("out/warped/x.nii.gz").write_bytes(b"spoilt")
    cli(*everything)
    assert Path("out/warped/x.nii.gz").read_bytes() == whole
    assert Path("out/labels/x.nii.gz").stat().st_mtime_ns == kept and stored_stages("out") == before
    cli(*run, "--write", "labels")
    assert not Path("out/transforms").exists() and len(list(Path("out/store/products").iterdir())) == 2


def outputs(folder):
    return {str(p.relative_to(folder)) for p in Path(folder).rglob("*") if "store" not in p.parts}


def test_a_failed_run_leaves_no_output_of_an_earlier_one(cli, slices):
    cli("register", "a.npy", "b.npy", *SHIFT, "--out", "out")
    cli("draw", "out", "a")
    Path("out/transform/notes.txt").write_text("mine")
    earlier = outputs("out")
    cli("register", "a.npy", "absent.npy", "--out", "out", status=2)
    cli("draw", "out", "a")
    assert outputs("out") == earlier and "Overlay" in Path("out/pairs/a.html").read_text("utf-8")
    cli(
        "register",
        "b.npy",
        "a.npy",
        "--set",
        "stages=[landmarks]",
        "--set",
        "fallback=null",
        "--out",
        "out",
        "--no-report",
        status=1,
    )
    assert outputs("out") == {
        "cases.csv",
        "methods.md",
        "spec.yaml",
        "summary.json",
        "transform",
        "transform/notes.txt",
    }


def test_an_output_that_is_an_input_is_kept(cli, slices):
    cli("register", "a.npy", "b.npy", *SHIFT, "--out", "out")
    assert "also an output" in cli(
        "register", "out/source_on_target.nii.gz", "b.npy", "--out", "out", status=2
    )
    assert Path("out/source_on_target.nii.gz").exists()
