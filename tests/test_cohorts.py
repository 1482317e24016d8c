"""A folder of scans onto one reference, a time series, and what `--write` adds to any run."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import (
    central_points,
    distance,
    itk_image,
    moved,
    points_in,
    rotation,
    rows,
    stored_stages,
    write_dicom,
    write_points,
)

import elastix_pipeline as ep
from elastix_pipeline.datasets import model
from elastix_pipeline.geometry import Grid, Spline, Transform
from elastix_pipeline.geometry.fields import volume_change


def voxels_of(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))


def test_a_folder_goes_onto_its_reference(cli, head):
    voxels, labels = (image.voxels[::2, ::2, ::2] for image in (head.scans["T1"], head.labels))
    voxels, points, shifts = (
        voxels / voxels.max() * 999,
        central_points(voxels.shape),
        {"a.1": (2, -1, 1), "b": (-3, 0, 2)},
    )
    Path("scans/notes").mkdir(parents=True)
    for name, values in (
        ("template.nii.gz", voxels),
        ("labels.nii.gz", labels),
    ):
        sitk.WriteImage(itk_image(values, (1, 1, 1)), name)
    scans = {
        name: itk_image(np.roll(voxels, shift[::-1], (0, 1, 2)), (1, 1, 1)) for name, shift in shifts.items()
    }
    sitk.WriteImage(scans["a.1"], "scans/a.1.mhd")
    write_dicom(Path("scans/b"), scans["b"])
    write_points("p.csv", points)
    extras = [
        "--reference-points",
        "p.csv",
        "--reference-labels",
        "labels.nii.gz",
    ]
    said = cli("run", "rigid", "--data", "scans", "--reference", "template.nii.gz", *extras, "--out", "out")
    assert "2 ok" in said and "notes is passed over" in said
    for name, shift in shifts.items():
        assert distance(points_in(f"out/points/{name}.csv"), points + shift) < 0.1
        assert np.corrcoef(voxels_of(f"out/warped/{name}.nii.gz").ravel(), voxels.ravel())[0, 1] > 0.99
        assert (
            np.mean(voxels_of(f"out/labels/{name}.nii.gz") == np.roll(labels, shift[::-1], (0, 1, 2))) > 0.99
        )
    assert "Mean after, coronal" in Path("out/report.html").read_text("utf-8")
    cli("draw", "out", "b")
    before = stored_stages("out")
    assert "2 ok" in cli("run", "out/spec.yaml", "--out", "out") and stored_stages("out") == before
    assert "missing" in cli(
        "run", "rigid", "--data", "scans", "--reference", "no.nii", "--out", "o", status=2
    )
    assert not Path("o").exists()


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


def test_the_jacobian_of_a_warp_gives_its_known_change_of_volume():
    """Each axis is stretched by a sine, so the determinant is the product of the three slopes."""
    control_points = Grid((30, 30, 30), np.full(3, 2.0), np.full(3, -10.0), np.eye(3))
    shifts = (2 * np.sin(control_points.points() / 8)).T.reshape(3, *control_points.shape)
    warp = Transform((Spline(control_points, np.array([ndimage.spline_filter(s) for s in shifts])),))
    grid = Grid((20, 12, 9), np.array([0.7, 1, 1.5]), np.full(3, 12.0), rotation([10, 0, 25]))
    expected = (1 + np.cos(grid.points() / 8) / 4).prod(axis=1)
    assert volume_change(warp, grid).voxels.ravel() == pytest.approx(expected, abs=0.005)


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
