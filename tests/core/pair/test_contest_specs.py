"""The contest's recipes, end to end."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import slow, submission, summary

import elastix_pipeline as ep


def test_q1_is_exact(cli):
    Path("points.json").write_text(json.dumps({f"Q1_{n}": [[228, 128]] for n in (1, 2, 3)}))
    cli("run", "q1", "--data", ".", "--out", "out")
    found, (c, s) = json.loads(submission("out")), (np.cos(np.radians(12)), np.sin(np.radians(12)))
    assert found["Q1_1"][0] == pytest.approx([114 * 3**0.5 - 64, 114 + 64 * 3**0.5], abs=1e-9)
    assert found["Q1_2"][0] == pytest.approx([256, 128], abs=1e-9)
    assert found["Q1_3"][0] == pytest.approx([140 + 80 * c, 136 + 80 * s], abs=1e-9)


def test_q2_recovers_the_phantom_s_warps(q2_run):
    assert q2_run.summary["mean_error"] < 0.06 and q2_run.summary["ok"] == 6


def test_q3_recovers_the_phantom_s_affines(q3_set):
    found = ep.run("q3", data=q3_set, report=False).summary
    assert found["mean_error"] < 0.08 and found["ok"] == 2


@pytest.mark.parametrize(("task", "options"), [("q2", "--limit 1"), *slow(("q2", ""), ("q3", ""))])
def test_without_data_the_phantom_runs_and_says_so(cli, task, options):
    assert "SIMULATED" in cli("run", task, *options.split())
    found = summary(f"runs/{task}")
    assert found["mean_error"] < 0.3
    assert found["simulated"] and found["ok"] == found["pairs"]


# q3-paper is the contest's recipe as published. It has no start search, and on this phantom's scalp it
# stops 2.9 voxels off on one of the two pairs. Its bound guards the recipe against change, and is no target.
@pytest.mark.parametrize(("spec", "limit"), [("q3-mi", 0.5), ("q3-gradient", 0.3), ("q3-paper", 2.5)])
@pytest.mark.slow
def test_the_volume_recipes_recover_the_affine(q3_set, spec, limit):
    assert ep.run(spec, data=q3_set, report=False).summary["mean_error"] < limit


@pytest.mark.slow
def test_the_stock_maps_recover_the_warp(q2_set):
    assert ep.run("q2-paper", data=q2_set, limit=1, report=False).summary["mean_error"] < 0.5


@pytest.mark.parametrize(("task", "count", "limit"), [("q2", 8, 0.15), ("q3", 2, 0.4)])
@pytest.mark.slow
def test_sets_simulated_from_real_scans(cli, scans, task, count, limit):
    cli("simulate", task, "--scans", scans, "--count", count, "--out", "set")
    found = ep.run(task, data="set", report=False).summary
    assert found["mean_error"] < limit
    assert found["ok"] == count
