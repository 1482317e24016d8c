"""File names that are not UTF-8, and ids that are no file names."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from samples import NOISE
from support import points_in, rows, write_points

import elastix_pipeline as ep
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, Image

OLD = os.fsdecode(b"caf\xe9")


@pytest.mark.parametrize("suffix", [".png", ".tif", ".mha", ".mhd", ".nrrd", ".nhdr", ".nii.gz", ".dcm"])
def test_a_name_that_is_not_utf_8_is_read(suffix):
    Path("in").mkdir()
    sitk.WriteImage(sitk.GetImageFromArray(NOISE), f"in/a{suffix}")
    folder = Path("in").rename(OLD)
    for path in (folder / f"a{suffix}", shutil.copy(folder / f"a{suffix}", folder / f"{OLD}{suffix}")):
        assert np.array_equal(read_image(path).voxels, NOISE)


@pytest.mark.slow
def test_such_names_work_throughout_a_run(cli, brain_slice):
    folder, pixels = Path(OLD), brain_slice[0][::3, ::3]
    (folder / "scans").mkdir(parents=True)
    source, target = folder / f"{OLD}.mha", folder / f"scans/{OLD}.mha"
    for path, voxels in ((source, pixels), (target, np.roll(pixels, 3, 1))):
        write_image(path, Image(voxels, Grid.regular(pixels.shape[::-1])))
    write_points(points := folder / "p.csv", np.array([[30.0, 30]]))
    cli("copy", "rigid", folder / "spec")
    options = ["--reference", source, "--reference-points", points, "--write", "warped,transforms,replay"]
    cli(
        "run",
        folder / "spec/spec.yaml",
        "--data",
        folder / "scans",
        *options,
        "--out",
        folder / "run",
        "--jobs",
        1,
    )
    assert points_in(next((folder / "run/points").iterdir()))[0] == pytest.approx([33, 30], abs=0.2)
    cli("draw", folder / "run", OLD)
    start = next((folder / "run/transforms").iterdir()) / "transform.tfm"
    cli("register", source, target, "--spec", "initial", "--initial", start, "--out", folder / "one")
    assert ep.load(folder / "one").map_points([[30, 30]])[0] == pytest.approx([33, 30], abs=0.2)
    cli("run", folder / "run/spec.yaml", "--write", "none", "--out", "again", "--no-report")
    assert rows("again/cases.csv")[0]["status"] == "ok"


@given(st.text(max_size=300) | st.sampled_from(["..", "../x", "/etc/x", "a\\b", "NUL"]))
def test_any_id_becomes_one_file_name(text):
    name = safe_name(text)
    assert Path("out", name).parent == Path("out") and name[0] != "." and "\\" not in name
    assert len(name.encode()) < 200
