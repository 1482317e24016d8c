"""A template from a cohort."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from scipy import ndimage
from support import central_points, distance, itk_image, moved, rotation, rows, slow, stored_stages

import elastix_pipeline as ep
from elastix_pipeline.features.template.averaging import Averager

QUICK = {"stages.search": None, "stages.rigid": None}
ONE_STAGE = {"stages": [{"elastix": "series-rigid-2d"}], "fallback": None, "check.enabled": False}


def shifts(points, number):
    """Warps 2n and 2n + 1 are opposite, so that their mean is zero."""
    rng = np.random.default_rng(number // 2)
    waves = 2.5 * np.sin(points[:, ::-1] / 16 + rng.uniform(0, 6, 2)) + rng.uniform(-3, 3, 2)
    return (-1) ** number * (waves + (points - 45) * rng.uniform(-0.06, 0.06, 2))


@pytest.fixture(scope="module")
def cohort(brain_slice, tmp_path_factory):
    """Eight warps of one head, on grids that differ; and a blank image, and one of noise."""
    folder, head = tmp_path_factory.mktemp("cohort"), brain_slice[0][::2, ::2]
    for number in range(8):
        spacing, shape = ((1, (96, 84)), (0.8, (124, 110)))[number % 3 == 1]
        points = np.indices(shape).reshape(2, -1)[::-1].T * spacing - number % 3
        voxels = ndimage.map_coordinates(head, (points + shifts(points, number)).T[::-1]).reshape(shape)
        image = itk_image(voxels * (1 + number), [spacing] * 2, points[0])
        sitk.WriteImage(image, folder / f"m{number}.mha")
    for name, voxels in (("blank", 0 * head), ("noise", np.random.default_rng(0).random(head.shape))):
        sitk.WriteImage(itk_image(voxels, (1, 1)), folder / f"{name}.mha")
    run = ep.template(folder, out=tmp_path_factory.mktemp("run"), rounds=2, overrides=QUICK, jobs=1)
    return folder, head, run


@pytest.mark.slow
def test_opposite_warps_meet_in_the_middle(brain_slice):
    Path("in").mkdir()
    head = brain_slice[0][::2, ::2]
    grid, points = np.indices(head.shape).reshape(2, -1)[::-1].T, central_points(head.shape)
    for number in range(4):
        voxels = ndimage.map_coordinates(head, (grid + shifts(grid, number)).T[::-1])
        np.save(f"in/m{number}.npy", voxels.reshape(head.shape))
    np.save("in/blank.npy", 0 * head)
    run = ep.template("in", out="run", rounds=1, overrides=QUICK, jobs=1)
    for number in range(4):
        there = ep.load("run", f"m{number}").map_points(points)
        assert distance(there + shifts(there, number), points) < 0.5
    assert [case["id"] for case in run.cases if "left out of the template" in case["message"]] == ["blank"]
    assert "Round 1, 4 members" in Path("run/report.html").read_text("utf-8")


@pytest.mark.slow
def test_it_has_the_mean_shape_and_is_an_ordinary_run(cohort):
    _, head, run = cohort
    points = central_points(head.shape)
    for number in range(8):
        there = ep.load(run.folder, f"m{number}").map_points(points)
        assert distance(there + shifts(there, number), points) < 0.5
    template = sitk.Resample(sitk.ReadImage(run.folder / "template.mha"), itk_image(head, (1, 1)))
    assert np.corrcoef(sitk.GetArrayFromImage(template).ravel(), head.ravel())[0, 1] > 0.97
    assert (
        sitk.ReadImage(run.folder / "warped/m1.mha").GetSize()
        == sitk.ReadImage(run.folder / "template.mha").GetSize()
    )


@pytest.mark.slow
def test_bad_members_stay_out_and_are_named(cohort, cli):
    run = cohort[2]
    out = {case["id"]: case["status"] for case in run.cases if "left out of the template" in case["message"]}
    assert out == {"blank": "failed", "noise": "suspect"} and run.summary["ok"] == 8
    assert "The template lacks 2 images" in (run.folder / "methods.md").read_text("utf-8")
    page = (run.folder / "report.html").read_text("utf-8")
    assert "Round 2, 8 members" in page and "Where the members disagree" in page
    cli("draw", run.folder, "m3", "--out", "m3.html")
    assert "Overlay" in Path("m3.html").read_text("utf-8")


@pytest.fixture(params=[ONE_STAGE, *slow({"stages.search": None})], ids=["short", "in full"])
def three(brain_slice, request):
    Path("in").mkdir()
    for number, degrees in enumerate((-9, 2, 7)):
        voxels = moved(brain_slice[0][::3, ::3], rotation(degrees), np.zeros(2))[0].clip(0) / 4
        Pillow.fromarray((voxels[..., None] * [1, 0.5, 0.2]).astype(np.uint8)).save(f"in/{number}.png")
    return {"spec": "rigid", "rounds": 2, "jobs": 1, "report": False, "overrides": request.param}


def test_names_play_no_part_and_a_stopped_run_goes_on(three, monkeypatch):
    ep.template("in", out="a", **three)
    colours = np.asarray(Pillow.open("a/template.png"))
    assert colours.sum(axis=(0, 1)) / colours[..., 0].sum() == pytest.approx([1, 0.5, 0.2], abs=0.02)
    assert np.degrees(np.arcsin(ep.load("a", "0").matrix[1, 0])) == pytest.approx(-9, abs=0.5)
    Path("other").mkdir()
    for number, name in enumerate("zay"):
        shutil.copy(f"in/{number}.png", f"other/{name}.png")
    averaged, real = [], Averager.write

    def stop_in_round_two(*arguments):
        averaged.append(1)
        if len(averaged) == 2:
            raise KeyboardInterrupt
        real(*arguments)

    monkeypatch.setattr(Averager, "write", stop_in_round_two)
    with pytest.raises(KeyboardInterrupt):
        ep.template("other", out="b", **three)
    before = stored_stages("b")
    ep.template("other", out="b", **three)
    assert len(averaged) == 3 and before.items() < stored_stages("b").items()
    assert Path("a/template.png").read_bytes() == Path("b/template.png").read_bytes()


@pytest.mark.slow
def test_tiffs_of_different_pixel_sizes_meet_at_their_true_size(brain_slice):
    Path("in").mkdir()
    for number, step in enumerate((2, 3, 3)):
        voxels = ndimage.gaussian_filter(np.roll(brain_slice[0], 6 * number - 6, 1), 1)[::step, ::step]
        sizes = {"resolution": (1 / step, 1 / step), "metadata": {"unit": "um"}}
        tifffile.imwrite(f"in/{number}.tif", voxels.astype(np.uint16), imagej=True, **sizes)
    run = ep.template("in", out="run", spec="rigid", rounds=1, jobs=1, report=False)
    with tifffile.TiffFile("run/template.tif") as file:
        assert file.pages[0].resolution == pytest.approx((1 / 3, 1 / 3)) and file.asarray().shape == (64, 56)
    assert run.summary["ok"] == 3
    assert ep.load("run", "0").map_points([[28, 32]])[0] == pytest.approx([39, 48], abs=0.6)


@pytest.mark.slow
def test_volumes_keep_their_place(head):
    Path("in").mkdir()
    voxels = head.scans["T1"].voxels[::3, ::3, ::3]
    for number, origin in enumerate(((0, 0, 0), (12, -6, 30))):
        sitk.WriteImage(itk_image(voxels, (6, 6, 6), origin), f"in/{number}.nii.gz")
    ep.template("in", out="run", spec="rigid", rounds=1, jobs=1, report=False)
    template = sitk.ReadImage("run/template.nii.gz")
    assert template.GetOrigin() == pytest.approx((6, -3, 15))
    assert np.abs(sitk.GetArrayFromImage(template) - voxels).mean() < 0.02 * voxels.mean()
    assert [case["status"] for case in rows("run/cases.csv")] == ["ok", "ok"]


@pytest.mark.parametrize("fill", [None, 0, *slow(np.nan)])
def test_short_members_neither_crop_nor_dim_it(fill, brain_slice):
    Path("in").mkdir()
    whole = brain_slice[0][::3, ::3]
    for number, rows_kept in enumerate((np.s_[:44], np.s_[:46], np.s_[18:], np.s_[:])):
        voxels, origin = whole[rows_kept], (0, rows_kept.start or 0)
        if fill is not None:
            voxels, origin = np.full_like(whole, fill), (0, 0)
            voxels[rows_kept] = whole[rows_kept]
        sitk.WriteImage(itk_image(voxels, (1, 1), origin), f"in/{number}.mha")
    still = ONE_STAGE | {"stages": [{"steps": {"all": [{"translate": [0, 0]}]}}]}
    ep.template("in", out="run", spec="rigid", rounds=1, overrides=still, jobs=1, report=False)
    back = sitk.Resample(sitk.ReadImage("run/template.mha"), sitk.ReadImage("in/3.mha"))
    tissue = whole > whole.mean()
    shown = (sitk.GetArrayFromImage(back) * tissue).sum(axis=1) / np.maximum((whole * tissue).sum(axis=1), 1)
    assert shown[tissue.sum(axis=1) > 20] == pytest.approx(1, abs=0.15)


def test_an_8_bit_member_does_not_clip_it(brain_slice):
    Path("in").mkdir()
    voxels = brain_slice[0][::3, ::3].clip(0)
    voxels = (250 * voxels / voxels.max()).astype(np.uint8)
    Pillow.fromarray(voxels).save("in/a.png")
    for degrees in (-6, 6):
        turned = ndimage.rotate(voxels, degrees, reshape=False, order=1)
        Pillow.fromarray(turned.astype(np.uint16) * 257).save(f"in/{degrees}.png")
    ep.template("in", out="run", spec="rigid", rounds=1, overrides=ONE_STAGE, jobs=1, report=False)
    assert np.mean(Pillow.open("run/template.png")) == pytest.approx(257 * voxels.mean(), rel=0.05)
