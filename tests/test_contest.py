"""The contest's recipes, end to end."""

import json
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import central_points, distance, edit_json, moved, rotation, rows, submission, summary

import elastix_pipeline as ep


def test_q1_is_exact(cli):
    Path("points.json").write_text(json.dumps({f"Q1_{n}": [[228, 128]] for n in (1, 2, 3)}))
    cli("run", "q1", "--data", ".", "--out", "out")
    found, (c, s) = json.loads(submission("out")), (np.cos(np.radians(12)), np.sin(np.radians(12)))
    assert found["Q1_1"][0] == pytest.approx([114 * 3**0.5 - 64, 114 + 64 * 3**0.5], abs=1e-9)
    assert found["Q1_2"][0] == pytest.approx([256, 128], abs=1e-9)
    assert found["Q1_3"][0] == pytest.approx([140 + 80 * c, 136 + 80 * s], abs=1e-9)


@pytest.mark.parametrize("task", ["q2", "q3"])
def test_without_data_the_phantom_runs_and_says_so(cli, task):
    assert "SIMULATED" in cli("run", task)
    found = summary(f"runs/{task}")
    assert found["mean_error"] < 0.3
    assert found["simulated"] and found["ok"] == found["pairs"]


def test_wrong_data_is_never_the_phantom(cli):
    assert "nowhere: there is no such data" in cli("run", "q2", "--data", "nowhere", status=2)
    assert not Path("runs").exists()


# q3-paper is the contest's recipe as published. It has no start search, and on this phantom's scalp it
# stops 2.9 voxels off on one of the two pairs. Its bound guards the recipe against change, and is no target.
@pytest.mark.parametrize(("spec", "limit"), [("q3-mi", 0.5), ("q3-gradient", 0.3), ("q3-paper", 2.5)])
def test_the_volume_recipes_recover_the_affine(q3_set, spec, limit):
    assert ep.run(spec, data=q3_set, report=False).summary["mean_error"] < limit


def test_the_stock_maps_recover_the_warp(q2_set):
    assert ep.run("q2-paper", data=q2_set, limit=1, report=False).summary["mean_error"] < 0.5


@pytest.mark.parametrize("mend", ["ransac", "least_squares"])
def test_mending_lowers_template_matching_s_error(q2_set, mend):
    plain = ep.run("q2-ncc", data=q2_set, report=False).summary["mean_error"]
    mended = ep.run("q2-ncc-ransac", data=q2_set, overrides={"stages.template.mend": mend}, report=False)
    assert mended.summary["mean_error"] < min(plain, 3)


def test_flat_and_border_keypoints_follow_the_others(brain_slice):
    source = np.where(brain_slice[0] > 40, brain_slice[0], 0)
    points = np.vstack([np.rint(central_points(source.shape)), [[0, 0], [167, 191]]])
    found = ep.register(source, np.roll(source, (2, 3), (0, 1)), spec="q2-ncc", points=points)
    assert found.map_points(points) == pytest.approx(points + np.array([3, 2]), abs=1e-3)


@pytest.mark.parametrize(
    "feature", ["gradient", "gradient_3d", "intensity", "dx", "dy", "harris", "shi_tomasi"]
)
def test_lucas_kanade_recovers_a_shift_on_every_feature(head, feature):
    source = head.scans["T2"].voxels[16:64]
    target, motion = moved(source, np.eye(3), np.array([3.0, -3, 0]))
    settings = {"preprocess": [{"feature": {"name": feature}}], "stages.lucas_kanade.factors": [6, 3]}
    points = central_points(source.shape)
    found = ep.register(source, target, spec="q3-paper", overrides=settings)
    assert distance(found.map_points(points), motion(points)) < 0.5


def test_corrected_block_centres_take_out_lucas_kanade_s_bias(brain_slice):
    source, points = brain_slice[0], central_points(brain_slice[0].shape)
    target, motion = moved(source, rotation(8), np.zeros(2))
    errors = []
    for correct in (False, True):
        settings = {
            "preprocess": None,
            "stages.lucas_kanade": {"factors": [8, 4], "correct_centres": correct},
        }
        found = ep.register(source, target, spec="q3-paper", overrides=settings)
        errors.append(distance(found.map_points(points), motion(points)))
    assert errors[1] < 0.1 < 0.2 < errors[0]


