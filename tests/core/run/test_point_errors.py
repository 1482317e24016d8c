"""point_errors.csv, on points that stay where they are."""

from pathlib import Path

import numpy as np
import pytest
from only_support import STILL, image
from support import rows

import elastix_pipeline as ep
from elastix_pipeline.core.store import RunFolder

RUN = ("run", "still.yaml", "--data", "pairs.csv", "--out", "out", "--jobs", 1, "--no-report")
NAMED = [("named", "apex", 5), ("named", "'=base", 2)]
PLAIN = [("plain", "0", 0), ("plain", "1", 13)]


@pytest.fixture(autouse=True)
def _pairs(_own_working_directory):
    """The named points' truth is in another order, and lacks one."""
    np.save("a.npy", image(0))
    files = {
        "still.yaml": STILL,
        "named.csv": "name,x,y\nlone,1,1\napex,10,10\n=base,20,20",
        "named_truth.csv": "name,x,y\n=base,20,22\napex,13,14",
        "plain.csv": "x,y\n5,5\n10,10",
        "plain_truth.csv": "x,y\n5,5\n15,22",
        "pairs.csv": "id,source,target,points,truth\nnamed,a.npy,a.npy,named.csv,named_truth.csv\n"
        "unscored,a.npy,a.npy,plain.csv,\nplain,a.npy,a.npy,plain.csv,plain_truth.csv",
    }
    for name, text in files.items():
        Path(name).write_text(text)


def table():
    return [(row["id"], row["point"], float(row["error"])) for row in rows("out/point_errors.csv")]


def test_each_scored_point_has_a_row_which_follows_rejections_and_only(cli):
    cli(*RUN)
    assert table() == NAMED + PLAIN
    ep.decide("out", reject="named")
    assert table() == PLAIN
    Path("named_truth.csv").unlink()
    cli(*RUN, "--only", "plain")
    assert table() == PLAIN
    ep.decide("out", undo="named")
    assert table() == NAMED + PLAIN


def test_a_kept_point_is_unnamed_if_an_earlier_release_did_not_record_its_row(cli):
    cli(*RUN)
    store = RunFolder(Path("out")).store
    store.put("listed", [pair | {"scored_rows": None} for pair in store.get("listed")])
    cli(*RUN, "--only", "unscored")
    assert table() == [("named", "", 5), ("named", "", 2), *PLAIN]


def test_without_ground_truth_there_is_no_table(cli):
    cli(*RUN)
    Path("pairs.csv").write_text("source,target,points\na.npy,a.npy,plain.csv")
    cli(*RUN)
    assert not Path("out/point_errors.csv").exists()
