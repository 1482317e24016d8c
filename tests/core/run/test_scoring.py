"""A manifest's labels as its answers."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import rows, stored_stages, summary

import elastix_pipeline as ep

STAY = ("--set", "stages=[steps: {all: [translate: [0, 0]]}]", "--set", "fallback=null")


@pytest.fixture(autouse=True)
def _cohort(head, _own_working_directory):
    """Three slices, each with a target that lies 5 pixels to the right."""
    lines = ["id,source,target,source_labels,target_labels"]
    for k in (34, 40, 46):
        for name, voxels in (("image", head.scans["T1"].voxels[k]), ("labels", head.labels.voxels[k])):
            np.save(f"{name}{k}.npy", voxels)
            np.save(f"moved_{name}{k}.npy", np.roll(voxels, 5, 1))
        lines.append(f"z{k},image{k}.npy,moved_image{k}.npy,labels{k}.npy,moved_labels{k}.npy")
    Path("pairs.csv").write_text("\n".join(lines))


@pytest.mark.slow
def test_dice_is_scored_drawn_and_compared(cli):
    assert "Mean Dice: 1.0000" in cli("run", "rigid", "--data", "pairs.csv", "--out", "found", "--no-report")
    cli("run", "rigid", "--data", "pairs.csv", "--out", "left", *STAY)
    own, other = np.load("labels34.npy") == 2, np.load("moved_labels34.npy") == 2
    first = rows("left/overlap.csv")[0]
    assert (first["subject"], first["label"]) == ("z34", "2")
    assert float(first["dice"]) == pytest.approx(2 * (own & other).sum() / (own.sum() + other.sum()))
    dice = [float(row["mean_dice"]) for row in rows("left/cases.csv")]
    assert summary("left")["mean_dice"] == pytest.approx(np.mean(dice)) and max(dice) < 0.8
    assert cli("compare", "left", "found").splitlines()[1].split()[:2] == ["found", "1.0000"]
    page = Path("left/report.html").read_text("utf-8")
    assert "Dice by label" in page and "carried over" in page


def test_new_labels_are_scored_again_and_register_nothing():
    shift = {"stages": [{"steps": {"all": [{"translate": [5, 0]}]}}], "fallback": None}
    ep.run("rigid", data="pairs.csv", out="out", overrides=shift, report=False)
    registered = stored_stages("out")
    np.save("moved_labels34.npy", np.load("labels34.npy"))
    np.save("labels40.npy", np.load("labels40.npy")[:50])
    cases = ep.run("rigid", data="pairs.csv", out="out", overrides=shift, report=False).cases
    assert stored_stages("out") == registered
    assert cases[0]["mean_dice"] < 0.8 and cases[2]["mean_dice"] == 1
    assert "labels40.npy: the labels" in cases[1]["message"] and "mean_dice" not in cases[1]


def test_a_sweep_raises_dice(cli):
    vary = "stages.steps.all.0.translate=[2,0],[5,0]"
    assert "-> 1.0000" in cli("sweep", "rigid", "--data", "pairs.csv", *STAY, "--vary", vary)


def test_one_side_s_labels_alone_are_refused(cli):
    Path("pairs.csv").write_text("source,target,source_labels\nimage34.npy,image40.npy,labels34.npy")
    assert "no 'target_labels'" in cli("run", "rigid", "--data", "pairs.csv", status=2)


def test_labels_that_move_by_part_of_a_pixel_get_no_new_values(cli):
    Path("pairs.csv").write_text(
        "id,source,target,source_labels,target_labels\nz,image34.npy,image34.npy,l.npy,l.npy"
    )
    labels = np.uint8(200) * (np.indices(np.load("image34.npy").shape)[1] % 4 < 2)
    np.save("l.npy", labels)
    nudge = ("--set", "stages=[steps: {all: [translate: [0.3, 0]]}]", "--set", "fallback=null")
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", *nudge, "--write", "labels", "--no-report")
    assert np.array_equal(sitk.GetArrayFromImage(sitk.ReadImage("out/labels/z.nii.gz")), labels)
    assert summary("out")["mean_dice"] == 1
