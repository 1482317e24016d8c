"""Specs that build on one another, and where their maps are found."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from support import ROOT, rows

from elastix_pipeline import InputError
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.series import for_series


def names(stages):
    return [stage.name for stage in stages]


def test_extends_adds_a_stage_before_or_after_another():
    Path("mine.yaml").write_text(
        "extends: q2\nstages:\n  finer: {after: bspline, elastix: bspline}\n"
        "  marks: {before: search, landmarks: {optional: true}}"
    )
    assert names(load_spec("mine.yaml").stages) == ["marks", *names(load_spec("q2").stages), "finer"]
    with pytest.raises(InputError, match="no entry 'bsplin'"):
        load_spec("q2", {"stages.finer": {"after": "bsplin", "elastix": "bspline"}})
    with pytest.raises(InputError, match="has this name already"):
        load_spec("q2", {"stages.bspline": {"after": "search", "elastix": "bspline"}})


def test_a_changed_spec_is_validated():
    with pytest.raises(ValueError, match="min_evidence"):
        load_spec("rigid").check.changed(min_evidence=-1)


@pytest.mark.parametrize("spec", ["q2", "q3"])
def test_a_task_s_maps_read_and_are_copied_in_the_order_in_which_they_run(cli, spec):
    written = yaml.safe_load((ROOT / f"experiments/{spec}.yaml").read_text())
    used = list(
        dict.fromkeys(s["elastix"] for s in written["stages"] + written["fallback"] if "elastix" in s)
    )
    shelved = [re.sub(r"^\d-", "", path.stem) for path in sorted((ROOT / "parameter_maps" / spec).iterdir())]
    assert len(shelved) >= 4 and shelved == [name for name in used if name in shelved]
    assert ", ".join(f"{name}.yaml" for name in [*used, "base"]) in cli("copy", spec, "mine")


@pytest.mark.parametrize("place", ["bspline.yaml", "q2/3-bspline.yaml"])
def test_a_local_map_replaces_the_bundled_one(place):
    (path := Path("parameter_maps", place)).parent.mkdir(parents=True)
    path.write_text("extends: bspline\nSP_A: 3")
    assert load_spec("q2").stages[-1].parameters["SP_A"] == 3


def test_a_path_to_where_a_map_once_lay_still_finds_it():
    by_path = load_spec("q2", {"stages": [{"elastix": str(ROOT / "parameter_maps/bspline.yaml")}]})
    assert by_path.stages[0].parameters == load_spec("q2").stages[-1].parameters


def test_a_local_map_that_reaches_maps_of_other_names_says_so(caplog):
    Path("parameter_maps").mkdir()
    Path("parameter_maps/affine.yaml").write_text("extends: affine\nSP_A: 3")
    assert load_spec("q3").stages[2].parameters["SP_A"] == 3
    assert "affine.yaml: its changes also reach q3-affine, q3-affine-edges," in caplog.text
    caplog.clear()
    load_spec("rigid")
    assert not caplog.text


@pytest.mark.parametrize(
    ("overrides", "least"), [({}, 1), ({"check.min_evidence": 1.8}, 1.8), ({"series.min_evidence": 3}, 3)]
)
def test_time_points_take_the_limits_of_the_series_unless_the_user_set_one(overrides, least):
    spec = for_series(load_spec("rigid", overrides))
    assert (spec.check.min_evidence, spec.check.max_misfit) == (least, None)
    assert for_series(spec) == spec


def test_a_series_is_held_to_the_evidence_that_its_spec_records(cli, brain_slice):
    time_points = np.array([np.roll(brain_slice[0][::2, ::2], shift, 1) for shift in (2, 0)], np.float32)
    tifffile.imwrite("time_points.tif", time_points, imagej=True, metadata={"axes": "TYX"})
    Path("mine.yaml").write_text("extends: rigid\nfallback: null\ncheck: {min_evidence: 1000}")
    cli("run", "mine.yaml", "--data", "time_points.tif", "--out", "out", "--no-report")
    assert "no better than by chance" in rows("out/cases.csv")[0]["message"]
    assert float(rows("out/motion.csv")[0]["shift_x"]) == pytest.approx(2, abs=0.1)
    assert load_spec("out/spec.yaml").check.min_evidence == 1000
