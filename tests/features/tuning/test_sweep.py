"""Searching over specs."""

from pathlib import Path

import numpy as np
import pytest
from support import rows, stored_stages, summary, texture

GRID = "stages.bspline.FinalGridSpacingInPhysicalUnits"
POOR = ("--set", f"{GRID}=90", "--set", "fallback=null")


@pytest.mark.slow
def test_a_grid_mends_a_poor_spec_and_shares_stages(cli, q2_set):
    command = ("sweep", "q2", "--data", q2_set, "--out", "out", *POOR, "--vary", f"{GRID}=50,12")
    assert f"Best on 3 tuning subject(s): {GRID}=12" in cli(*command)
    tried, stages = rows("out/trials.csv"), stored_stages("out")
    assert float(tried[2]["mean_error"]) < float(tried[0]["mean_error"]) / 2
    assert len(stages) <= 6 * (3 + 3)  # three shared stages, and a B-spline a trial
    cli(*command)
    assert stored_stages("out") == stages
    cli("run", "out/best.yaml", "--data", q2_set, "--out", "best", "--no-report")
    assert summary("best")["mean_error"] < 0.3


@pytest.mark.slow
def test_optuna_carries_on_where_it_stopped(cli, q2_set):
    command = ("sweep", "q2", "--data", q2_set, "--out", "out", *POOR, "--vary", f"{GRID}=10..40", "--trials")
    cli(*command, 2)
    first = rows("out/trials.csv")
    cli(*command, 3)
    assert rows("out/trials.csv")[:-1] == first
    assert float(first[1]["mean_error"]) < float(first[0]["mean_error"])


def test_a_sweep_needs_answers_and_real_keys(cli, q2_copy):
    assert "Did you mean 'bspline'" in cli("sweep", "q2", "--vary", "stages.bsplin.SP_A=1,2", status=2)
    assert not Path("runs").exists()
    (q2_copy / "keypoints_truth.json").unlink()
    assert "no ground truth" in cli("sweep", "q2", "--data", q2_copy, "--vary", "seed=1,2", status=2)


def small_sweep(cli, *options, status):
    np.save("a.npy", texture((32, 32), 2))
    Path("p.csv").write_text("x,y\n10,10\n")
    pairs = "".join(f"{name},{name},a.npy,a.npy,p.csv,p.csv\n" for name in "ab")
    Path("pairs.csv").write_text("id,subject,source,target,points,truth\n" + pairs)
    Path("mine.yaml").write_text(
        "stages: [{elastix: euler, with: {MaximumNumberOfIterations: 2}}]\ncheck: {enabled: false}"
    )
    return cli(
        "sweep", "mine.yaml", "--data", "pairs.csv", "--jobs", 1, "--out", "out", *options, status=status
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--trials", 2, "--vary", "seed=1.0..4.0"), "trial 2 is skipped"),
        (("--vary", "stages.euler.Metric=TransformRigidityPenalty"), "expects a B-spline"),
    ],
)
def test_a_sweep_without_one_working_trial_is_an_error(cli, options, cause):
    said = small_sweep(cli, *options, status=2)
    assert cause in said and "every trial was skipped or failed" in said
    assert not Path("out/best.yaml").exists()


def test_a_range_with_exponents_holds_whole_numbers(cli):
    small_sweep(cli, "--trials", 2, "--vary", "seed=1e2..4E+2", status=0)
    assert [100 <= int(row["seed"]) <= 400 for row in rows("out/trials.csv")[1:]] == [True, True]
