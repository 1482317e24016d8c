"""A file that is cut short is refused, or means what the whole file does. The exceptions are named here."""

import os
import random
from pathlib import Path

import pytest
from format_samples import NAMES, POINTS, SAMPLES

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images import formats as image_formats
from elastix_pipeline.formats.points import formats as point_formats
from elastix_pipeline.formats.points.shapes import MESH_SUFFIXES

ROWS = {*NAMES, *POINTS} - {"3D Slicer's markups", "contest's keypoints", "elastix's points"}
"""Plain lists of rows, with no count and no closing mark."""
VTK_SECTIONS = {"VTK as text", "VTK 5 as text", "VTK", "VTK 5"}
WHOLE_AT_A_LINE_END = ROWS | VTK_SECTIONS | {"ITK's text, of a composite", "NRRD's header in another order"}
"""Cut at the end of a line or a section, each can be a valid, shorter file."""
OPEN_ENDED = (WHOLE_AT_A_LINE_END - {"VTK", "VTK 5"}) | {
    *("ITK's text", "ITK's text, of Euler angles"),
    *("elastix's points", "NRRD as text", "PLY of points", "bvec", "bval"),
}
"""Cut within a line, each can look like a file that was typed without its last line break."""
WARNINGS = {
    "its last line is not ended": OPEN_ENDED,
    "which elastix always writes": {"elastix 5.0"},
    "its volumes do not tell which way it runs": {"LTA, the other way round"},
    "it states no voxel size": {"NRRD's header in another order"},
    "so the outputs get no .bv": {"bvec", "bval"},
}
"""The samples that may be read otherwise than whole, by the warning that must then be given."""
QUICK_CUTS = 5
LAST_BYTES = 40
"""Most of the cuts that can pass for a whole file lie among these."""
MOST_CUTS = 4000
"""A longer file is cut in blocks."""


def may_pass_unnoticed(kind, content, length):
    if kind == "FreeSurfer":  # all that follows the voxels is optional
        return length == len(content) - 20
    if kind in ("VTK", "VTK 5") and content[length:].startswith(b"\n"):
        return True
    return kind in WHOLE_AT_A_LINE_END and content[:length].endswith((b"\n", b"\r"))


def check_cuts(kind, choose, caplog):
    """`choose` takes the file's length, and gives the lengths to cut it to."""
    sample = SAMPLES[kind]
    sample.write(sample.file)
    path, cut = Path(sample.file), Path(sample.cut or sample.file)
    whole, content = sample.read(path), cut.read_bytes()
    assert "cut short" not in caplog.text
    excuses = [words for words, kinds in WARNINGS.items() if kind in kinds]
    for length in sorted(choose(len(content)), reverse=True):
        os.truncate(cut, length)
        caplog.clear()
        try:
            found = sample.read(path)
        except InputError as error:
            assert path.name in str(error) or cut.name in str(error)
            continue
        if found == whole or any(words in caplog.text for words in excuses):
            continue
        assert may_pass_unnoticed(kind, content, length), (
            f"it is misread when it ends in {content[:length][-30:]}"
        )
        if kind in NAMES:
            assert found.items() < whole.items()
        elif kind in ROWS:
            assert found[:2] == (whole[0][: len(found[0])], whole[1])


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_few_cuts(kind, caplog):
    def choose(size):
        chance = random.Random(kind)
        last = range(size)[-LAST_BYTES:]
        return chance.sample(range(size), QUICK_CUTS) + chance.sample(last, QUICK_CUTS)

    check_cuts(kind, choose, caplog)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
def test_every_cut(kind, caplog):
    check_cuts(kind, lambda size: range(size - 1, -1, -(size // MOST_CUTS + 1)), caplog)


def test_every_format_has_a_sample():
    names = [sample.file for sample in SAMPLES.values()]
    elsewhere = (image_formats.TIFF, image_formats.ZARR, image_formats.MIRAX, image_formats.DICOM)
    kinds = [kind.suffixes for kind in image_formats.FORMATS if kind not in elsewhere]
    for suffixes in (*kinds, *point_formats.SUFFIXES, *MESH_SUFFIXES):
        assert any(name.endswith(suffixes) for name in names), suffixes


@pytest.mark.parametrize("kind", ["table", "ITK's text", "FSLeyes' names", "PLY of points", "matrix"])
def test_a_file_without_its_last_line_break_is_read(kind):
    sample = SAMPLES[kind]
    sample.write(sample.file)
    path = Path(sample.file)
    whole = sample.read(path)
    path.write_bytes(path.read_bytes().rstrip())
    assert sample.read(path) == whole


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-8"])
def test_an_ended_line_draws_no_warning(encoding, caplog):
    Path("a.csv").write_bytes("\ufeffx,y,z\r\n1,2,3\r\n \x1a".encode(encoding))
    assert SAMPLES["table"].read(Path("a.csv"))[0] == [[1, 2, 3]]
    assert not caplog.text


@pytest.mark.parametrize(
    ("kind", "mark", "cause"),
    [
        ("ITK's text", b"FixedParameters", "lacks its line 'FixedParameters:'"),
        ("ITK's text, of a composite", b"Transform: Translation", "ends before its next transform"),
        ("ANTs' matrix", b"fixed", "its centre are cut short"),
    ],
)
def test_a_cut_transform_is_called_so(kind, mark, cause):
    sample = SAMPLES[kind]
    sample.write(sample.file)
    path = Path(sample.file)
    os.truncate(path, path.read_bytes().index(mark))
    with pytest.raises(InputError, match=f"{path}: .*{cause}"):
        sample.read(path)
