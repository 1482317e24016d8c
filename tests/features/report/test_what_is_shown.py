"""Which pairs the report draws, and what it says of its limits."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import RERUN, only

from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.report.limits import limits_of
from elastix_pipeline.features.report.outliers import worst_first


def drawn_under(heading):
    text = Path("out/report.html").read_text("utf-8").partition(f"<h2>{heading}</h2>")[2].partition("<h2>")[0]
    return re.findall(r'<article data-id="(.*?)"', text)


def test_typical_pairs_are_good_ones_and_the_table_begins_with_what_matters(cli, cohort):
    lines = [f"bad{at},source.npy,turned.npy,points.csv,turned.csv" for at in range(3)]
    Path("pairs.csv").write_text("\n".join([Path("pairs.csv").read_text(), *lines]))
    cli(*(word for word in RERUN if word != "--no-report"))
    assert sorted(drawn_under("Worst pairs")) == ["bad0", "bad1", "bad2", "turned"]
    assert sorted(drawn_under("Typical pairs")) == ["007", "near"]
    table = json.loads(
        re.search(r'application/json">(.*?)</script>', Path("out/report.html").read_text("utf-8"))[1]
    )
    assert table["columns"][:4] == ["id", "status", "mean_error", "message"]


def test_an_ok_pair_with_a_hopeless_score_comes_before_suspects_with_good_ones(q2_run):
    run = RunFolder(q2_run.folder).read()
    pairs = [replace(pair, status="suspect") for pair in run.pairs[:-1]]
    lost = replace(run.pairs[-1], mean_error=30)
    assert worst_first(replace(run, pairs=[*pairs, lost]))[0] is lost


def test_the_limit_on_misfit_is_given_with_its_condition():
    spec = load_spec("rigid", {"check.max_misfit": 0.16})
    assert limits_of(spec)["misfit"] == "over 0.16 while the similarity is over 0.5"
    assert limits_of(load_spec("rigid", {"check.enabled": False})) == {}


def test_a_reference_s_labels_are_drawn_on_the_scan(cli, section):
    Path("scans").mkdir()
    for name, voxels in (("scans/a", section), ("reference", section), ("labels", np.uint8(section > 5))):
        np.save(f"{name}.npy", voxels)
    shared = "--reference", "reference.npy", "--reference-labels", "labels.npy"
    cli("run", "rigid", "--data", "scans", *shared, "--out", "out", *only("steps: {}"))
    assert "Carried to the target" in Path("out/report.html").read_text("utf-8")


def test_a_stack_does_not_pass_over_its_suspect_links(cli, section):
    Path("slides").mkdir()
    for number in range(4):
        np.save(f"slides/{number}.npy", np.roll(section, 2 * number, 1))
    settings = "stages=[steps: {}]", "check={max_drift: 99, keep_start: false, min_similarity: 0.2}"
    cli(
        "stack",
        "slides",
        "--out",
        "out",
        "--thickness",
        1,
        *(word for each in settings for word in ("--set", each)),
    )
    page = Path("out/report.html").read_text("utf-8")
    assert 'id="suspect">0<' in page and "did not pass the check" in page and "Every pair passed" not in page


def test_without_ground_truth_the_most_doubtful_pair_comes_first(q2_run):
    run = RunFolder(q2_run.folder).read()
    doubts = [0.4, 0.9, 0.6]
    pairs = [
        replace(run.pairs[0], id=str(doubt), mean_error=None, measures={"doubt": doubt, "drift": 1 - doubt})
        for doubt in doubts
    ]
    assert [pair.id for pair in worst_first(replace(run, pairs=pairs))] == ["0.9", "0.6", "0.4"]
