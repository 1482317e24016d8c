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
from elastix_pipeline.datasets import model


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
    read = model.read_stack

    def counted(*arguments, **options):
        with Path("reads").open("a") as file:
            file.write("x")
        return read(*arguments, **options)

    monkeypatch.setattr(model, "read_stack", counted)
    assert "5 ok" in cli("run", "rigid", "--data", "bold.nii.gz", "--out", "out", "--jobs", "2")
    assert len(Path("reads").read_text()) <= 3
    motion = rows("out/motion.csv")
    angles, found = (
        [[float(row[f"{kind}_{axis}"]) for axis in "xyz"] for row in motion] for kind in ("rotation", "shift")
    )
    assert found == pytest.approx(3 * shifts, abs=0.2)
    assert angles == pytest.approx(Rotation.from_rotvec(turns, True).as_euler("xyz", True), abs=0.2)
    assert float(motion[0]["displacement"]) == 0 and float(motion[3]["displacement"]) > 2.8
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
    found = [[float(row["shift_x"]), float(row["shift_y"])] for row in rows("out/motion.csv")]
    assert found == pytest.approx(shifts, abs=0.2)
