"""Manifests, as people save them."""

from pathlib import Path

import pytest

from elastix_pipeline import InputError
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions


def pairs_in(text, encoding="utf-8"):
    Path("pairs.csv").write_bytes(text.encode(encoding))
    return open_dataset(Path("pairs.csv"), DatasetOptions(), FEATURES).pairs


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
