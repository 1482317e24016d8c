"""What a rejected pair is kept out of."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import RERUN, column, moved, only, rotation, rows, submission, summary, voxels_of

import elastix_pipeline as ep

STILL = only("steps: {}")


def test_it_leaves_the_tables_of_measurements_and_comes_back(cli, cohort, section):
    np.save("labels.npy", (section > 0).astype(np.uint8))
    header, *lines = Path("pairs.csv").read_text().splitlines()
    lines = [f"{header},source_labels,target_labels", *(f"{line},labels.npy,labels.npy" for line in lines)]
    Path("pairs.csv").write_text("\n".join(lines))
    cli(*RERUN, "--uncertainty")

    def measured():
        return [
            {next(iter(row.values())) for row in rows(f"out/{name}.csv")}
            for name in ("overlap", "uncertainty")
        ]

    ep.decide("out", reject="turned")
    assert measured() == [{"near", "007"}] * 2
    cli(*RERUN, "--uncertainty")
    assert measured() == [{"near", "007"}] * 2
    ep.decide("out", accept="turned")
    assert measured() == [set(cohort)] * 2


def test_a_frame_keeps_its_line_without_its_motion(cli, section):
    frames = np.array([np.roll(section, shift, 1) for shift in (0, 2, 4)], np.float32)
    tifffile.imwrite("frames.tif", frames, imagej=True, metadata={"axes": "TYX"})
    cli("run", "rigid", "--data", "frames.tif", "--out", "out", "--no-report", *only("search: {}"))
    ep.decide("out", reject="0")
    assert [(row["frame"], bool(row["shift_x"])) for row in rows("out/motion.csv")] == [
        ("0", False),
        ("1", True),
        ("2", True),
    ]


def test_a_submission_stays_whole(q2_run):
    shutil.copytree(q2_run.folder, "out")
    ep.decide("out", reject=q2_run.cases[0]["id"])
    ep.run("out/spec.yaml", out="out", report=False)
    assert submission("out") == submission(q2_run.folder) and summary("out")["rejected"] == 1


@pytest.mark.slow
def test_a_template_is_made_without_it_and_the_rejection_holds(cli, section):
    Path("members").mkdir()
    marked = section.copy()
    marked[60:80, 70:90] = 40
    for name, image in {"a": section, "b": 1.1 * section, "c": 0.9 * section, "marked": marked}.items():
        np.save(f"members/{name}.npy", moved(image, rotation(0), np.array([len(name), 0]))[0])
    command = "template", "members", "--out", "out", "--rounds", 1, "--no-report", *only("search: {}")
    cli(*command)
    with_mark = np.load("out/template.npy")
    assert "Repeat the run's command" in cli("review", "out", "--reject", "marked")
    cli("run", "out/spec.yaml", "--out", "out", "--only", "a", "--no-report")
    assert np.array_equal(np.load("out/template.npy"), with_mark)
    shutil.copytree("members", "fewer", ignore=shutil.ignore_patterns("marked.npy"))
    cli("template", "fewer", *command[2:], "--out", "fresh")
    assert not np.array_equal(np.load("fresh/template.npy"), with_mark)
    for _ in range(2):
        cli(*command)
        assert np.array_equal(np.load("out/template.npy"), np.load("fresh/template.npy"))
        assert column("out/cases.csv", "decision")["marked"] == "rejected"


def test_a_rejected_atlas_does_not_vote(cli, section):
    for name, label in (("atlases/a", 1), ("atlases/b", 2), ("atlases/c", 2), ("subjects/s", 1)):
        group, _, rest = name.partition("/")
        for kind, voxels in (("images", section), ("labels", label * (section > 0).astype(np.uint8))):
            Path("data", group, kind).mkdir(parents=True, exist_ok=True)
            np.save(f"data/{group}/{kind}/{rest}.npy", voxels)
    command = "run", "atlas", "--data", "data", "--out", "out", "--no-report", *STILL
    cli(*command)
    assert voxels_of("out/labels/s.nii.gz").max() == 2
    ep.decide("out", reject="s/b,s/c", accept="s")
    assert "'s' changed after being decided on" in cli(*command)
    assert voxels_of("out/labels/s.nii.gz").max() == 1 and column("out/subjects.csv", "left_out") == {
        "s": "b c"
    }
    ep.decide("out", reject="s/a")
    assert "it was rejected" in cli(*command, status=1)
