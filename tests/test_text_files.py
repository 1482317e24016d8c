"""Point lists and manifests, as people save them."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from elastix_pipeline import InputError
from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.geometry import Grid
from elastix_pipeline.io.contest import read_keypoints
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.points.files import read_points
from elastix_pipeline.io.points.formats import TABLE
from elastix_pipeline.io.text.documents import parse_json, parse_yaml
from elastix_pipeline.io.transforms.elastix_files import parameter_text, parse_parameters, words
from elastix_pipeline.spec.model import DatasetOptions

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


@pytest.mark.parametrize(("name", "encoding"), [("épine", "cp1252"), ("前交連", "cp932"), ("007", "utf-8")])
def test_names_stay_text(name, encoding, caplog):
    Path("p.csv").write_bytes(f"name,x,y\n{name},1,2\n".encode(encoding))
    assert read_points(Path("p.csv"), PICTURE).names == (name,)
    assert not caplog.text


@pytest.mark.parametrize("name", ["Ленера".encode("cp1251"), "épine".encode() + b" \xe9"])
def test_another_encoding_draws_a_warning_where_its_text_is_used(name, caplog):
    Path("p.csv").write_bytes(b"x,y,note\n1,2," + name + b"\n")
    read_points(Path("p.csv"), PICTURE)
    assert not caplog.text
    Path("p.csv").write_bytes(b"x,y,name\n1,2," + name + b"\n")
    read_points(Path("p.csv"), PICTURE)
    assert "p.csv: read as Windows-1252" in caplog.text


def test_a_keypoint_id_may_be_written_as_a_decimal():
    Path("k.json").write_text('[{"filename": "a.raw", "keypoints": [{"id": 10.0, "pixel": [1, 2]}]}]')
    assert read_keypoints(Path("k.json")).points["a.raw"].names == ("10",)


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


@given(
    st.dictionaries(
        st.from_regex(r"[A-Z][A-Za-z_]{0,8}", fullmatch=True),
        st.lists(
            st.floats(-1e9, 1e9) | st.booleans() | st.text("ab /().", min_size=1), min_size=1, max_size=3
        ),
    )
)
def test_any_parameter_file_reads_back(parameters):
    found = parse_parameters(parameter_text(parameters))
    assert {k: words(v) for k, v in found.items()} == {k: words(v) for k, v in parameters.items()}


@given(st.text('xy,;\t\n"# .-1e()[]{}:&*!/=point', max_size=40))
def test_parsers_refuse_only_with_a_message(text):
    for suffix in (".csv", ".fcsv", ".json"):
        with contextlib.suppress(InputError):
            Path(f"p{suffix}").write_text(text, "utf-8")
            rows = read_points(Path(f"p{suffix}"), PICTURE).coordinates
            assert rows.shape[1] == 2 and np.isfinite(rows).all()
    for parse in (parse_yaml, parse_json, parse_parameters):
        with contextlib.suppress(InputError):
            parse(text)


@given(st.text(max_size=300) | st.sampled_from(["..", "../x", "/etc/x", "a\\b", "NUL"]))
def test_any_id_becomes_one_file_name(text):
    name = safe_name(text)
    assert Path("out", name).parent == Path("out") and name[0] != "." and "\\" not in name
    assert len(name.encode()) < 200


def pairs_in(text, encoding="utf-8"):
    Path("pairs.csv").write_bytes(text.encode(encoding))
    return open_dataset(Path("pairs.csv"), DatasetOptions()).pairs


@pytest.mark.parametrize(("name", "encoding"), [("Müller", "cp1252"), ("表示", "cp932"), ("脳 é", "utf-16")])
@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_manifest_from_a_spreadsheet(name, encoding, mark):
    Path("scans").mkdir()
    Path(f"scans/{name}.png").touch()
    text = f"Study A,,,\r\n,,,\r\n ID ,Source,TARGET,Age\r\n007,scans\\{name}.png,b.png,61\r\n,,,"
    (pair,) = pairs_in(text.replace(",", mark), encoding)
    assert (pair.id, pair.images["source"].path) == ("007", Path(f"scans/{name}.png"))


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@pytest.mark.parametrize(("first", "name"), [("", "t2"), ("007,", "007")])
def test_a_manifest_without_a_header(mark, first, name):
    Path("007/dicom").mkdir(parents=True)
    (pair,) = pairs_in(f"Cohort\n{first}007/t2.nii,007/dicom,p.csv\n".replace(",", mark))
    files = [pair.images["source"].path, pair.images["target"].path, pair.points]
    assert (pair.id, files) == (name, [Path("007/t2.nii"), Path("007/dicom"), Path("p.csv")])


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_the_files_that_exist_settle_the_encoding(encoding):
    name = b"\xc4\xd6.png".decode(encoding)
    Path(name).touch()
    assert pairs_in(f"source,target\n{name},b.png", encoding)[0].images["source"].path == Path(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,source,target\na,1.png,2.png\na,3.png,4.png", "lines 2 and 3 have the duplicate id 'a'"),
        ("source,target\n1.png,", "line 2 has no 'target'"),
        ("fixed,moving\n1.png,2.png", "no header"),
        ("1.png,2.png,mask.png", "no header"),
        ("a,1.png,2.png\n3.png,4.png", "no header"),
    ],
)
def test_a_broken_manifest_is_refused(text, cause):
    with pytest.raises(InputError, match=f"pairs.csv.*{cause}"):
        pairs_in(text)
