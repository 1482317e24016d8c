"""Tables of labels' names, as their programs and people save them."""

from pathlib import Path

import pytest

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.label_names import read_label_names

TABLES = {
    "FreeSurfer": "#No. Label Name: R G B A\n\n2  Left-WM   245 245 245 0\n17\tÁrea_1 0 8 2 0 # new\n",
    "with a comment for a header": "# index name R G B A\n2 Left-WM 1 2 3 0\n17 Área_1 1 2 3 0\n",
    "with types of tissue": "#ctTType 1 cortex 2 6 7 0\n2 Left-WM 1 2 3 0 3\n17 Área_1 1 2 3 0 1",
    "with undeclared types of tissue": "2 Left-WM 205 62 78 0 1\n17 Área_1 245 245 245 0 3\n",
    "with one type of tissue": "2 Left-WM 205 62 78 0\n17 Área_1 245 245 245 0 3\n",
    "with remarks": "2 Left-WM 205 62 78 0 white matter\n17 Área_1 245 245 245 0\n",
    "with colours as shares": "2 Left-WM 0.5 1e-05 1 1.0\n17 Área_1 .25 0 0.75 0.5\n",
    "FSLeyes": "2 0.47059 0.070588 0.51373 Left-WM\n17 1 0 0 Área_1\n",
    "with bytes before the name": "2 255 0 0 Left-WM\n17 0 128 0 Área_1\n",
    "3D Slicer": "# Color table file a.ctbl\n# 18 values\n2 Left-WM 216 101 79 255\n17 Área_1 2 1 5 255\n",
    "3D Slicer's CSV": "LabelValue,Name,Color_R,Color_G,Color_B\n2,Left-WM,1,2,3\n17,Área_1,4,5,6\n",
    "without colours": "2\tLeft-WM\n17 Área_1\n",
    "ITK-SNAP": '####\n# IDX -R- -G- -B- -A-- VIS\n  2 255 0 0 1 1 1 "Left-WM"\n 17 0 9 0 0.5 1 0 "Área_1"',
    "BIDS": "index\tname\tcolor\n2\tLeft-WM\t#ff0000\n3\tn/a\tn/a\n17\tÁrea_1\t#00ff00\n",
    "from a spreadsheet": 'Name;Index;\n"Left-WM";2,0;\nÁrea_1;17;\n;;\n',
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_each_kind_gives_the_same_names(kind, encoding, end):
    Path("names").write_bytes(TABLES[kind].replace("\n", end).encode(encoding))
    assert read_label_names(Path("names")) == {2: ["Left-WM"], 17: ["Área_1"]}


@pytest.mark.parametrize(
    "text",
    ['1 9 9 9 1 1 1 "Area #4, left 2"', "index\tname\n1\tArea #4, left 2", 'index,name\n1,"Area #4, left 2"'],
)
def test_a_name_keeps_its_spaces_and_numbers(text):
    Path("names").write_text(text)
    assert read_label_names(Path("names")) == {1: ["Area #4, left 2"]}


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1 3a 205 62 78 0\n2 44 245 245 245 0\n", ["3a", "44"]),
        ("1 17 205 62 78 0\n2 44 245 245 245 0\n", ["17", "44"]),
        ("1 V1 205 62 78 0 1\n2 44 245 245 245 0 3\n", ["V1", "44"]),
        ("1 0.4 0.1 0.5 Left V1\n2 0.4 0.1 0.6 44\n", ["Left V1", "44"]),
        ("1 0.4 0.1 0.5 7 Networks\n2 0.4 0.1 0.6 Area 4\n", ["7 Networks", "Area 4"]),
        ("1 Region 1 255 0 0 0\n2 Region 2 0 255 0 0\n", ["Region 1", "Region 2"]),
        ("1 Area 4 205 62 78 0\n2 Cortex 1 2 3 0\n", ["Area 4", "Cortex"]),
        ("1 Area 4 205 62 78\n2 Left cortex 1 2 3\n", ["Area 4", "Left cortex"]),
        ("1 Area 4\n2 White 1 2 3 0\n", ["Area 4", "White"]),
        ("1 Areas 3, 1, 2 205 62 78 0\n2 Area 4 1 2 3 0\n", ["Areas 3, 1, 2", "Area 4"]),
        ("1 Sensory (BA 3, 1, 2)\n2 Motor\n", ["Sensory (BA 3, 1, 2)", "Motor"]),
        ("1 Area 4\n2 44\n", ["Area 4", "44"]),
        ("1 Cortex\n2 White 1 2 3 0\n", ["Cortex", "White"]),
    ],
)
def test_the_whole_table_tells_names_from_colours(text, names):
    Path("names").write_text(text)
    assert read_label_names(Path("names")) == {1: names[:1], 2: names[1:]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names no label"),
        ("1 a 0 0 0 0\n2 255 0 0\n", "line 2 is no label"),
        ('1 255 0 0 1 "a"', "line 1 is no label"),
        ("1 255 0 0 255\n2 0 255 0 255\n", "line 1 is no label"),
        ("1 a 0 0 0 0\n2 b 205 62\n", "line 2 is no label"),
        ("1 255 0 0 1 1 1 a\n", "line 1 has numbers that could be a colour"),
        ("1 a 255 0 0 1 1 1\n", "line 1 has numbers that could be a colour"),
        ("1 a (255,0,0)\n", "line 1 has numbers that could be a colour"),
        ("1 a 255 0 0 cortex\n", "line 1 has numbers that could be a colour"),
        ("index\tname\n1.5\ta", "line 2 gives '1.5'"),
    ],
)
def test_anything_else_is_refused(text, cause):
    Path("names").write_text(text)
    with pytest.raises(InputError, match=f"names: .*{cause}"):
        read_label_names(Path("names"))
