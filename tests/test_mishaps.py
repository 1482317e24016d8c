"""A full disk, a swallowed interrupt, old file names and oversized files."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import fitted, points_in, rows, write_points

import elastix_pipeline as ep
from elastix_pipeline.geometry import Grid, Image
from elastix_pipeline.io.images.formats import WRITTEN_AS
from elastix_pipeline.io.images.reading import read_image
from elastix_pipeline.io.images.writing import write_image
from elastix_pipeline.io.points.files import read_points

NOISE = np.random.default_rng(0).integers(0, 255, (62, 62), np.uint8)
OLD = os.fsdecode(b"caf\xe9")


@contextlib.contextmanager
def room_for(size):
    """A limit on a file's size fails a write part of the way, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("suffix", WRITTEN_AS)
def test_a_file_that_is_cut_short_never_takes_its_place(suffix):
    path, image = Path(f"a{suffix}"), Image(NOISE, Grid.regular((62, 62)))
    write_image(path, image)
    whole = path.read_bytes()
    for room in (0, 100, len(whole) // 2, len(whole) - 3):
        with pytest.raises(OSError, match="MB of free space") as failure, room_for(room):
            write_image(path, image)
        assert failure.value.filename == str(path)
        assert path.read_bytes() == whole and list(Path().iterdir()) == [path]


def test_an_export_is_replaced_whole_or_not_at_all(cli):
    np.save("a.npy", NOISE)
    fitted(cli, "a.npy", "a.npy", (1, 2))
    before, found = {path: path.read_bytes() for path in Path("out/transform").iterdir()}, ep.load("out")
    for size in map(len, before.values()):
        with pytest.raises(OSError, match="free space"), room_for(size - 1):
            found.export("out/transform")
        assert {path: path.read_bytes() for path in Path("out/transform").iterdir()} == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_that_is_swallowed_still_ends_the_command(number):
    script = f"""
import contextlib, signal, time
from elastix_pipeline.cli.interrupts import interruptible
signal.signal(signal.SIGINT, signal.default_int_handler)
with interruptible():
    with contextlib.suppress(BaseException):
        signal.raise_signal({int(number)})
    time.sleep(60)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=30).returncode == 130


@pytest.mark.parametrize("suffix", [".png", ".tif", ".mha", ".mhd", ".nrrd", ".nhdr", ".nii.gz", ".dcm"])
def test_a_name_that_is_not_utf_8_is_read(suffix):
    Path("in").mkdir()
    sitk.WriteImage(sitk.GetImageFromArray(NOISE), f"in/a{suffix}")
    folder = Path("in").rename(OLD)
    for path in (folder / f"a{suffix}", shutil.copy(folder / f"a{suffix}", folder / f"{OLD}{suffix}")):
        assert np.array_equal(read_image(path).voxels, NOISE)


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


def test_a_field_over_the_limit_is_refused_from_its_header():
    head = "NDims = 2\nDimSize = 30000 30000\nElementNumberOfChannels = 2\nElementType = MET_FLOAT\n"
    Path("f.mha").write_text(f"{head}ElementDataFile = LOCAL\n")
    with pytest.raises(ep.InputError, match=r"f\.mha: .* over the limit"):
        ep.register(NOISE, NOISE, spec="initial", overrides={"stages": [{"initial": "f.mha"}]})


def test_points_take_memory_in_proportion_and_have_a_limit():
    path, grid = Path("p.csv"), Grid.regular((9, 9))
    path.write_text("x,y\n" + "1.5,2.5\n" * 10_000)
    tracemalloc.start()
    read_points(path, grid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 10_000
    path.write_text("x,y\n" + "1,2\n" * 1_100_000)
    with pytest.raises(ep.InputError, match=r"p\.csv: .* limit of 1,000,000 rows"):
        read_points(path, grid)
