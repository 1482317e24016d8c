"""compare and sweep."""

from pathlib import Path

import pytest
from support import rows, stored_stages, summary

from elastix_pipeline.metrics.paired import paired_difference

GRID = "stages.bspline.FinalGridSpacingInPhysicalUnits"
POOR = ("--set", f"{GRID}=90", "--set", "fallback=null")


def test_a_paired_difference_worked_out_by_hand():
    found = paired_difference({"a": 1, "b": 1, "c": 1, "only": 9}, {"a": 2, "b": 3, "c": 4})
    assert (found.mean, found.p_value) == (2, 0.25)
    assert found.interval == pytest.approx((2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5), abs=1e-3)
    assert paired_difference({"a": 1}, {"b": 1}) is None


def test_compare_ranks_and_names_what_differs(cli, q2_set, q2_run):
    cli("run", "q2", "--data", q2_set, "--out", "poor", *POOR)
    said = cli("compare", "poor", q2_run.folder)
    assert said.splitlines()[1].split()[:2] == [str(q2_run.folder), f"{q2_run.summary['mean_error']:.4f}"]
    assert "Wilcoxon p = 0.031, n = 6): better" in said and f"{GRID}: 90 -> 11" in said
    cli("run", "q2", "--data", q2_set, "--out", "few", "--limit", 2)
    assert "cover different pairs" in cli("compare", "few", q2_run.folder)


def test_a_grid_mends_a_poor_spec_and_shares_stages(cli, q2_set):
    command = ("sweep", "q2", "--data", q2_set, "--out", "out", *POOR, "--vary", f"{GRID}=50,12")
    assert f"Best on 3 tuning subject(s): {GRID}=12" in cli(*command)
    tried, stages = rows("out/trials.csv"), stored_stages("out")
    assert float(tried[2]["mean_error"]) < float(tried[0]["mean_error"]) / 2
    assert len(stages) <= 6 * (3 + 3)  # three shared stages, and a B-spline a trial
    cli(*command)
    assert stored_stages("out") == stages
    cli("run", "out/best.yaml", "--data", q2_set, "--out", "best")
    assert summary("best")["mean_error"] < 0.3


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
