"""A radius for every point."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import central_points, moved, rotation, rows, stored_stages, submission, warped, write_points

import elastix_pipeline as ep
from elastix_pipeline.formats.contest import read_keypoints


def test_radii_hold_the_truth_and_are_not_wide(q2_set, q2_run, cli):
    cli("run", "q2", "--data", q2_set, "--out", "out", "--write", "uncertainty", "--no-report")
    assert submission("out") == submission(q2_run.folder)
    errors, radii, listed = [], [], rows("out/uncertainty.csv")
    given, truth = (read_keypoints(q2_set / f"keypoints_{name}.json").points for name in ("source", "truth"))
    for name, points in given.items():
        result, its_rows = ep.load("out", name), [row for row in listed if row["id"] == name]
        assert tuple(row["point"] for row in its_rows) == points.names
        assert [float(row["radius"]) for row in its_rows] == pytest.approx(
            result.uncertainty(points.coordinates), rel=1e-3
        )
        radii += [float(row["radius"]) for row in its_rows]
        errors += np.linalg.norm(
            result.map_points(points.coordinates) - truth[name].coordinates, axis=1
        ).tolist()
    assert np.mean(np.less(errors, radii)) >= 0.8 and np.median(radii) < 6 * np.median(errors)
    saved = sitk.GetArrayFromImage(sitk.ReadImage(f"out/uncertainty/{name}.nii.gz"))
    assert saved[60, 50] == pytest.approx(result.uncertainty([[50, 60]])[0])
    with pytest.raises(ep.InputError, match="with uncertainty=True"):
        ep.load(q2_run.folder, name).uncertainty([[50, 60]])


def test_a_point_that_cannot_be_placed_gets_a_wide_radius_and_a_remark(cli, brain_slice):
    target = brain_slice[0].copy()
    source, back = warped(target)
    points = np.array([[60.0, 70], [105, 120]])
    x, y = np.rint(back(points)[1]).astype(int)
    target[y - 16 : y + 16, x - 16 : x + 16] = np.rot90(target[y - 16 : y + 16, x - 16 : x + 16])
    np.save("a.npy", source)
    np.save("b.npy", target)
    write_points("p.csv", points)
    register = [
        "register",
        "a.npy",
        "b.npy",
        "--spec",
        "q2",
        "--points",
        "p.csv",
        "--set",
        "check.enabled=false",
        "--out",
        "out",
    ]
    cli(*register, "--no-report")
    before = stored_stages("out")
    assert "1 of 2 points may be badly placed" in cli(*register, "--uncertainty")
    sound, spoilt = rows("out/uncertainty.csv")
    assert (sound["point"], spoilt["point"]) == ("0", "1") and float(spoilt["radius"]) > 5 * float(
        sound["radius"]
    )
    assert stored_stages("out") == before
    assert Path("out/report.html").read_text("utf-8").count('class="radius"') == 2


def test_an_affine_is_least_sure_at_the_far_corners(head):
    target, motion = moved(head.scans["PD"].voxels, rotation([5, -4, 8]), np.array([3.0, -2, 1]))
    result = ep.register(head.scans["T2"].voxels, target, spec="q3", uncertainty=True)
    points = central_points(target.shape)
    radii = result.uncertainty(points)
    assert np.mean(np.linalg.norm(result.map_points(points) - motion(points), axis=1) < radii) >= 0.8
    assert radii.max() < 0.6 and result.uncertainty([[0, 0, 0]])[0] > 1.5 * np.median(radii)


@pytest.mark.slow
def test_the_radii_go_by_the_spec_s_max_drift(brain_slice):
    source = warped(brain_slice[0], 1.2)[0]
    lax = {"check.max_misfit": None, "fallback": None}
    drift = ep.register(source, brain_slice[0], overrides=lax).measures["drift"]
    tight, wide = (
        ep.register(source, brain_slice[0], overrides=lax | {"check.max_drift": limit}, uncertainty=True)
        for limit in (1.1 * drift, 5 * drift)
    )
    assert tight.status == wide.status == "ok"
    assert tight.uncertainty([[80, 90]]) == pytest.approx(wide.uncertainty([[80, 90]]) + 2, abs=0.01)
