"""Encodings, quotes and arbitrary text."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import listed

import elastix_pipeline as ep
from elastix_pipeline import InputError
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.formats.text.documents import parse_json, parse_yaml
from elastix_pipeline.formats.transforms.elastix_files import parse_parameters
from elastix_pipeline.geometry import Grid

PICTURE = Grid.regular((64, 64))


@pytest.mark.parametrize(("name", "encoding"), [("épine", "cp1252"), ("前交連", "cp932"), ("007", "utf-8")])
def test_names_stay_text(name, encoding, caplog):
    Path("p.csv").write_bytes(f"name,x,y\n{name},1,2\n".encode(encoding))
    assert read_points(Path("p.csv"), PICTURE).names == (name,)
    assert not caplog.text


@pytest.mark.parametrize("name", ["Ленера".encode("cp1251"), "épine".encode() + b" \xe9"])
def test_another_encoding_draws_a_warning_where_its_text_is_used(name, caplog):
    Path("p.csv").write_bytes(b"# " + name + b"\nx,y\n1,2\n")
    read_points(Path("p.csv"), PICTURE)
    assert not caplog.text
    Path("p.csv").write_bytes(b"x,y,note\n1,2," + name + b"\n")
    read_points(Path("p.csv"), PICTURE)
    assert "p.csv: read as Windows-1252" in caplog.text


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


@pytest.mark.parametrize(
    "notes", [('"a', "", ""), ('"a', "", '"b'), ('"', "", '"'), ('"a', "b" * 200_000, "")]
)
def test_a_stray_quote_is_refused_by_its_line(notes):
    with pytest.raises(ep.InputError, match="line 2 opens a quote"):
        listed("x,y,note\n" + "".join(f"1,2,{note}\n" for note in notes))


def test_a_cell_may_hold_a_line_break():
    assert listed('x,y,name\n1,2,"left,\nupper, tip"\n3,4,5" nail\n').names == (
        "left,\nupper, tip",
        '5" nail',
    )
