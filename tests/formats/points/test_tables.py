"""Point lists, as people save them."""

import json
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import listed

import elastix_pipeline as ep
from elastix_pipeline import InputError
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.formats.points.formats import TABLE
from elastix_pipeline.geometry import Grid

PICTURE = Grid.regular((64, 64))
POINTS = [[1.5, -2.25], [30.0, 4.0]]
MARKUPS = {"coordinateSystem": "RAS", "controlPoints": [{"position": [*p, 0]} for p in POINTS]}
FCSV = (
    "# Markups fiducial file version = 4.11\n{}a,1.5,-2.25,0,0,0,0,1,1,1,0,F-1\nb,30,4,0,0,0,0,1,1,1,0,F-2\n"
)


@pytest.mark.parametrize(
    ("name", "text", "space"),
    [
        ("p.csv", "x,y\n1.5,-2.25\n30,4", "lps"),
        ("P.CSV", "Landmarks, day 2\r\n\r\n Y ; X ;note\r\n-2,25;1,5;a\r\n;;\r\n4;30;\r\n", "lps"),
        ("p.csv", " ,X,Y\n1,1.5,-2.25\n2,30,4\n", "lps"),
        ("p.csv", "1,5;-2,25\n30;4\n", "lps"),
        ("p.csv", '"1,5","-2,25"\n30,4\n', "lps"),
        ("p.txt", "  1.5   -2.25\n 30\t4\n\n", "lps"),
        ("p.tsv", "x (mm)\ty (mm)\n1.5\t-2.25\n3e1\t4\n", "lps"),
        ("p.csv", "x,y\n１．５,－２．２５\n30,４", "lps"),
        ("p.txt", "index\n2\n1.5 -2.25\n30 4\n", "index"),
        ("p.txt", "point\n2\n1.5 -2.25\n30 4", "lps"),
        ("p.fcsv", FCSV.format("# CoordinateSystem = LPS\n"), "lps"),
        ("p.fcsv", FCSV.format("# CoordinateSystem = 0\n"), "ras"),
        ("p.mrk.json", json.dumps({"markups": [MARKUPS]}), "ras"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_point_files_read_alike(name, text, space, encoding):
    Path(name).write_bytes(text.encode(encoding))
    points = read_points(Path(name), PICTURE)
    assert (points.coordinates.tolist(), points.space) == (POINTS, space)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n1,2\n3,four\n", "line 3: 'four' is not a number"),
        ("x,y\n1,2\n3,\n", "line 3"),
        ("x,y\n1,5,2,5\n", "4 cells under 2"),
        ("1,5,2,5\n3,5,4,5\n", "4 columns"),
        ("x,y,z\n1,2,3\n4,5,6\n", "3D points, but the image is 2D"),
        ("point\n3\n1 2\n3 4\n", "announces 3"),
        ("1.5\n3,4\n", "line 1 is not a point"),
        ("", "no points"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    Path("p.csv").write_text(text)
    with pytest.raises(InputError, match=f"p.csv.*{cause}"):
        read_points(Path("p.csv"), PICTURE)


@given(
    st.lists(st.lists(st.floats(-1e4, 1e4), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.booleans(),
)
def test_any_table_of_points_reads_back(points, marks, header):
    lines = [["X", "Y", "Z"]] * header + [[repr(v).replace(".", marks[1]) for v in p] for p in points]
    assert TABLE.parse("\n".join(map(marks[0].join, lines)), 3, "source").rows == points


@pytest.mark.parametrize("header", ["name,x,y\n", ""])
@pytest.mark.parametrize(
    ("closing", "count"),
    [("Total,40,60", 2), ("合計,40,60", 2), ("Mean,20,30\nMax,30,40", 2), ("Max,7,7", 3), ("#3,7,7", 3)],
)
def test_a_summary_row_is_no_point(header, closing, count, caplog):
    assert len(listed(f"{header}a,10,20\nb,30,40\n{closing}\n").coordinates) == count
    assert ("sums up the table" in caplog.text) == (count == 2)


def test_points_take_memory_in_proportion_and_have_a_limit():
    path, grid = Path("p.csv"), Grid.regular((9, 9))
    path.write_text("x,y\n" + "1.5,2.5\n" * 10_000)
    tracemalloc.start()
    read_points(path, grid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 10_000
    path.write_text("x,y\n" + "1,2\n" * 1_100_000)
    with pytest.raises(ep.InputError, match=r"p\.csv: .* limit of 1,000,000 rows"):
        read_points(path, grid)
