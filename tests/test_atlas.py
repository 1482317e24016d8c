import shutil
import tracemalloc
from dataclasses import astuple
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import central_points, distance, moved, rotation, rows, stored_stages, summary

import elastix_pipeline as ep
from elastix_pipeline.datasets import phantom
from elastix_pipeline.geometry import Grid, Image
from elastix_pipeline.imaging.preprocess import apply
from elastix_pipeline.jobs.fusion import WarpedAtlas, fuse
from elastix_pipeline.metrics.overlap import overlaps
from elastix_pipeline.spec import filters
from elastix_pipeline.spec.model import Fusion

SLICES = ("--set", "dataset.slice={plane: coronal}")


def image(voxels, spacing=None):
    voxels = np.asarray(voxels)
    return Image(voxels, Grid.regular(voxels.shape[::-1], spacing=spacing))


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


def test_a_volume_is_segmented_on_its_own_grid(cli, labelled):
    cli("run", "atlas", "--data", labelled, "--out", "out")
    found, truth = nib.load("out/labels/s3.nii.gz"), nib.load(labelled / "subjects/labels/s3.nii.gz")
    assert np.array_equal(found.affine, truth.affine)
    a, b = found.get_fdata(), truth.get_fdata()
    assert np.unique(a).tolist() == [0, 2002, 3003, 41041, 42042]
    dice = np.mean(
        [2 * np.sum((a == v) & (b == v)) / (np.sum(a == v) + np.sum(b == v)) for v in np.unique(a)[1:]]
    )
    assert summary("out")["mean_dice"] == pytest.approx(dice)
    assert dice > 0.85
    confidence = nib.load("out/confidence/s3.nii.gz").get_fdata()
    assert confidence[a != b].mean() < confidence[(a == b) & (b > 0)].mean() - 0.1


def test_fusion_changes_register_nothing_and_patches_win(cli, labelled):
    scores, registered = {}, []
    for method in ("majority", "global", "patch"):
        cli("run", "atlas", "--data", labelled, "--out", "out", *SLICES, "--set", f"fusion.method={method}")
        scores[method] = summary("out")["mean_dice"]
        registered.append(stored_stages("out"))
    assert registered[0] == registered[2]
    assert scores["patch"] > max(scores["majority"], scores["global"]) and min(scores.values()) > 0.6


@pytest.mark.parametrize(("model", "optimiser"), [("affine", "powell"), ("similarity", "nelder-mead")])
def test_the_course_s_registration_recovers_a_motion(brain_slice, model, optimiser):
    source = brain_slice[0][::2, ::2]
    target, motion = moved(source, 1.04 * rotation(6), np.array([2.0, -1.5]))
    settings, points = {"stages.ssd": {"model": model, "optimiser": optimiser}}, central_points(source.shape)
    found = ep.register(source, target, spec="atlas-course", overrides=settings)
    assert distance(found.map_points(points), motion(points)) < 0.3


def test_the_course_s_recipe_segments_a_slice(cli, labelled):
    cli("run", "atlas-course", "--data", labelled, "--out", "out", *SLICES)
    assert summary("out")["mean_dice"] > 0.6


def test_leave_one_out_never_uses_a_subject_s_own_labels(cli, labelled):
    cli("run", "atlas", "--data", labelled, "--out", "out", *SLICES, "--leave-one-out")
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


def voted(label_maps, **options):
    look = np.ones(np.shape(label_maps[0]), np.float32)
    atlases = [WarpedAtlas(look, np.array(labels)) for labels in label_maps]
    return [result.voxels for result in fuse(image(look), atlases, Fusion(**options))]


@pytest.mark.parametrize("method", ["majority", "global", "patch"])
def test_a_tie_goes_to_the_lowest_label_in_any_order(method):
    for order in ((7, 3), (3, 7)):
        labels, confidence = voted([np.full((4, 4), value) for value in order], method=method)
        assert (labels == 3).all() and confidence == pytest.approx(0.5)


def test_disagreement_and_speckles_are_dropped():
    maps = [[[1, 1, 1, 0, 5]], [[1, 1, 1, 0, 5]], [[1, 1, 2, 0, 5]]]
    assert voted(maps, method="majority")[0].tolist() == [[1, 1, 1, 0, 5]]
    assert voted(maps, method="majority", max_disagreement=0)[0].tolist() == [[1, 1, 0, 0, 5]]
    assert voted(maps, method="majority", min_neighbours=1)[0].tolist() == [[1, 1, 1, 0, 0]]


def test_a_hundred_labels_take_the_memory_of_four():
    peaks = []
    for count in (4, 100):
        labels = (np.indices((100, 64, 128)).sum(axis=0) * count // 290).astype(np.uint8)
        tracemalloc.start()
        voted([labels, labels], method="majority")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 20e6  # a map for each label would take 300 MB more


def test_overlaps_worked_out_by_hand():
    found = overlaps(image([[1, 1, 1, 0, 9]], (2, 1)), image([[0, 1, 1, 1, 0]], (2, 1)))
    assert astuple(found[0]) == pytest.approx((1, 2 / 3, 0.5, 1.8))
    assert astuple(found[1]) == (9, 0, 0, None)
    assert overlaps(image([[0, 0]]), image([[0, 0]])) == []


def test_preprocessing_steps(brain_slice):
    start = image(np.rint(brain_slice[0] / 50))
    assert apply(start, filters.DivideByMax()).voxels == pytest.approx(start.voxels / start.voxels.max())
    equalised = apply(start, filters.Equalise()).voxels
    assert np.ptp(np.histogram(equalised, 64)[0]) <= 1
    assert (np.diff(start.voxels.ravel()[np.argsort(equalised.ravel())]) >= 0).all()
    spot = image(np.pad([[1.0]], 3))
    assert np.count_nonzero(apply(spot, filters.Gaussian(radius=1)).voxels) == 9
    faint = image(np.hstack([brain_slice[0] / 10, brain_slice[0]]))
    left, right = np.hsplit(apply(faint, filters.Clahe()).voxels, 2)
    assert left.std() / right.std() > 0.15


def test_votes_without_the_warp_and_from_nearby_change_only_the_fusion(cli, labelled):
    found, registered = [], []
    for change in ("fusion.unwarped=false", "fusion.locality=3", "fusion.method=patch"):
        cli("run", "atlas", "--data", labelled, "--out", "out", *SLICES, "--set", change, "--no-report")
        found.append(summary("out")["mean_dice"])
        registered.append(stored_stages("out"))
    assert registered[0] == registered[2] and len(set(found)) == 3 and min(found) > 0.75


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
