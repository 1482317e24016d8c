"""The contest's folders in, and its submission out."""

import json
import shutil
from pathlib import Path

import pytest
from support import edit_json, rows, submission, summary


def test_wrong_data_is_never_the_phantom(cli):
    assert "nowhere: there is no such data" in cli("run", "q2", "--data", "nowhere", status=2)
    assert not Path("runs").exists()


def test_the_submission_keeps_order_ids_and_other_fields(cli, q2_copy, q2_run):
    def shuffle(records):
        records.reverse()
        for record in records:
            record["keypoints"].reverse()
            record["note"] = "脳"

    edit_json(q2_copy / "keypoints_source.json", shuffle)
    expected = json.loads(submission(q2_run.folder))
    shuffle(expected)
    cli("run", "q2", "--data", q2_copy, "--out", "out", "--jobs", 2, "--no-report")
    assert json.loads(submission("out")) == expected
    assert summary("out")["mean_error"] == pytest.approx(q2_run.summary["mean_error"])


def test_the_answers_change_only_the_score(cli, q2_copy, q2_run):
    (q2_copy / "keypoints_truth.json").unlink()
    cli("run", "q2", "--data", q2_copy, "--out", "out", "--no-report")
    assert submission("out") == submission(q2_run.folder)
    assert summary("out")["mean_error"] is None


@pytest.mark.slow
def test_a_folder_as_people_unzip_it(cli, q2_set, q2_run):
    inner = shutil.copytree(q2_set, Path("données [1] 脳*", "q2"))
    for name in (".DS_Store", "images_source/._a.raw", "../._q2"):
        (inner / name).write_bytes(b"\0\5")
    source = inner / "keypoints_source.json"
    source.write_bytes(source.read_text().replace("}, ", "},\r\n").encode("utf-16"))
    cli("run", "q2", "--data", inner.parent, "--out", "résultat [a]")
    assert submission("résultat [a]") == submission(q2_run.folder)


def test_an_id_never_matches_a_longer_one(cli, q3_set):
    data = shutil.copytree(q3_set, Path("q3"))
    for file in list(data.glob("volumes_*/SIM0000*")):
        file.rename(file.with_name("SIM00007-other.npz"))
    cli("run", "q3", "--data", data, "--out", "out", "--no-report", status=1)
    assert [row["status"] for row in rows("out/cases.csv")] == ["failed", "ok"]
    assert "SIM0000*.npz is missing" in rows("out/cases.csv")[0]["message"]
