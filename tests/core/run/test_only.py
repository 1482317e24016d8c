"""`--only` reads nothing of another pair, and leaves all that it has as it is."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from only_support import STILL, copy_as_cp_does, files_of, image, labels, recorded, spoil
from support import ROOT, column, rows, summary, write_points

import elastix_pipeline as ep
from elastix_pipeline.core.store import RunFolder, Store

slow = pytest.mark.slow
IDS = ("a", "b", "b.2")
WRITE = "warped,labels,volumes,transforms"
RUN = ("run", "still.yaml", "--data", "pairs.csv", "--out", "out", "--jobs", 1, "--write", WRITE)
QUICK = (*RUN, "--no-report")
SHIFT = ("--set", "landmarks={source: [[5,5],[30,8],[9,33]], target: [[7,5],[32,8],[11,33]]}")


def only_b(folder="out"):
    return "run", f"{folder}/spec.yaml", "--out", folder, "--jobs", 1, "--only", "b"


def inputs_of(name):
    return [path for path in Path("in").iterdir() if path.name.startswith(f"{name}_")]


@pytest.fixture
def pairs():
    """A manifest whose pairs share no file."""
    Path("in").mkdir()
    Path("still.yaml").write_text(STILL)
    lines = ["id,source,target,source_labels,target_labels,points,truth"]
    for at, name in enumerate(IDS):
        arrays = {"s": image(0), "t": image(at), "sl": labels(0), "tl": labels(at)}
        for role, array in arrays.items():
            np.save(f"in/{name}_{role}.npy", array)
        points = np.array([[10.0, 12], [20, 22], [25, 9], [14, 30]])[: 2 + at]
        write_points(f"in/{name}_p.csv", points)
        write_points(f"in/{name}_q.csv", points * (1.01 + at / 20))
        files = [*(f"in/{name}_{role}.npy" for role in arrays), f"in/{name}_p.csv", f"in/{name}_q.csv"]
        lines.append(",".join([name, *files]))
    Path("pairs.csv").write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("mishap", "folder"),
    [
        pytest.param("none", "out", marks=slow),
        ("away", "copy"),
        pytest.param("corrupt", "out", marks=slow),
        pytest.param("away", "out", marks=slow),
        pytest.param("changed", "out", marks=slow),
        pytest.param("corrupt", "copy", marks=slow),
        pytest.param("changed", "copy", marks=slow),
    ],
)
def test_it_gives_a_whole_run_s_tables_and_touches_no_other_pair(cli, pairs, mishap, folder):
    cli(*QUICK)
    copy_as_cp_does("out", "whole")
    cli(*only_b("whole"), *SHIFT, "--no-report")
    cli("run", "whole/spec.yaml", "--out", "whole", "--jobs", 1, "--no-report")
    assert recorded("whole") != recorded("out")
    if folder == "copy":
        copy_as_cp_does("out", "copy")
    spoil([*inputs_of("a"), *inputs_of("b.2")], mishap)
    before = files_of(folder, "a.*", "b.2.*", "a/*", "b.2/*")
    said = cli(*only_b(folder), *SHIFT)
    assert recorded(folder) == recorded("whole") and "Warning" not in said
    assert before and files_of(folder, "a.*", "b.2.*", "a/*", "b.2/*") == before


def test_no_file_of_another_pair_is_opened(cli, pairs):
    cli(*QUICK)
    copy_as_cp_does("out", "copy")
    opened = []
    watching = [True]
    sys.addaudithook(lambda event, details: watching and event == "open" and opened.append(str(details[0])))
    cli(*only_b("copy"), *SHIFT)
    watching.clear()
    names = {Path(path).name for path in opened}
    assert "b_t.npy" in names and not [name for name in names if name.startswith(("a_", "a.", "b.2"))]


def test_edited_and_missing_outputs_stay_so_until_a_whole_run(cli, pairs):
    cli(*QUICK)
    edited = next(Path("out/labels").glob("a.*"))
    edited.write_text("corrected")
    Path("out/points/a.csv").unlink()
    cli(*only_b(), *SHIFT, "--no-report")
    assert edited.read_text() == "corrected" and not Path("out/points/a.csv").exists()
    assert "was changed, and is now written afresh" in cli(*QUICK)
    assert Path("out/points/a.csv").exists()


def test_a_chosen_pair_that_fails_loses_its_own_outputs_alone(cli, pairs):
    cli(*QUICK)
    spoil(inputs_of("b"), "away")
    cli(*only_b(), "--no-report", status=1)
    for kind in ("warped", "labels", "points", "transforms"):
        assert sorted(path.name[:3] for path in Path("out", kind).iterdir())[1:] == ["b.2"]
    assert {row["id"] for row in rows("out/volumes.csv")} == {"a", "b.2"}


@slow
def test_a_failed_or_damaged_pair_is_not_tried_again(cli, pairs):
    Path("in/a_t.npy").rename("a_t.npy")
    cli(*QUICK, status=1)
    before = recorded("out")
    Path("a_t.npy").rename("in/a_t.npy")
    for name in ("a", "b.2"):
        Path(f"out/store/results/{RunFolder(Path('out')).index()['keys'][name]}.json").write_text("{")
    cli(*only_b(), status=1)
    assert recorded("out") == before
    Path("out/store/listed.json").write_text("{")
    cli(*only_b(), "--set", "seed=3", status=1)
    assert recorded("out")["cases.csv"] == before["cases.csv"] and Path("out/points/b.2.csv").exists()


@slow
def test_a_rejected_pair_s_rows_return_with_its_acceptance(cli, pairs):
    cli(*QUICK)
    whole = rows("out/volumes.csv")
    ep.decide("out", reject="a")
    cli(*only_b(), "--set", "seed=3", "--no-report")
    assert rows("out/volumes.csv") == whole[2:]
    ep.decide("out", accept="a")
    assert rows("out/volumes.csv") == whole


@slow
def test_another_pair_s_radii_stay(cli, pairs):
    cli(*QUICK, "--uncertainty", "--set", "check.enabled=true", "--set", "check.keep_start=false")
    before = [row for row in rows("out/uncertainty.csv") if row["id"] != "b"]
    spoil(inputs_of("a"), "away")
    cli(*only_b(), *SHIFT)
    assert before and [row for row in rows("out/uncertainty.csv") if row["id"] != "b"] == before


@slow
def test_the_report_says_what_it_left_undrawn_and_a_whole_run_draws_it(cli, pairs):
    cli(*QUICK)
    cli(*only_b(), *SHIFT)
    assert "the last run was for other pairs" in Path("out/report.html").read_text("utf-8")
    cli(*RUN)
    assert "Not drawn" not in Path("out/report.html").read_text("utf-8")


def test_the_report_keeps_the_other_pairs_pictures(cli, pairs):
    def card_of_a():
        return (
            Path("out/report.html")
            .read_text("utf-8")
            .split('<article data-id="a">')[1]
            .split("</article>")[0]
        )

    cli(*RUN)
    before = card_of_a()
    spoil(inputs_of("a"), "away")
    cli(*only_b(), *SHIFT)
    assert "Overlay" in before and card_of_a() == before


def test_a_pair_that_its_own_write_leaves_out_of_the_volumes_is_named(cli, pairs):
    cli(*QUICK)
    cli(*only_b(), "--write", "labels", "--no-report")
    assert {row["id"] for row in rows("out/volumes.csv")} == {"a", "b.2"}
    assert "volumes.csv lacks 'b'" in cli(*QUICK)


@pytest.mark.parametrize(
    "entry", ["written", *(pytest.param(e, marks=slow) for e in ("listed", "index", "tables"))]
)
def test_an_interrupted_run_loses_nothing_and_is_finished_by_repeating_it(cli, pairs, monkeypatch, entry):
    cli(*QUICK)
    copy_as_cp_does("out", "whole")
    cli(*only_b("whole"), *SHIFT, "--no-report")
    spoil(inputs_of("a"), "away")
    before = files_of("out", "a.*", "a/*")
    put = Store.put

    def interrupted(store, name, data):
        if name == entry:
            raise KeyboardInterrupt
        put(store, name, data)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "put", interrupted)
        cli(*only_b(), *SHIFT, "--no-report", status=130)
    cli(*only_b(), *SHIFT, "--no-report")
    assert recorded("out") == recorded("whole") and files_of("out", "a.*", "a/*") == before


def test_a_copy_of_register_keeps_its_overlays_and_exports(cli, pairs):
    cli("register", "in/a_s.npy", "in/a_t.npy", "--spec", "still.yaml", "--out", "one", "--no-report")
    copy_as_cp_does("one", "copy")
    shutil.rmtree("one")
    before = files_of("copy", "*_on_*", "transform/*").keys()
    cli("run", "copy/spec.yaml", "--out", "copy", "--no-report")
    assert before and files_of("copy", "*_on_*", "transform/*").keys() == before


@slow
def test_scans_that_have_left_their_folder_keep_their_results(cli, pairs):
    Path("scans").mkdir()
    for name in IDS:
        shutil.copy(f"in/{name}_t.npy", f"scans/{name}.npy")
    reference = ("--reference", "in/a_s.npy", "--reference-labels", "in/a_sl.npy")
    cli(*RUN[:3], "scans", *RUN[4:], *reference, "--set", "pairs.a.seed=2")
    before = recorded("out"), files_of("out", "a.*", "b.2.*")
    spoil([Path("scans/a.npy"), Path("scans/b.2.npy")], "away")
    os.utime("scans/b.npy")
    cli(*only_b())
    assert (recorded("out"), files_of("out", "a.*", "b.2.*")) == before
    assert "Mean of the warped images" in Path("out/report.html").read_text("utf-8")


@slow
def test_a_submission_keeps_the_other_records(cli):
    cli("simulate", "q2", "--out", "q2", "--count", 3)
    cli("run", "q2", "--data", "q2", "--out", "out", "--jobs", 1, "--no-report", "--set", "stages=[search]")
    before = recorded("out"), json.loads(Path("out/keypoints_target.json").read_text())
    chosen = rows("out/cases.csv")[1]["id"]
    spoil([path for path in Path("q2").glob("images_*/*") if path.name != chosen], "away")
    cli(*only_b()[:-1], chosen)
    assert (recorded("out"), json.loads(Path("out/keypoints_target.json").read_text())) == before


@pytest.mark.parametrize(
    "release", ["0.1.0", *(pytest.param(each, marks=slow) for each in ("0.2.0", "0.8.0", "0.14.0"))]
)
def test_a_folder_of_an_earlier_release_keeps_its_other_pairs(cli, release):
    copy_as_cp_does(ROOT / "tests/released" / release, ".")
    manifest = Path("data/pairs.csv")
    manifest.write_text(
        manifest.read_text().replace(
            "back,target.mha,source.mha,truth.csv,points.csv", "back,x.mha,y.mha,x.csv,y.csv"
        )
    )
    before = rows("cohort/cases.csv")[1:], files_of("cohort", "back.*"), summary("cohort")
    rough = ("--set", "stages=[search]", "--set", "fallback=null", "--set", "check.enabled=false")
    cli(*only_b("cohort")[:-1], "there", "--data", manifest, *rough, status=1)
    for then, now in zip(before[0], rows("cohort/cases.csv")[1:], strict=True):
        assert then.items() <= now.items()
    assert files_of("cohort", "back.*") == before[1] and summary("cohort")["scored"] == before[2]["scored"]
    errors = [float(error) for error in column("cohort/cases.csv", "mean_error").values() if error]
    assert summary("cohort")["mean_error"] == pytest.approx(np.mean(errors))


@slow
@pytest.mark.parametrize("release", ["0.2.0", "0.8.0", "0.14.0"])
def test_an_earlier_release_s_outputs_stay_beside_a_new_pair(cli, release):
    copy_as_cp_does(ROOT / "tests/released" / release, ".")
    header, line = Path("data/labelled.csv").read_text().splitlines()
    gone = line.replace(".mha", "-gone.mha").replace(".csv", "-gone.csv")
    Path("data/two.csv").write_text("\n".join([header, gone, line.replace("there", "b")]))
    before = files_of("written", "there.*", "there/*")
    tables = {path: rows(path) for path in Path("written").glob("[uv]*.csv")}
    cli(*only_b("written"), "--data", "data/two.csv")
    assert files_of("written", "there.*", "there/*") == before
    for path, then in tables.items():
        now = rows(path)
        empty = dict.fromkeys(now[0], "")
        assert now[: len(then)] == [empty | row for row in then] and now[-1]["id"] == "b"
