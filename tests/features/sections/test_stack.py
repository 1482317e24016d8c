"""Serial sections into a volume."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from support import central_points, distance, itk_image, moved, rotation, rows, stored_stages, warped

import elastix_pipeline as ep

NEAR = {"stages.outline": None, "stages.search": None}


def test_a_turned_and_a_mirrored_section_are_put_back(head):
    Path("in").mkdir()
    motions = []
    for number, linear in enumerate((rotation(130), rotation(-20), rotation(65) * [1, -1])):
        voxels = np.pad(head.scans["T1"].voxels[39 + number], [(0, 0), (8, 8)])
        voxels, motion = moved(voxels, linear, np.array([3.0, -2]) * number)
        np.save(f"in/{number}.npy", voxels)
        motions.append(motion)
    run = ep.stack("in", out="run", thickness=2, overrides={"stack.neighbours": 1}, jobs=1, report=False)
    assert [case["status"] for case in run.cases] == ["ok"] * 3
    assert [case["face"] == "down" for case in run.cases] == [False, False, True]
    points = central_points((128, 128))
    placed = [ep.load("run", str(n)).map_points(m(points), to="source") for n, m in enumerate(motions)]
    assert max(map(distance, placed, placed[1:])) < 1


@pytest.mark.slow
def test_turned_mirrored_and_ruined_sections(head, cli):
    Path("in").mkdir()
    rng, motions, ruined = np.random.default_rng(0), {}, {"s4": "blank", "s7": "torn", "s10": "foreign"}
    for number in range(14):
        name, voxels = f"s{number}", np.pad(head.scans["T1"].voxels[33 + number], [(0, 0), (8, 8)]) / 4
        if ruined.get(name) == "torn":
            voxels[64:] = np.roll(voxels[64:], 15, axis=1)
        elif name in ruined:
            voxels = (
                np.pad(head.scans["T2"].voxels[:, 60], [(24, 24), (8, 8)]) / 4 * (ruined[name] == "foreign")
            )
        linear = rotation(rng.uniform(-180, 180)) * [1, -1 if number in (2, 8) else 1]
        voxels, motions[name] = moved(voxels, linear, rng.uniform(-5, 5, 2))
        Pillow.fromarray((255 - voxels[..., None].clip(0, 255) * [0.4, 1, 0.5]).astype(np.uint8)).save(
            f"in/{name}.png"
        )
    options = ["--thickness", 2, "--set", "stack.neighbours=2", "--set", "stack.reach=8", "--jobs", 1]
    cli("stack", "in", "--out", "run", *options)

    cases, points = rows("run/cases.csv"), central_points((128, 128))
    assert [case["id"] for case in cases] == list(motions)
    assert {case["id"] for case in cases if case["status"] != "ok"} == ruined.keys()
    assert [case["id"] for case in cases if case["face"] == "down" and case["id"] not in ruined] == [
        "s2",
        "s8",
    ]
    good = [name for name in motions if name not in ruined]
    placed = [ep.load("run", name).map_points(motions[name](points), to="source") for name in good]
    assert max(map(distance, placed, placed[1:])) < 1 and distance(placed[0], placed[-1]) < 2

    with tifffile.TiffFile("run/stack.tif") as file:
        volume = file.asarray()
        assert file.imagej_metadata["spacing"] == 2 and volume.shape[::3] == (14, 3)
    assert np.array_equal(volume[2], ep.load("run", "s2").resample("in/s2.png", to="source"))
    assert np.corrcoef(volume[1].ravel(), volume[2].ravel())[0, 1] > 0.9
    page = Path("run/report.html").read_text("utf-8")
    assert "The stack, cut along x" in page and "Overlay" in page
    assert {"source": "s3", "target": "s5", "used": "True"}.items() < next(
        r for r in rows("run/links.csv") if r["source"] == "s3"
    ).items()
    before = stored_stages("run")
    cli("stack", "in", "--out", "run", *options[2:], "--thickness", 5, "--no-report")
    assert (
        stored_stages("run") == before and tifffile.TiffFile("run/stack.tif").imagej_metadata["spacing"] == 5
    )


@pytest.mark.parametrize("name", ["pages.tif", "scan.nii.gz"])
def test_a_file_of_pages(name, brain_slice):
    pages = np.array([np.roll(brain_slice[0][::3, ::3], shift, 1) for shift in (-3, 0, 2)], np.uint16)
    tifffile.imwrite(
        "pages.tif", pages, imagej=True, resolution=(2, 2), metadata={"unit": "um", "axes": "ZYX"}
    )
    sitk.WriteImage(itk_image(pages, (1, 1, 4), (5, 6, 7)), "scan.nii.gz")
    thickness = "0.01mm" if name == "pages.tif" else None
    run = ep.stack(name, out="run", thickness=thickness, overrides=NEAR, jobs=1)
    assert [(case["id"], case["status"]) for case in run.cases] == [(page, "ok") for page in "012"]
    if thickness:
        volume = tifffile.imread("run/stack.tif")
        assert tifffile.TiffFile("run/stack.tif").imagej_metadata["spacing"] == pytest.approx(10)
    else:
        written = sitk.ReadImage("run/stack.nii.gz")
        volume = sitk.GetArrayFromImage(written)
        assert (written.GetSpacing(), written.GetOrigin()) == ((1, 1, 4), (5, 6, 7))
    assert np.abs(volume.astype(float) - pages[1]).mean() < 0.03 * pages.mean()
    assert "Not drawn" not in Path("run/report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_deformable_spec_takes_out_a_section_s_own_warp(brain_slice):
    Path("in").mkdir()
    flat = brain_slice[0][::2, ::2]
    bent, back = warped(flat, 2.5)
    for number, voxels in enumerate((flat, bent, flat)):
        np.save(f"in/{number}.npy", voxels)
    ep.stack(
        "in",
        out="run",
        spec="deformable",
        thickness=1,
        overrides={"stages.search": None},
        jobs=1,
        report=False,
    )
    points = central_points(flat.shape)
    assert (
        distance(back(ep.load("run", "1").map_points(points)), ep.load("run", "0").map_points(points)) < 0.5
    )


def test_settings_that_cannot_act_are_refused(cli):
    Path("in").mkdir()
    for name in "ab":
        np.save(f"in/{name}.npy", np.random.default_rng(0).random((9, 9)))
    for options, words in (
        (["--thickness", "5um"], "states no pixel size"),
        (["--thickness", "5 parsecs"], "Give a length"),
        (["--write", "replay"], "no replay"),
    ):
        assert words in cli("stack", "in", "--out", "out", *options, status=2)


def test_a_file_s_pages_of_two_sizes_are_all_stacked(brain_slice, caplog):
    voxels, margins = brain_slice[0][::3, ::3].astype("f4"), (3, 0, 3)
    first, *rest = (Pillow.fromarray(np.pad(voxels, margin)) for margin in margins)
    first.save("series.tif", save_all=True, append_images=rest)
    overrides = NEAR | {"stack.neighbours": 1}
    ep.stack("series.tif", out="run", thickness=2, overrides=overrides, jobs=1, report=False)
    assert len(tifffile.imread("run/stack.tif")) == 3 and "left out" not in caplog.text
    points = central_points(voxels.shape)
    placed = [ep.load("run", str(n)).map_points(points + m, to="source") for n, m in enumerate(margins)]
    assert max(map(distance, placed, placed[1:])) < 0.5


STILL = {"stages": [{"steps": {"all": [{"translate": [0, 0]}]}}], "check.enabled": False}


@pytest.mark.parametrize(
    ("usual", "odd"),
    [((257, "u2"), (1, "u1")), ((1, "u1"), (1 / 255, "f4")), ((257, "u2"), (4095 / 255, "u2"))],
)
def test_sections_of_two_depths_do_not_stripe(usual, odd, brain_slice, caplog):
    Path("in").mkdir()
    voxels = brain_slice[0][::4, ::4].clip(0)
    voxels, real = np.rint(200 * voxels / voxels.max()), np.array([1, 1, 1, 0.5])[:, None, None]
    for number, (gain, kind) in enumerate((usual, odd, usual, usual)):
        tifffile.imwrite(f"in/{number}.tif", (voxels * real[number] * gain).astype(kind))
    ep.stack("in", out="run", thickness=1, overrides=STILL, jobs=1, report=False)
    assert tifffile.imread("run/stack.tif") / usual[0] == pytest.approx(voxels * real, abs=0.6)
    assert "1 section(s), from 1 " in caplog.text


def test_only_a_changed_stack_is_placed_again(brain_slice, monkeypatch):
    Path("in").mkdir()
    for number in range(3):
        np.save(f"in/{number}.npy", brain_slice[0][::4, ::4] + number)
    options = {"out": "run", "thickness": 1, "overrides": STILL, "jobs": 1, "report": False}
    first, links = ep.stack("in", **options).cases, rows("run/links.csv")
    with monkeypatch.context() as patch:
        patch.delattr("elastix_pipeline.features.sections.stored.Placement")
        assert ep.stack("in", **options).cases == first and rows("run/links.csv") == links
    np.save("in/1.npy", np.zeros((48, 42)))
    assert "blank" in ep.stack("in", **options).cases[1]["message"]
