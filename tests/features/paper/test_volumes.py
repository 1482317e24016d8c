"""volumes.csv, on shapes of known volume under known motions."""

import math
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import itk_image, only, rotation, rows, voxels_of, write_points

import elastix_pipeline as ep
from elastix_pipeline.features.paper.volumes import carried
from elastix_pipeline.geometry import Grid, Image, Spline, Transform
from elastix_pipeline.geometry.fields import explicit

RUN = ("run", "rigid", "--data", "pairs.csv", "--out", "out", "--no-report", "--jobs", "1")
RUN += only("landmarks: {model: affine}")
RADII = {3: 14, 1017: 9}


def centred(voxels, spacing, direction):
    origin = -direction @ (np.multiply(voxels.shape[::-1], spacing) - spacing) / 2
    return itk_image(voxels, spacing, origin, direction)


def write_cohort(dim, shifts):
    """Two balls, and for each shift a subject that is stretched. Returns the factor on volumes."""
    turn = rotation([20, -15, 30] if dim == 3 else 25)
    size, spacing = (64, 0.9) if dim == 3 else (200, 0.3)
    places = (np.moveaxis(np.indices([size] * dim), 0, -1) - (size - 1) / 2) * spacing
    balls = [np.linalg.norm(places - np.eye(dim)[0] * at, axis=-1) for at in (-12.2, 15.1)]
    labels = sum(label * (ball < radius) for (label, radius), ball in zip(RADII.items(), balls, strict=True))
    sitk.WriteImage(centred(labels.astype(np.int16), [spacing] * dim, turn.T), "atlas.nii")
    shape, spacing = ((40, 90, 110), [0.8, 1, 2.1]) if dim == 3 else ((130, 300), [0.3, 0.7])
    noise = np.random.default_rng(0).integers(9, size=shape, dtype=np.uint8)
    sitk.WriteImage(centred(noise, spacing, turn * [-1, 1, 1][:dim]), "scan.nii")
    linear, here = turn @ np.diag([1.25, 0.9, 1.1][:dim]), 5 * np.eye(dim + 1, dim)
    write_points("here.csv", here)
    lines = ["id,source,target,source_labels,source_landmarks,target_landmarks"]
    for name, shift in shifts.items():
        write_points(f"{name}.csv", here @ linear.T + shift * turn[:, -1])
        lines.append(f"{name},atlas.nii,scan.nii,atlas.nii,here.csv,{name}.csv")
    Path("pairs.csv").write_text("\n".join(lines))
    return np.linalg.det(linear)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_region_is_measured_in_the_subject_s_space(cli, dim):
    factor = write_cohort(dim, {"a": 1})
    Path("dseg.tsv").write_text("index\tname\n3\t=Big, left\n8\tAbsent\n")
    said = cli(*RUN, "--write", "labels,volumes", "--set", "dataset.label_names=dseg.tsv")
    assert "no name for label 1017" in said and "beyond the scan" not in said
    table, labels = rows("out/volumes.csv"), voxels_of("out/labels/a.nii.gz")
    assert list(table[0]) == ["id", "label", "name", "voxels", "volume", "mean_logjacobian", "folded_voxels"]
    assert [row["name"] for row in table] == ["'=Big, left", ""]
    for row, (label, radius) in zip(table, RADII.items(), strict=True):
        ball = math.pi * radius**dim * (4 / 3 if dim == 3 else 1)
        assert float(row["volume"]) == pytest.approx(factor * ball, rel=0.01)
        assert (row["id"], int(row["label"]), int(row["voxels"])) == ("a", label, np.sum(labels == label))


def test_a_warp_s_volume_is_the_area_within_the_moved_outline():
    grid = Grid.regular((120, 120), spacing=0.5)
    nodes = grid.coarse(7)
    warp = Transform((Spline.fading(nodes, np.random.default_rng(0).normal(0, 4, (2, 7, 7))),))
    disc = Image(np.linalg.norm(grid.points() - 30, axis=1).reshape(grid.shape) < 15, grid)
    angles = np.linspace(0, 2 * np.pi, 999)
    x, y = warp(30 + 15 * np.column_stack([np.cos(angles), np.sin(angles)])).T
    area = (x[:-1] @ y[1:] - y[:-1] @ x[1:]) / 2
    assert abs(area / (np.pi * 15**2) - 1) > 0.04
    regions = carried(disc, grid, explicit(warp.inverse(), grid)[0], warp)
    assert regions.voxels[0][1] * regions.voxel_volume == pytest.approx(area, rel=0.01)


def test_the_table_follows_failures_rejections_and_only(cli):
    write_cohort(2, {"a": 1, "cut": -35, "lost": 0})
    Path("lost.csv").unlink()
    assert "count only in part: cut (3)" in cli(*RUN, "--write", "volumes", status=1)
    whole = rows("out/volumes.csv")
    assert [row["id"] for row in whole] == ["a", "a", "cut", "cut"] and not Path("out/volumes").exists()
    cli(*RUN, "--write", "volumes", "--only", "a", status=1)
    assert rows("out/volumes.csv") == whole
    ep.decide("out", reject="cut")
    assert rows("out/volumes.csv") == whole[:2]
    ep.decide("out", undo="cut")
    assert rows("out/volumes.csv") == whole


def test_a_setting_that_cannot_act_is_told(cli):
    write_cohort(2, {"a": 1})
    names = ("--set", "dataset.label_names=absent.txt")
    assert "absent.txt" in cli(*RUN, *names, "--write", "volumes", status=2)
    assert not list(Path("out/store").glob("results/*"))
    assert "Add --write volumes" in cli(*RUN, *names, "--write", "labels")
    Path("pairs.csv").write_text("source,target\natlas.nii,scan.nii")
    assert "no labels to measure" in cli(*RUN, "--write", "volumes", status=2)
