"""Searching over specs."""

from pathlib import Path

import pytest
from support import rows, stored_stages, summary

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
