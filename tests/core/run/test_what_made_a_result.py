"""A result that is not what the user's stages made is told as such, and earns those stages no credit."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import column, rows, summary, warped, write_points

import elastix_pipeline as ep
from elastix_pipeline.core.spec import load_spec

GRID = "stages.bspline.FinalGridSpacingInPhysicalUnits"
QUICK_FALLBACK = (
    "--set",
    "fallback.bspline-coarse=null",
    "--set",
    "fallback.bspline.NumberOfSpatialSamples=400",
)


def test_the_fallback_does_not_hide_a_bad_edit(cli, q2_set):
    run = ("run", "q2", "--data", q2_set, "--limit", 2, *QUICK_FALLBACK, "--out")
    assert "fallback made" not in cli(*run, "edited", "--no-report")
    shutil.copytree("edited", "base")
    said = cli(*run, "edited", "--set", f"{GRID}=40")
    before, after = summary("base")["mean_error"], summary("edited")
    assert after["from_fallback"] == 2 and "The fallback made 2 of the 2 results." in said
    assert after["first_error"] > 5 * before and f"{GRID}: 11 -> 40" in said
    assert f"of the first attempt: {before:.4f} -> {after['first_error']:.4f}" in said
    assert Path("edited/report.html").read_text("utf-8").count("The fallback made this result") == 2
    assert ep.load("edited", rows("edited/cases.csv")[0]["id"]).fallback == "used"
    cli(*run, "alone", "--set", f"{GRID}=40", "--set", "fallback=null", "--no-report")
    assert after["first_error"] == pytest.approx(summary("alone")["mean_error"], abs=1e-4)
    for order in (("base", "edited"), ("edited", "base")):
        lines = cli("compare", *order).splitlines()
        assert lines[1].startswith("base") and lines[2].split()[:2] == [
            "edited",
            f"{after['first_error']:.4f}",
        ]
        assert "edited gets no credit for 2 result(s) that the fallback" in lines[3]


@pytest.fixture
def shifted(section):
    """`pairs.csv` with two shifted pairs and their labels. In `mine.yaml`, only the fallback finds them."""
    np.save("a.npy", section)
    np.save("a_labels.npy", (section > 0).astype(np.uint8))
    write_points("a.csv", points := np.array([[60.0, 60], [110, 70], [80, 100]]))
    lines = ["id,source,target,points,truth,source_labels,target_labels,subject"]
    for name, shift in (("b", 9), ("c", -8)):
        np.save(f"{name}.npy", moved := np.roll(section, shift, 1))
        np.save(f"{name}_labels.npy", (moved > 0).astype(np.uint8))
        write_points(f"{name}.csv", np.add(points, [shift, 0]))
        lines.append(f"{name},a.npy,{name}.npy,a.csv,{name}.csv,a_labels.npy,{name}_labels.npy,{name}")
    Path("pairs.csv").write_text("\n".join(lines))
    Path("mine.yaml").write_text(
        "stages: [{name: shift, search: {degrees_2d: 0, shift: 20}}]\n"
        "fallback: [search: {degrees_2d: 0}, {elastix: adaptive-rigid, adapt: {finest: 64}}]\n"
    )


def test_a_sweep_gives_no_credit_for_the_fallback_s_results(cli, shifted):
    said = cli("sweep", "mine.yaml", "--data", "pairs.csv", "--vary", "stages.shift.shift=1", "--out", "out")
    usual, narrow = rows("out/trials.csv")
    assert float(narrow["mean_error"]) > 5 > float(usual["mean_error"]) and float(narrow["final"]) < 0.5
    assert "Trial 1 (stages.shift.shift=1) gets no credit for 1 result" in said
    assert load_spec("out/best.yaml").stages[0].shift == 20


def test_a_change_of_the_fallback_is_judged_by_the_final_results(cli, shifted):
    run = ("run", "mine.yaml", "--data", "pairs.csv", "--set", "stages.shift.shift=1", "--no-report", "--out")
    said = cli(*run, "with")
    assert summary("with")["first_dice"] < 0.95 < summary("with")["mean_dice"]
    assert "Mean Dice of the first attempt" in said
    cli(*run, "without", "--set", "fallback=null")
    said = cli("compare", "without", "with")
    assert said.splitlines()[1].startswith("with ") and "no credit" not in said


def test_an_undone_stage_is_told_and_gets_no_credit(cli, shifted, caplog):
    warp = "{name: warp, elastix: adaptive-bspline, adapt: {finest: 64}, min_gain: 1000}"
    Path("warp.yaml").write_text(f"stages: [search, {{elastix: adaptive-rigid, adapt: {{}}}}, {warp}]")
    run = ("run", "warp.yaml", "--data", "pairs.csv", "--set", "stages.warp.MaximumNumberOfIterations=5")
    assert "Stages undone: warp in 2 pairs" in cli(*run, "--out", "out")
    assert summary("out")["undone"] == {"warp": 2} and column("out/cases.csv", "undone")["b"] == "warp"
    assert "Undone: warp." in Path("out/report.html").read_text("utf-8")
    assert "Undone in this" in cli("apply", "out", "--id", "b", "--jacobian", "--out", "j.tif")
    found = ep.load("out", "b")
    assert found.undone == ("warp",) and "undone: warp" in repr(found) and np.ptp(found.jacobian()) < 1e-3
    assert ep.chain(found, found.inverse()).undone == ("warp", "warp")
    cli(*run, "--set", "stages.warp.MaximumNumberOfIterations=6", "--out", "other", "--no-report")
    assert "other gets no credit for 2 result(s) in which the changed stage" in cli("compare", "out", "other")
    assert ep.register("a.npy", "b.npy", spec="warp.yaml").undone == ("warp",)
    assert "the warp of the stage 'warp' was undone" in caplog.text


def test_a_warp_that_loses_levels_says_so(brain_slice):
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", warped(brain_slice[0])[0])

    def case(target, steps):
        overrides = {
            "stages.bspline-2d.MaximumStepLength": steps,
            "stages.bspline-2d.min_gain": None,
            "check.enabled": False,
        }
        return ep.run("deformable", data=[("a.npy", target)], overrides=overrides, report=False).cases[0]

    partly = case("b.npy", [1, 1, 1, 30])
    assert "bspline-2d (an undone level)" in partly["unused"] and "bspline" not in partly["undone"]
    assert "bspline-2d" in case("a.npy", 60)["undone"]  # every level can only make it worse


def test_a_skipped_stage_and_lost_filters_are_told(cli, shifted):
    Path("mine.yaml").write_text(
        "stages:\n"
        "  - {name: stops, elastix: euler, with: {RequiredRatioOfValidSamples: 1}, optional: true}\n"
        "  - search\n"
        "  - {name: fit, elastix: euler, preprocess: [feature: {name: edges, contrasts: 2}]}\n"
    )
    said = cli("run", "mine.yaml", "--data", "pairs.csv", "--out", "out", "--no-report")
    by_contrast = {case["contrast"]: case["unused"] for case in rows("out/cases.csv")}
    assert by_contrast["same"] == "stops (skipped); fit (its filters for two contrasts)"
    assert "Not used: stops (skipped) in 2 pairs, fit (its filters for two contrasts) in " in said


def test_a_kept_start_undoes_the_stages(cli, shifted):
    Path("pairs.csv").write_text("id,source,target,points,truth\nsame,a.npy,a.npy,a.csv,a.csv")
    wild = "{name: wild, elastix: euler, with: {MaximumStepLength: 60, MaximumNumberOfIterations: 1}}"
    Path("mine.yaml").write_text(f"stages: [{wild}]\ncheck: {{keep_start: true}}\n")
    said = cli("run", "mine.yaml", "--data", "pairs.csv", "--out", "out", "--no-report")
    assert "The start was kept in 1 pair." in said and summary("out")["undone"] == {"wild": 1}
    assert summary("out")["first_error"] > 1 and summary("out")["mean_error"] < 1e-3
