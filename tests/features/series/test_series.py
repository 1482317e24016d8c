"""A time series onto one of its frames."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import moved, rotation, rows

import elastix_pipeline as ep
from elastix_pipeline.core.datasets import files


def test_a_series_is_steadied_and_its_motion_is_told(cli, head, monkeypatch):
    voxels = ndimage.gaussian_filter(head.scans["T2"].voxels, 1)[::2, ::2, ::2]
    turns, shifts = (
        np.outer([1, -1, 0, 0.5, 2], [1, -0.5, 1.5]),
        np.outer([1, 0.5, 0, -1, 0.2], [0.8, -0.4, 0.3]),
    )
    frames = [moved(voxels, rotation(turn), shift)[0].T for turn, shift in zip(turns, shifts, strict=True)]
    series = nib.Nifti1Image(
        (np.stack(frames, -1) / voxels.max() * 999).astype(np.int16), np.diag([-3, -3, 3, 1])
    )
    series.header["pixdim"][4], series.header["descrip"] = 1.5, "rest"
    series.header.set_xyzt_units("mm", "sec")
    nib.save(series, "bold.nii.gz")
    read = files.read_data

    def counted(*arguments, **options):
        with Path("reads").open("a") as file:
            file.write("x")
        return read(*arguments, **options)

    monkeypatch.setattr(files, "read_data", counted)
    assert "5 ok" in cli("run", "rigid", "--data", "bold.nii.gz", "--out", "out", "--jobs", "2")
    assert len(Path("reads").read_text()) <= 3
    motion = rows("out/motion.csv")
    angles, estimated = (
        [[float(row[f"{kind}_{axis}"]) for axis in "xyz"] for row in motion] for kind in ("rotation", "shift")
    )
    assert estimated == pytest.approx(3 * shifts, abs=0.2)
    assert angles == pytest.approx(Rotation.from_rotvec(turns, True).as_euler("xyz", True), abs=0.2)
    assert float(motion[0]["displacement"]) == 0 and float(motion[3]["displacement"]) > 2.8
    # As nipype works it out from the six parameters, with the rotations in radians.
    steps = np.abs(np.diff(np.column_stack([estimated, 50 * np.radians(angles)]), axis=0)).sum(axis=1)
    assert [float(row["framewise_displacement"]) for row in motion] == pytest.approx([0, *steps], abs=1e-4)
    motion_corrected = nib.load("out/warped/bold.nii.gz")
    assert all(
        np.array_equal(motion_corrected.header[key], series.header[key])
        for key in ("dim", "pixdim", "descrip", "datatype")
    )
    assert np.array_equal(motion_corrected.dataobj[..., 2], series.dataobj[..., 2])
    assert np.std(motion_corrected.dataobj, axis=-1).mean() < 0.4 * np.std(series.dataobj, axis=-1).mean()
    assert "Displacement from the frame before (mm)" in Path("out/report.html").read_text("utf-8")


def test_a_time_lapse_may_drift_far_and_lose_a_frame(cli, brain_slice):
    planes = np.array([image / image.max() * 999 for image in brain_slice]).astype(np.uint16)
    frames = np.array(
        [np.roll(np.pad(planes, [(0, 0), (30, 30), (30, 30)]), x, axis=2) for x in (0, 9, 0, 30)]
    )
    frames[2] = 0
    tifffile.imwrite(
        "cells.tif", frames, imagej=True, resolution=(2, 2), metadata={"axes": "TCYX", "unit": "um"}
    )
    assert "constant" in cli(
        "run", "rigid", "--data", "cells.tif", "--set", "dataset.frame=0", "--out", "out", status=1
    )
    assert "framewise_displacement" not in rows("out/motion.csv")[0], "these frames are measured in pixels"
    assert [row["shift_x"] and round(float(row["shift_x"]), 1) for row in rows("out/motion.csv")] == [
        0,
        9,
        "",
        30,
    ]
    motion_corrected = tifffile.imread("out/warped/cells.tif").astype(float)
    assert np.abs(motion_corrected[[1, 3]] - frames[0]).mean() < 1 and motion_corrected.shape == frames.shape
    tifffile.imwrite("stack.tif", frames[:, 0], photometric="minisblack")
    assert "one time point" in cli("run", "rigid", "--data", "stack.tif", status=2)


def test_a_noisy_time_lapse_of_sparse_spots_is_steadied():
    random = np.random.default_rng(0)
    spots = ndimage.gaussian_filter((random.random((200, 200)) < 0.001) * 1.0, 2)
    shifts = np.array([[-6.3, 2.4], [0, 0], [3.5, -8.2]])
    frames = [random.poisson(25 * ndimage.shift(spots / spots.max(), s[::-1]).clip(0) + 3) for s in shifts]
    tifffile.imwrite("spots.tif", np.array(frames, np.uint16), imagej=True, metadata={"axes": "TYX"})
    ep.run("rigid", data="spots.tif", out="out", report=False)
    estimated = [[float(row["shift_x"]), float(row["shift_y"])] for row in rows("out/motion.csv")]
    assert estimated == pytest.approx(shifts, abs=0.2)


def _movie(shifts, light=lambda frame, number: 5 + 100 * frame, side=64):
    """A window on a long strip of texture, which is moved by each x, y."""
    random = np.random.default_rng(1)
    scene = ndimage.gaussian_filter(random.normal(size=(side + 32, side + 256)), 1.5)
    scene = np.exp(scene / scene.std() / 2)
    seen = [ndimage.shift(scene, shift[::-1], order=1)[16:-16, 128:-128] for shift in shifts]
    frames = [random.poisson(light(frame, number)) for number, frame in enumerate(seen)]
    tifffile.imwrite("movie.tif", np.array(frames, np.uint16), imagej=True, metadata={"axes": "TYX"})


def _steadied(**options):
    done = ep.run("rigid", data="movie.tif", out="out", report=False, jobs=1, **options)
    return done, np.array([[float(row["shift_x"]), float(row["shift_y"])] for row in rows("out/motion.csv")])


@pytest.mark.slow
def test_a_dark_middle_frame_is_not_the_reference_and_a_jump_is_named(cli):
    shifts = np.array([[0.4, 0], [0, 0], [0, 0], [9, 0.5], [9.5, 0]])
    _movie(shifts, lambda frame, number: 5 + 100 * frame * (number != 2))
    done, estimated = _steadied()
    assert [case["status"] == "ok" for case in done.cases] == [True, True, False, True, True]
    assert np.delete(estimated - shifts, 2, axis=0) == pytest.approx(0, abs=0.1)
    assert "frame: 1" in Path("out/spec.yaml").read_text()
    assert [case["id"] for case in done.cases if "jumped by 9" in case["message"]] == ["3"]
    said = cli("run", "out/spec.yaml", "--out", "out", "--no-report")
    assert "Largest move between frames: 9" in said and "into frame 3" in said and "to do" not in said


@pytest.mark.slow
def test_a_named_reference_stands_and_is_doubted_if_no_frame_agrees():
    _movie(np.zeros((3, 2)), lambda frame, number: 5 + 100 * frame * (number != 1))
    done, _ = _steadied(overrides={"dataset.frame": 1})
    assert done.summary["ok"] == 0 and "dataset.frame" in done.cases[1]["message"]


@pytest.mark.slow
def test_a_creep_of_two_fields_is_followed_through_neighbours(cli):
    shifts = np.c_[np.linspace(0, 120, 11), np.resize([0, 1.5, -1], 11)]
    _movie(shifts)
    Path("points.csv").write_text("x,y\n30,20\n")
    settings = {"dataset.frame": 0, "dataset.reference_points": "points.csv"}
    done, estimated = _steadied(overrides=settings, write="warped,replay")
    assert estimated == pytest.approx(shifts, abs=0.4) and done.summary["ok"] == 11
    assert "through" in done.cases[-1] and "through" not in done.cases[1] and "unwritten" not in done.summary
    assert float(rows("out/points/10.csv")[0]["x"]) == pytest.approx(150, abs=0.4)
    assert ep.load("out", "10").map_points([[30, 20]])[0, 0] == pytest.approx(150, abs=0.4)
    assert "not plotted" not in cli("draw", "out", "1")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["glow", "hot pixels"])
def test_what_stays_with_the_camera_does_not_hold_the_frames(kind, caplog):
    random = np.random.default_rng(2)
    shifts = random.uniform(-5, 5, (9, 2))
    glow = np.exp(-np.sum(np.mgrid[-48:48, -48:48] ** 2, axis=0) / 3000)
    hot = 5000 * (random.random(glow.shape) < 0.004)
    lights = {"glow": lambda frame, _: glow * (3000 + 100 * frame), "hot pixels": lambda f, _: 50 * f + hot}
    _movie(shifts, lights[kind], side=96)
    done, estimated = _steadied()
    assert estimated - estimated.mean(axis=0) == pytest.approx(shifts - shifts.mean(axis=0), abs=0.4)
    assert done.summary["ok"] == 9 and "dataset.keep_static" in caplog.text
    if kind == "hot pixels":
        assert _steadied(overrides={"dataset.keep_static": True})[1] == pytest.approx(0, abs=0.2)


@pytest.mark.slow
def test_a_small_motion_of_a_volume_is_found_at_its_full_size(head):
    voxels = ndimage.gaussian_filter(head.scans["T2"].voxels, 0.6)
    turns = np.array([[1, 0, 0], [0, 0, 0], [0, 0.5, 0]])
    frames = [moved(voxels, rotation(turn), np.zeros(3))[0][::2, ::2, ::2].T for turn in turns]
    nib.save(nib.Nifti1Image(np.stack(frames, -1), np.diag([-3, -3, 3, 1])), "bold.nii")
    ep.run("rigid", data="bold.nii", out="out", report=False, jobs=1)
    motion = rows("out/motion.csv")
    assert float(motion[0]["rotation_x"]) == pytest.approx(1, abs=0.07)
    assert float(motion[2]["rotation_y"]) == pytest.approx(0.5, abs=0.07)
