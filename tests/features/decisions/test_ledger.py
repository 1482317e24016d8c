"""Decisions without a browser, and review.csv as people edit it."""

import csv
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import RERUN, ROOT, column, rows, summary

import elastix_pipeline as ep
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.decisions import Ledger

NOTE = '=SUM(A1); "torn",\n<b>edge</b>, é, a, b'


def decisions():
    return {name: decision for name, decision in column("out/cases.csv", "decision").items() if decision}


def test_decisions_are_written_at_once_and_outlive_a_rerun_and_the_store(cli, cohort):
    cli("review", "out", "--accept", "near,007")
    assert "2 accepted and 1 rejected" in cli("review", "out", "--reject", "turned", "--note", NOTE)
    for again in (lambda: None, lambda: cli(*RERUN), lambda: (shutil.rmtree("out/store"), cli(*RERUN))):
        again()
        assert decisions() == {"near": "accepted", "007": "accepted", "turned": "rejected"}
        assert (summary("out")["accepted"], summary("out")["rejected"]) == (2, 1)
        assert (
            column("out/cases.csv", "note")["turned"]
            == column("out/review.csv", "note")["turned"]
            == f"'{NOTE}"
        )
    assert list(rows("out/review.csv")[0])[:3] == ["id", "decision", "note"]
    done = ep.decide("out", undo="turned")
    assert (done.cases[2]["decision"], done.cases[2]["note"]) == ("", NOTE)


def test_a_decision_counts_only_for_the_result_that_was_seen(cli, cohort):
    ep.decide("out", accept="near", reject="turned", note="lost")
    said = cli(*RERUN, "--set", "pairs.turned.stages.search.degrees_2d=180", "--set", "check.max_drift=2")
    assert "'turned' changed after being decided on" in said
    assert decisions() == {"near": "accepted"} and column("out/cases.csv", "note")["turned"] == "lost"
    cli(*RERUN)
    assert decisions() == {"near": "accepted", "turned": "rejected"}


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16")])
def test_a_spreadsheet_may_edit_the_file(cli, cohort, delimiter, encoding):
    ep.decide("out", accept="007,near")
    seen = column("out/review.csv", "result")
    lines = [
        ["ID", "Decision", "note", "result", "Rater"],
        ["7", "accepted", "", seen["007"], "Zoé"],
        ["near", "Reject ", "", seen["near"], ""],
        ["turned", "rejected"],
        ["", "", "", "", ""],
    ]
    Path("out/review.csv").write_bytes("\r\n".join(map(delimiter.join, lines)).encode(encoding))
    cli(*RERUN, "--set", "pairs.turned.stages.search.degrees_2d=180")
    assert decisions() == {"007": "accepted", "near": "rejected"}  # the typed rejection was of the old result
    assert column("out/review.csv", "Rater")["007"] == "Zoé"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,decision\nnear,maybe", "line 2: 'maybe' is no decision"),
        ("near,accepted", "it has no header"),
        ("id,decision\nnear,accepted\nnear,rejected", "'near' has two rows that differ"),
        ('id,decision,note\nnear,accepted,"open\nturned,rejected,', "is not closed"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_left_alone(cli, cohort, text, message):
    Path("out/review.csv").write_text(text)
    for command in (RERUN, ("review", "out", "--accept", "007")):
        said = cli(*command, status=2)
        assert "review.csv" in said and message in said
    assert Path("out/review.csv").read_text() == text


def test_a_mistaken_command_decides_nothing(cli, cohort):
    assert "Did you mean 'near'" in cli("review", "out", "--accept", "007,naer", status=2)
    assert "two decisions" in cli("review", "out", "--accept", "near", "--reject", "near", status=2)
    assert "a note goes with a decision" in cli("review", "out", "--note", "x", status=2)
    assert "no finished run" in cli("review", ".", "--accept", "near", status=2)
    assert not Path("out/review.csv").exists()


def test_decisions_made_at_the_same_time_are_all_kept(cohort):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: ep.decide("out", accept=[name]), cohort))
    assert column("out/review.csv", "decision") == dict.fromkeys(cohort, "accepted")


@pytest.mark.parametrize("release", sorted(path.name for path in (ROOT / "tests/released").glob("0.*")))
def test_an_earlier_release_s_run_takes_decisions(release):
    out = shutil.copytree(ROOT / "tests/released" / release / "atlas", "out")
    subject, before = rows("out/subjects.csv")[0]["id"], rows("out/overlap.csv")
    pair = rows("out/cases.csv")[0]["id"]
    ep.decide(out, reject=subject, accept=pair)
    assert decisions() == {pair: "accepted"} and subject not in [
        row["subject"] for row in rows("out/overlap.csv")
    ]
    ep.decide(out, undo=subject)
    assert rows("out/overlap.csv") == before and not Path("out/store/changed").exists()


