"""Mending single pairs without a browser: `pairs` and `--only`."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import RERUN, column, errors, moved, only, points_in, rotation, rows, voxels_of

import elastix_pipeline as ep

WIDE = "stages.search.degrees_2d=180"


def own_settings():
    return yaml.safe_load(Path("out/spec.yaml").read_text())["pairs"]


def test_a_pair_s_own_setting_mends_it_and_goes_when_it_is_withdrawn(cli, cohort):
    before = errors()
    assert "1 of 3 pairs to do" in cli(*RERUN, "--set", f"pairs.turned.{WIDE}")
    assert before["turned"] > 20 and errors()["turned"] < 1 and errors()["near"] == before["near"]
    cli(*RERUN)
    assert errors() == before


def test_only_mends_one_pair_for_good_and_touches_no_other(cli, cohort):
    cli(*RERUN, "--write", "warped")
    others = [Path("out", name) for name in ("warped/near.npy", "warped/near.nii.gz", "points/near.csv")]
    others = {path: path.stat().st_mtime_ns for path in others if path.exists()}
    before = rows("out/cases.csv")[:2]
    os.utime("near.npy")
    Path("007.npy").rename("away.npy")
    assert "1 of 3 pairs to do" in cli(*RERUN, "--only", "turned", "--set", WIDE)
    assert len(others) == 2 and others == {path: path.stat().st_mtime_ns for path in others}
    assert rows("out/cases.csv")[:2] == before and errors()["turned"] < 1
    assert own_settings() == {"turned": {"stages.search.degrees_2d": 180}}

    Path("away.npy").rename("007.npy")
    mended = errors()
    cli("run", "out/spec.yaml", "--out", "elsewhere", "--no-report")
    cli("run", "out/spec.yaml", "--out", "out", "--no-report")
    assert "1 pair(s) keep their own settings" in cli(*RERUN)
    assert errors() == errors("elsewhere") == mended
    shutil.rmtree("out/store")
    cli(*RERUN)
    assert errors() == mended
    cli(*RERUN, "--set", "pairs.turned=null")
    assert errors()["turned"] > 20 and own_settings() == {}


def test_landmarks_in_the_spec_start_a_spec_that_has_no_stage_for_them(cli, cohort):
    landmarks = {"source": points_in("points.csv"), "target": cohort["turned"]}
    keys = {"pairs": {"turned": {"landmarks": landmarks}}}
    ep.run("mine.yaml", data="pairs.csv", out="out", report=False, overrides=keys, only=["turned"])
    assert errors()["turned"] < 1e-6 and column("out/cases.csv", "start")["turned"] == "landmarks"


@pytest.mark.slow
def test_only_can_write_more_for_one_pair_or_run_another_spec(cli, cohort):
    cli(*RERUN, "--only", "near", "--write", "jacobian")
    assert [path.name for path in Path("out/jacobian").iterdir()] == ["near.nii.gz"]
    cli("run", "rigid", "--out", "out", "--only", "turned", "--no-report")
    assert errors()["turned"] < 0.1 and own_settings()["turned"] == {"extends": "rigid"}


def test_only_in_a_new_folder_runs_those_pairs(cli, cohort):
    assert "partial" in cli(*RERUN, "--out", "new", "--only", "007, near")
    assert list(errors("new")) == ["near", "007"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--only", "turnd"], "no pair 'turnd'. Did you mean 'turned'?"),
        (["--only", ""], "no pair ''"),
        (["--set", "pairs.gone.seed=1"], "has no pair 'gone'"),
        (["--only", "near", "--limit", "1"], "both choose pairs"),
        (
            ["--only", "near", "--set", "dataset.points=index"],
            "dataset.points differs from the earlier run's",
        ),
    ],
)
def test_a_refusal_changes_nothing(cli, cohort, options, message):
    before = {path: path.read_bytes() for path in Path("out").glob("*.*")}
    assert message in cli(*RERUN, *options, status=2)
    assert before == {path: path.read_bytes() for path in Path("out").glob("*.*")}


def test_a_pair_s_setting_that_does_nothing_is_named(cli, cohort):
    assert "threads: only elastix stages use it" in cli(*RERUN, "--set", "pairs.near.threads=2")


def test_a_manifest_s_unused_columns_are_named_once(cli, cohort):
    header, *lines = Path("pairs.csv").read_text().splitlines()
    Path("pairs.csv").write_text("\n".join([f"{header},set,spec", *(f"{line},a,b" for line in lines)]))
    said = cli(*RERUN)
    assert said.count("'set' is not used") == said.count("'spec' is not used") == 1


def test_the_overlays_of_register_follow_a_mend(cli, cohort, section):
    cli("register", "source.npy", "turned.npy", "--spec", "mine.yaml", "--out", "one", "--no-report")
    cli("run", "one/spec.yaml", "--out", "one", "--only", "source", "--set", WIDE, "--no-report")
    assert np.corrcoef(voxels_of("one/target_on_source.nii.gz").ravel(), section.ravel())[0, 1] > 0.95


def test_a_section_is_mended_within_its_stack(cli, section):
    Path("slides").mkdir()
    turned, motion = moved(section, rotation(120), np.zeros(2))
    for number, image in enumerate([turned, section, section, section]):
        np.save(f"slides/{number}.npy", image)
    command = (
        "stack",
        "slides",
        "--out",
        "out",
        "--thickness",
        1,
        "--no-report",
        *only("search: {degrees_2d: 5}"),
    )
    cli(*command)
    points = np.array([[60.0, 60], [110, 70]])

    def miss():
        return np.abs(
            ep.load("out", "0").map_points(ep.load("out", "2").map_points(points, to="source"))
            - motion(points)
        ).max()

    assert miss() > 20
    cli("run", "out/spec.yaml", "--out", "out", "--only", "0", "--set", WIDE, "--no-report")
    assert miss() < 1
    cli(*command)
    volume = voxels_of(next(Path("out").glob("stack.*")))
    assert miss() < 1 and np.corrcoef(volume[0].ravel(), volume[1].ravel())[0, 1] > 0.95


def test_the_report_takes_a_stage_that_only_an_unscored_pair_ran(cli, cohort):
    Path("pairs.csv").write_text(Path("pairs.csv").read_text().replace(",turned.csv", ","))
    cli(*(word for word in RERUN if word != "--no-report"), "--set", "pairs.turned.stages=[steps: {}]")
    assert "What each stage gained" in Path("out/report.html").read_text("utf-8")