def test_stages_of_every_kind_chain(brain_slice):
    source, points = brain_slice[0], central_points(brain_slice[0].shape)
    target, motion = moved(source, rotation(40), np.array([6.0, -4]))
    stages = [
        "search",
        {"lucas_kanade": {"factors": 3}},
        {"template": {"mend": "ransac"}},
        {"elastix": "affine"},
    ]
    found = ep.register(source, target, overrides={"stages": stages, "fallback": None}, points=points)
    assert distance(found.map_points(points), motion(points)) < 0.7


def test_the_submission_keeps_order_ids_and_other_fields(cli, q2_copy, q2_run):
    def shuffle(records):
        records.reverse()
        for record in records:
            record["keypoints"].reverse()
            record["note"] = "脳"

    edit_json(q2_copy / "keypoints_source.json", shuffle)
    expected = json.loads(submission(q2_run.folder))
    shuffle(expected)
    cli("run", "q2", "--data", q2_copy, "--out", "out", "--jobs", 2)
    assert json.loads(submission("out")) == expected
    assert summary("out")["mean_error"] == pytest.approx(q2_run.summary["mean_error"])


def test_the_answers_change_only_the_score(cli, q2_copy, q2_run):
    (q2_copy / "keypoints_truth.json").unlink()
    cli("run", "q2", "--data", q2_copy, "--out", "out")
    assert submission("out") == submission(q2_run.folder)
    assert summary("out")["mean_error"] is None


def test_a_folder_as_people_unzip_it(cli, q2_set, q2_run):
    inner = shutil.copytree(q2_set, Path("données [1] 脳*", "q2"))
    for name in (".DS_Store", "images_source/._a.raw", "../._q2"):
        (inner / name).write_bytes(b"\0\5")
    source = inner / "keypoints_source.json"
    source.write_bytes(source.read_text().replace("}, ", "},\r\n").encode("utf-16"))
    cli("run", "q2", "--data", inner.parent, "--out", "résultat [a]")
    assert submission("résultat [a]") == submission(q2_run.folder)


def test_an_id_never_matches_a_longer_one(cli, q3_set):
    data = shutil.copytree(q3_set, Path("q3"))
    for file in list(data.glob("volumes_*/SIM0000*")):
        file.rename(file.with_name("SIM00007-other.npz"))
    cli("run", "q3", "--data", data, "--out", "out", status=1)
    assert [row["status"] for row in rows("out/cases.csv")] == ["failed", "ok"]
    assert "SIM0000*.npz is missing" in rows("out/cases.csv")[0]["message"]


def write_scored(name, points):
    keypoints = [{"id": at, "pixel": point} for at, point in points.items()]
    Path(name).write_text(json.dumps([{"filename": "a.raw", "keypoints": keypoints}]))


def test_score_matches_by_id(cli):
    write_scored("truth.json", {0: [0, 0], 1: [10, 10], 2: [5, 5]})
    write_scored("found.json", {2: [5, 5], 1: [10, 11], 0: [3, 4]})
    found = json.loads(cli("score", "found.json", "truth.json", "--json"))
    assert (found["mean_error"], found["median_error"], found["outliers"]) == (2, 1, 1)
    assert found["p95_error"] == pytest.approx(4.6)


def test_score_refuses_an_incomplete_submission(cli):
    write_scored("truth.json", {0: [0, 0], 1: [10, 10]})
    write_scored("found.json", {0: [0, 0]})
    assert "lacks keypoint 1" in cli("score", "found.json", "truth.json", status=2)


def test_simulate_takes_axial_slices_however_the_scan_is_stored(cli, head):
    scan = nib.Nifti1Image(head.scans["T1"].voxels.T, np.diag([-2, -2, 2, 1]))
    for name, stored in (("axial", scan), ("sagittal", scan.as_reoriented([[2, -1], [0, 1], [1, 1]]))):
        Path(name).mkdir()
        nib.save(stored, f"{name}/IXI002-Guys-0828-T1.nii.gz")
        cli("simulate", "q2", "--scans", name, "--count", 2, "--out", f"{name}-set")
    for file in Path("axial-set").rglob("*.*"):
        assert file.read_bytes() == Path("sagittal-set", *file.parts[1:]).read_bytes()
    assert ep.run("q2", data="sagittal-set").summary["mean_error"] < 0.4


@pytest.mark.parametrize(("task", "count", "limit"), [("q2", 8, 0.15), ("q3", 2, 0.4)])
def test_sets_simulated_from_real_scans(cli, scans, task, count, limit):
    cli("simulate", task, "--scans", scans, "--count", count, "--out", "set")
    found = ep.run(task, data="set", report=False).summary
    assert found["mean_error"] < limit
    assert found["ok"] == count
