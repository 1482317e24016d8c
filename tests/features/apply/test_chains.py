"""Registrations taken backwards and joined."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import (
    central_points,
    distance,
    itk_image,
    points_in,
    reposed,
    rotation,
    warped,
    world,
    write_points,
)

import elastix_pipeline as ep


@pytest.fixture(scope="module")
def runs(brain_slice, tmp_path_factory):
    """`rigid` goes from the scan to the T1, and `warp` from the template to the T1."""
    folder, (t1, t2) = tmp_path_factory.mktemp("chains"), (each[::2, ::2] for each in brain_slice)
    bent, back = warped(t1, 2)
    model = itk_image(t1, (2, 2), (-40, 10))
    scan, motion = reposed(itk_image(t2, (2, 2), (-40, 10)), rotation(12), np.array([9.0, -4]))
    for name, image in (("t1", model), ("scan", scan), ("template", itk_image(bent, (2, 2), (30, 0)))):
        sitk.WriteImage(image, folder / f"{name}.mha")
    for name, spec, source in (("rigid", "rigid", "scan"), ("warp", "deformable", "template")):
        (folder / f"{name}.csv").write_text(f"id,source,target\na:1,{source}.mha,t1.mha\n")
        ep.run(spec, data=folder / f"{name}.csv", out=folder / name, jobs=1, report=False)
    index = central_points(t1.shape)
    return folder, motion(world(model, back(index))), index * 2 + (30, 0)


def test_points_images_labels_and_exports_go_through(runs):
    folder, on_scan, on_template = runs
    warp = ep.load(folder / "warp")
    both = ep.chain(ep.load(folder / "rigid"), warp.inverse())
    landed = both.map_points(on_scan)
    assert distance(landed, on_template) < 0.8 and both.matrix is None
    assert both.inverse().map_points(landed) == pytest.approx(on_scan, abs=1e-3)
    assert warp.inverse().inverse().map_points(on_template) == pytest.approx(warp.map_points(on_template))
    assert (both.jacobian() > 0).all()

    scan, template = (sitk.ReadImage(folder / f"{name}.mha") for name in ("scan", "template"))
    for chained, source, target, name in (
        (both, scan, template, "on"),
        (both.inverse(), template, scan, "back"),
    ):
        chained.export(name)
        itk = sitk.ReadTransform(f"{name}/transform.tfm")
        points = world(source, central_points(source.GetSize()[::-1]))
        assert np.abs([itk.TransformPoint(p) for p in points] - chained.map_points(points)).max() < 0.02
        once = sitk.GetArrayFromImage(sitk.Resample(target, source, itk))
        assert (
            np.abs(sitk.GetArrayFromImage(chained.resample(target, to="source", fill=0)) - once).mean() < 0.1
        )
    labels = sitk.GetArrayFromImage(both.resample(7 * (scan > 600), labels=True))
    assert set(np.unique(labels)) == {0, 7}


def test_the_command_line_keeps_the_order_of_links(runs, cli):
    folder, on_scan, on_template = runs
    rigid, warp = folder / "rigid", shutil.copytree(folder / "warp", "b:c")
    write_points("scan.csv", on_scan)
    round_trip = ["--then-inverse", f"{warp}:a:1", "--then", warp, "--then-inverse", warp]
    cli("apply", rigid, *round_trip, "--points", "scan.csv", "--out", "a.csv")
    assert distance(points_in("a.csv"), on_template) < 0.8
    cli("apply", rigid, "--then-inverse", warp, "--points", "a.csv", "--to", "source", "--out", "b.csv")
    assert points_in("b.csv") == pytest.approx(on_scan, abs=1e-2)
    cli("apply", warp, "--inverse", "--image", folder / "t1.mha", "--out", "a.mha")
    cli("apply", warp, "--to", "source", "--image", folder / "t1.mha", "--out", "b.mha")
    assert Path("a.mha").read_bytes() == Path("b.mha").read_bytes()
    text = cli("apply", rigid, "--then", warp, "--export", "--out", "no", status=2)
    assert f"link 1 ({rigid}) and link 2 (b:c) do not meet" in text
    assert "no run is here" in cli("apply", rigid, "--then", "none:1", "--export", "--out", "no", status=2)


def shifted(source, target):
    only = {"stages": [{"landmarks": {"model": "translation"}}], "fallback": None, "check.enabled": False}
    return ep.register(source, target, landmarks=([[4, 4]], [[5, 6]]), overrides=only)


def test_images_on_one_grid_are_told_apart(caplog):
    a, b, c, d = np.random.default_rng(0).random((4, 12, 12))
    assert ep.chain(shifted(a, b), shifted(b, c)).matrix[:2, 3] == pytest.approx([2, 4]) and not caplog.text
    with pytest.raises(ep.InputError, match=r"link 1 and link 2 do not meet: .* not where they join"):
        ep.chain(shifted(a, b), shifted(c, b))
    ep.chain(shifted(a, b), shifted(c, d))
    assert "ends on another image" in caplog.text


def test_the_shared_image_may_be_stored_another_way():
    a, b, c = np.random.default_rng(0).random((3, 12, 12))
    larger = np.kron(b, np.ones((2, 2)))
    assert ep.chain(shifted(a, b), shifted(larger, c)).map_points([[0, 0]])[0] == pytest.approx([3.5, 6.5])
    scan = itk_image(b, (1, 1))
    both = ep.chain(shifted(itk_image(a, (1, 1)), scan), shifted(sitk.Flip(scan, [False, True]), scan * 2))
    assert both.matrix[:2, 3] == pytest.approx([2, 4])
