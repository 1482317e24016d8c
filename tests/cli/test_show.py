"""`show`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT


def test_each_value_is_shown_with_its_origin(cli):
    Path("m.toml").write_text(
        'Transform = "EulerTransform"\nMetric = "AdvancedMeanSquares"\nOptimizer = "Powell"'
    )
    Path("mine.yaml").write_text(
        "extends: q2\nseed: 7\nstages:\n  euler: {elastix: m.toml, adapt: {}}\n"
        "  bspline:\n    with: {SP_A: 5, SigmoidInitialTime: 1}"
    )
    shown = json.loads(cli("show", "mine.yaml", "--set", "stages.bspline.SP_A=6", "--json"))
    search, euler, _, bspline = shown["stages"]
    assert bspline["parameters"]["SP_A"] == {"value": 6, "origin": "--set"}
    assert bspline["parameters"]["SigmoidInitialTime"] == {"value": 1, "origin": "with (mine.yaml:6)"}
    assert bspline["parameters"]["RandomSeed"] == {"value": 7, "origin": "mine.yaml:2"}
    assert euler["parameters"]["Metric"]["origin"] == "m.toml:2"
    assert euler["parameters"]["MaximumStepLength"]["origin"] == "adapt"
    assert search["options"]["candidates"] == {"value": 3, "origin": "default"}
    for key, entry in (bspline["parameters"] | search["options"]).items():
        if entry["origin"].startswith(str(ROOT)):
            file, line = entry["origin"].rsplit(":", 1)
            assert f"{key}:" in Path(file).read_text().splitlines()[int(line) - 1]
    assert bspline["parameters"]["Optimizer"]["origin"].startswith(str(ROOT / "parameter_maps/base.yaml"))


def test_one_screen_names_each_stage_its_file_and_what_was_changed(cli):
    said = cli("show", "q2", "--set", "stages.bspline.SP_A=6", "--set", "fallback.search.candidates=2")
    assert len(said.splitlines()) < 30 and len(cli("show", "q2", "--all").splitlines()) > 200
    assert f"Stage 4: bspline ({ROOT / 'parameter_maps/q2/3-bspline.yaml'})" in said
    assert all(text in said for text in ("GridSpacingInPhysicalUnits: 11", "SP_A: 6", "candidates: 2"))


def test_show_loads_no_elastix():
    script = "import sys\nfrom elastix_pipeline.api.specs import show\nshow('q3', None, {})\n"
    script += "sys.exit('itk' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_pair_is_shown_level_by_level(cli, brain_slice):
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", np.roll(brain_slice[0], 3, 0))
    shown = json.loads(cli("show", "deformable", "a.npy", "b.npy", "--json"))
    warp = shown["stages"][-1]
    grids = [call["parameters"]["FinalGridSpacingInPhysicalUnits"] for call in warp["calls"]]
    assert warp["name"] == "bspline-2d" and {grid["origin"] for grid in grids} == {"adapt"}
    assert len(grids) > 2 and grids[0]["value"][0] == pytest.approx(2 * grids[1]["value"][0])
    assert "bspline-2d.yaml" in warp["parameters"]["MaximumNumberOfIterations"]["origin"]
    assert "Add the target" in cli("show", "rigid", "a.npy", status=2)