def test_an_id_that_a_spreadsheet_turned_into_another_pair_s_is_recognised(cli, cohort):
    Path("pairs.csv").write_text(Path("pairs.csv").read_text().replace("near,source", "7,source"))
    cli(*RERUN)
    ep.decide("out", accept="007")
    Path("out/review.csv").write_text(
        Path("out/review.csv").read_text().replace("007,accepted", "7,rejected")
    )
    ep.decide("out")
    assert decisions() == {"007": "rejected"}


def with_ids(cli, *ids):
    """Run the cohort with other ids for `near`, `007` and `turned`."""
    header, *lines = Path("pairs.csv").read_text().splitlines()
    renamed = [f"{name},{line.partition(',')[2]}" for name, line in zip(ids, lines, strict=True)]
    Path("pairs.csv").write_text("\n".join([header, *renamed]))
    cli(*RERUN)


def resave(old, new):
    text = Path("out/review.csv").read_text()
    assert old in text
    Path("out/review.csv").write_text(text.replace(old, new))


@pytest.mark.parametrize(
    ("ids", "saved_as"),
    [
        (("1.1", "1.10", "2"), "1.1"),
        (("1.1", "1.10", "2"), '"1,1"'),
        (("1000", "1e3", "2"), "1000"),
        (("2021-09", "2021-03", "2"), "Mar-21"),
        (("3-4", "1-2", "2"), "02. Jan"),
        (("12345678901234567", "12345678901234568", "2"), "1.23457E+16"),
    ],
)
def test_a_rewritten_id_is_told_by_the_result_that_was_seen(cli, cohort, ids, saved_as):
    with_ids(cli, *ids)
    ep.decide("out", accept=[ids[1]])
    resave(f"{ids[1]},accepted", f"{saved_as},rejected")
    cli(*RERUN)
    assert decisions() == column("out/review.csv", "decision") == {ids[1]: "rejected"}


def test_every_row_that_decides_nothing_is_named_and_stays(cli, cohort):
    with_ids(cli, "1.1", "1.10", "2021-03")
    text = "id,decision\n1.1,rejected\nMar-21,rejected\n,accepted\nnobody,accepted\n"
    Path("out/review.csv").write_text(text)
    for said in (cli(*RERUN), cli("review", "out", "--undo", "1.10")):
        assert "'1.1' may be '1.1' or '1.10'" in said
        assert all(f"line {line} decides nothing" in said for line in (2, 3, 4, 5))
    assert not decisions() and Path("out/review.csv").read_text().count("ted,") == 4
    ep.decide("out", reject="1.1")
    assert decisions() == {"1.1": "rejected"}


def test_a_copied_row_decides_on_the_pair_whose_id_was_typed(cli, cohort):
    with_ids(cli, "001", "002", "003")
    ep.decide("out", reject="001")
    header, row = Path("out/review.csv").read_text().splitlines()
    Path("out/review.csv").write_text("\n".join([header, "1" + row[3:], "3" + row[3:]]))
    ep.decide("out", accept="002")
    assert decisions() == {"001": "rejected", "002": "accepted", "003": "rejected"}


def test_what_the_user_keeps_in_the_file_stays_as_it_is(cli, cohort):
    kept = [
        ["Protocol 2, first pass"],
        [],
        ["Site", "id", "decision", "Result", "z", "z"],
        ["A", "near", "rejected", "tumour is missed", "-2.5", "+1"],
        ["B", "7", "", "", "", "'=1"],
        ["", "", "", "", "", ""],
        ["seen with Bob", "", "", "", "", ""],
    ]
    with Path("out/review.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=";").writerows(kept)
    cli(*RERUN)
    ep.decide("out", accept="turned", note="fine")
    with Path("out/review.csv").open(newline="") as file:
        now = list(csv.reader(file))
    assert [row[:6] for row in now[:-1]] == kept
    cli(*RERUN, "--set", "stages.search.degrees_2d=180")
    assert decisions() == {"near": "rejected"}  # the result of `turned` has changed


def test_a_rejected_member_is_known_to_a_template_under_a_rewritten_id():
    Path("out").mkdir()
    Path("out/review.csv").write_text("id,decision\n4,rejected\n")
    assert Ledger(RunFolder(Path("out"))).rejected_images({"003": "a", "004": "b"}) == {"004"}
