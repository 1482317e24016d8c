"""Multi-atlas segmentation, from a folder of atlases to a subject's labels."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import ROOT, rows, slow, stored_stages, summary

import elastix_pipeline as ep
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.features.simulate import phantom

SLICES = ("--set", "dataset.slice={plane: coronal}")


@pytest.fixture(scope="module")
def labelled(tmp_path_factory):
    """Three atlases and a subject with large label values; every other one is stored sagittally."""
    folder = tmp_path_factory.mktemp("atlas")
    for number, group in enumerate(["atlases"] * 3 + ["subjects"]):
        head = phantom.head(number, (70, 80, 50))
        for part, voxels in {
            "images": head.scans["T1"].voxels,
            "labels": head.labels.voxels * np.int32(1001),
        }.items():
            stored = nib.Nifti1Image(voxels.T, np.diag([-3.2, -3.2, 3.2, 1]))
            (folder / group / part).mkdir(parents=True, exist_ok=True)
            order = [[2, -1], [0, 1], [1, 1]] if number % 2 else [[0, 1], [1, 1], [2, 1]]
            nib.save(stored.as_reoriented(order), folder / group / part / f"s{number}.nii.gz")
    return folder


@pytest.mark.parametrize(
    "options",
    ["--set stages.bspline.MaximumNumberOfIterations=20 --no-report", *slow("")],
    ids=["short", "in full"],
)
@pytest.mark.slow
def test_a_volume_is_segmented_on_its_own_grid(cli, labelled, options):
    cli("run", "atlas", "--data", labelled, "--out", "out", "--write", "volumes", *options.split())
    fused, truth = nib.load("out/labels/s3.nii.gz"), nib.load(labelled / "subjects/labels/s3.nii.gz")
    assert np.array_equal(fused.affine, truth.affine)
    a, b = fused.get_fdata(), truth.get_fdata()
    assert np.unique(a).tolist() == [0, 2002, 3003, 41041, 42042]
    dice = np.mean(
        [2 * np.sum((a == v) & (b == v)) / (np.sum(a == v) + np.sum(b == v)) for v in np.unique(a)[1:]]
    )
    assert summary("out")["mean_dice"] == pytest.approx(dice)
    assert dice > 0.85
    volumes = {(row["id"], int(row["label"])): float(row["volume"]) for row in rows("out/volumes.csv")}
    assert volumes == pytest.approx({("s3", v): np.sum(a == v) * 3.2**3 for v in np.unique(a)[1:]})
    confidence = nib.load("out/confidence/s3.nii.gz").get_fdata()
    assert confidence[a != b].mean() < confidence[(a == b) & (b > 0)].mean() - 0.1


def test_fusion_changes_register_nothing_and_patches_win(cli, labelled):
    scores, registered = {}, []
    for method in ("majority", "global", "patch"):
        cli(
            "run",
            "atlas",
            "--data",
            labelled,
            "--out",
            "out",
            *SLICES,
            "--set",
            f"fusion.method={method}",
            "--no-report",
        )
        scores[method] = summary("out")["mean_dice"]
        registered.append(stored_stages("out"))
    assert registered[0] == registered[2]
    assert scores["patch"] > max(scores["majority"], scores["global"]) and min(scores.values()) > 0.6


@pytest.mark.slow
def test_the_course_s_recipe_segments_a_slice(cli, labelled):
    cli("run", "atlas-course", "--data", labelled, "--out", "out", *SLICES)
    assert summary("out")["mean_dice"] > 0.6


@pytest.mark.slow
def test_leave_one_out_never_uses_a_subject_s_own_labels(cli, labelled):
    cli("run", "atlas", "--data", labelled, "--out", "out", *SLICES, "--leave-one-out", "--no-report")
    assert [row["id"] for row in rows("out/cases.csv")] == [
        "s0/s1",
        "s0/s2",
        "s1/s0",
        "s1/s2",
        "s2/s0",
        "s2/s1",
    ]
    assert 0.7 < summary("out")["mean_dice"] < 0.99


def test_a_broken_atlas_is_left_out_and_named(cli, labelled):
    data = shutil.copytree(labelled, Path("data set"))
    (data / "atlases/images/s1.nii.gz").write_bytes(b"cut")
    assert "atlas s1 was left out" in cli("run", "atlas", "--data", data, "--out", "out", *SLICES, status=1)
    assert summary("out")["mean_dice"] > 0.7


def test_labels_that_are_off_the_grid_or_missing_are_refused(cli, labelled):
    data = shutil.copytree(labelled, Path("data set"))
    shutil.copy(data / "atlases/labels/s0.nii.gz", data / "atlases/labels/s1.nii.gz")
    said = cli("run", "atlas", "--data", data, status=2)
    assert "labels/s1.nii.gz" in said and "is not on the grid" in said and "images/s1.nii.gz" in said
    (data / "atlases/labels/s1.nii.gz").unlink()
    assert "s1.nii.gz has no labels" in cli("run", "atlas", "--data", data, status=2)


@pytest.mark.slow
def test_votes_without_the_warp_and_from_nearby_change_only_the_fusion(cli, labelled):
    dice, registered = [], []
    for change in ("fusion.unwarped=false", "fusion.locality=3", "fusion.method=patch"):
        cli("run", "atlas", "--data", labelled, "--out", "out", *SLICES, "--set", change, "--no-report")
        dice.append(summary("out")["mean_dice"])
        registered.append(stored_stages("out"))
    assert registered[0] == registered[2] and len(set(dice)) == 3 and min(dice) > 0.75


def test_suspect_atlases_cannot_outvote_a_sound_one(head):
    scan, labels = head.scans["T1"].voxels[40], head.labels.voxels[40]
    noise = np.random.default_rng(0).random(scan.shape)
    files = {"subjects/images/s": scan, "atlases/images/sound": scan, "atlases/labels/sound": labels}
    for name in ("noise1", "noise2"):
        files |= {f"atlases/images/{name}": noise, f"atlases/labels/{name}": np.full_like(labels, 99)}
    for name, voxels in files.items():
        Path("set", name).parent.mkdir(parents=True, exist_ok=True)
        nib.save(nib.Nifti1Image(voxels.T, np.eye(4)), f"set/{name}.nii.gz")
    overrides = {"stages": [{"steps": {"all": [{"translate": [0, 0]}]}}], "fusion.method": "majority"}
    run = ep.run("atlas", data="set", out="out", overrides=overrides, jobs=1, report=False)
    assert [case["status"] for case in run.cases] == ["suspect", "suspect", "ok"]
    assert np.array_equal(nib.load("out/labels/s.nii.gz").get_fdata().squeeze().T, labels)
    assert rows("out/subjects.csv")[0]["left_out"] == "noise1 noise2"


@pytest.mark.parametrize("unreadable", ["atlases/images/PHANTOM0", "atlases/labels/PHANTOM0"])
def test_a_passing_read_error_is_tried_again(monkeypatch, unreadable):
    data, read = (
        shutil.copytree(ROOT / "tests/released/0.1.0/atlas/phantom-atlas", "set"),
        ImageFile.read_data,
    )

    def failing(file, **options):
        if unreadable in str(file.path):
            raise ep.InputError("Input/output error")
        return read(file, **options)

    options = {
        "data": data,
        "out": "out",
        "overrides": {"stages": ["search"], "check.enabled": False},
        "report": False,
    }
    with monkeypatch.context() as patch:
        patch.setattr(ImageFile, "read_data", failing)
        assert "Input/output" in ep.run("atlas", **options).summary["problems"][0]
    ep.run("atlas", **options)
    assert not summary("out")["problems"] and rows("out/subjects.csv")[0]["atlases"] == "2"
