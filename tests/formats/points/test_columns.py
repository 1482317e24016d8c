"""What a point file says besides its coordinates comes through a move."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support import fitted, points_in, rows

CELLS = [
    ["007", "tumour, grade 2", "-3.50", "+", 'a "big" one', ""],
    ["008", "Größe\n二", "1e-05", "-", "0,50", ""],
]
TITLES = ["Cell ID", "class", "Z-score", "CD8", "note", "empty"]


@pytest.fixture
def table(cli):
    np.save("a.npy", np.random.default_rng(0).random((20, 20)))
    with Path("in.csv").open("w", encoding="utf-8-sig", newline="") as file:
        listed = [[cells[0], 4 + n, 6, *cells[1:]] for n, cells in enumerate(CELLS)]
        csv.writer(file, delimiter=";").writerows([[TITLES[0], "Y", "X", *TITLES[1:]], *listed])
    fitted(cli, "a.npy", "a.npy", (2, 1), "--points", "in.csv")


def test_a_table_keeps_its_columns_as_text(cli, table):
    cli("apply", "out", "--points", "in.csv", "--out", "there.tsv")
    cli("apply", "out", "--points", "there.tsv", "--to", "source", "--out", "back.csv")
    for name, first in (("back.csv", [6, 4]), ("out/points/a.csv", [8, 5])):
        assert [list(row.items())[2:] for row in rows(name)] == [
            list(zip(TITLES, cells, strict=True)) for cells in CELLS
        ]
        assert points_in(name)[0] == pytest.approx(first)

    said = cli("apply", "out", "--points", "in.csv", "--out", "there.fcsv")
    assert "no place for the columns 'Cell ID', 'class'" in said

    Path("odd.csv").write_text("id,i,j,z,note\n01,3,4,deep,=1+1\n02,5,6,,-2+A1\n")
    cli("apply", "out", "--points", "odd.csv", "--out", "there.csv")
    assert points_in("there.csv") == pytest.approx(np.array([[5, 5], [7, 7]]))
    assert [[row[key] for key in ("name", "id", "original_z", "note")] for row in rows("there.csv")] == [
        ["01", "01", "deep", "'=1+1"],
        ["02", "02", "", "'-2+A1"],
    ]


def test_slicer_s_descriptions_and_flags_go_through_every_format(cli, table):
    point = {"label": "F-1", "position": [3, 4, 0], "description": "apex, left", "locked": True}
    Path("a.mrk.json").write_text(json.dumps({"markups": [{"controlPoints": [point]}]}))
    for given, out in (("a.mrk.json", "b.fcsv"), ("b.fcsv", "c.csv"), ("c.csv", "d.mrk.json")):
        assert "no place" not in cli("apply", "out", "--points", given, "--out", out)
    (found,) = json.loads(Path("d.mrk.json").read_text())["markups"][0]["controlPoints"]
    assert found.pop("position") == pytest.approx([9, 7, 0])
    assert found.items() >= {"label": "F-1", "description": "apex, left", "locked": True}.items()
