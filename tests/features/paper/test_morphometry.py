"""The log-Jacobian as a map and by region, and the manifest's other columns beside it."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from support import itk_image, rotation, rows, texture

import elastix_pipeline as ep
from elastix_pipeline.core.store import RunFolder

RUN = ("run", "given.yaml", "--data", "pairs.csv", "--out", "out", "--no-report", "--jobs", 1)
OURS = ["id", "label", "name", "voxels", "volume", "mean_logjacobian", "folded_voxels"]
SPACING = np.array([0.8, 1.3])
DIRECTION = rotation(25)
REGIONS = np.zeros((30, 40), np.uint8)
REGIONS[5:12, 4:14] = 3
REGIONS[14:25, 20:36] = 200
X = (np.moveaxis(np.indices(REGIONS.shape)[::-1], 0, -1) * SPACING @ DIRECTION.T)[..., 0]
FILES = {"source": "scan.nii", "target": "scan.nii", "source_labels": "regions.nii"}


def write_warp(name, rate):
    """A B-spline whose determinant is 1 + rate * x, and then a scaling."""
    nodes = np.tile(np.arange(-80.0, 81, 10), (17, 1))
    shifts = [itk_image(each, (10, 10), (-80, -80)) for each in (rate * nodes**2 / 2, 0 * nodes)]
    scaling = sitk.AffineTransform([0.9, 0, 0, 0.8], [0, 0])
    sitk.WriteTransform(sitk.CompositeTransform([scaling, sitk.BSplineTransform(shifts)]), name)


def write_manifest(titles="", **cells_by_id):
    lines = [f"id,source,target,source_labels,initial{titles}"]
    lines += [
        f"{name},scan.nii,scan.nii,regions.nii,{name}.tfm{cells}" for name, cells in cells_by_id.items()
    ]
    Path("pairs.csv").write_text("\n".join(lines))


@pytest.fixture(autouse=True)
def _files(_own_working_directory):
    for name, voxels in (("scan.nii", texture(REGIONS.shape, 2)), ("regions.nii", REGIONS)):
        sitk.WriteImage(itk_image(voxels, SPACING, (0, 0), DIRECTION), name)
    Path("given.yaml").write_text("stages: [initial]\ncheck: {enabled: false}\n")
    write_warp("warp.tfm", 0.01)
    write_warp("fold.tfm", -0.08)
    sitk.WriteTransform(sitk.AffineTransform([0.9, 0, 0, 0.8], [0, 0]), "flat.tfm")


def map_of(name):
    """ITK's reader would turn NaN into 0."""
    return nib.load(f"out/logjacobian/{name}.nii.gz").get_fdata().squeeze().T


def test_the_map_and_the_means_are_those_of_the_known_warp(cli):
    write_manifest(warp="", fold="", flat="")
    said = cli(*RUN, "--write", "logjacobian,volumes")
    table = {(row["id"], int(row["label"])): row for row in rows("out/volumes.csv")}
    assert map_of("warp") == pytest.approx(np.log1p(0.01 * X), abs=1e-3)
    for label in (3, 200):
        expected = np.log1p(0.01 * X[label == REGIONS]).mean()
        assert float(table["warp", label]["mean_logjacobian"]) == pytest.approx(expected, abs=1e-3)
        assert table["warp", label]["folded_voxels"] == "0"

    folds = 1 - 0.08 * X <= 0
    assert np.array_equal(np.isnan(map_of("fold")), folds)
    assert int(table["fold", 200]["folded_voxels"]) == folds[REGIONS == 200].sum() > 0
    mean = np.nanmean(map_of("fold")[REGIONS == 200])
    assert float(table["fold", 200]["mean_logjacobian"]) == pytest.approx(mean, abs=1e-4)
    assert f"are NaN: fold ({folds.sum()})." in said and "voxels out: fold (200)." in said

    assert not map_of("flat").any() and table["flat", 3]["mean_logjacobian"] == ""
    assert "do not show that nothing changed: flat." in said
    assert "nothing changed: flat." in cli(*RUN, "--write", "logjacobian,volumes")  # also when stored
    assert "logarithm of the Jacobian" in Path("out/methods.md").read_text("utf-8")


@pytest.mark.slow
def test_an_undone_warp_is_told(cli):
    Path("pairs.csv").write_text("id,source,target,source_labels\nsame,scan.nii,scan.nii,regions.nii")
    said = cli("run", "deformable", *RUN[2:], "--write", "logjacobian,volumes", "--set", "fallback=null")
    assert "bspline" in rows("out/cases.csv")[0]["undone"]
    assert "nothing changed: same." in said and "mean_logjacobian is empty: same." in said


def test_other_columns_are_carried_as_typed_and_register_nothing(cli):
    titles = ",Age (y),code,z,note,Volume,subject,source_age,source_mak,=1+1,code"
    write_manifest(titles, flat=',71.50,007,-2.5,"=SUM(1,2)",big,s1,70,,x,again')
    said = cli(*RUN, "--write", "volumes")
    assert "not used" not in said and said.count("Did you mean") == 1 and "'source_mask'?" in said
    row = rows("out/volumes.csv")[0]
    assert list(row)[:7] == OURS and float(row["volume"]) > 0
    assert list(row.items())[7:] == [
        ("Age (y)", "71.50"),
        ("code", "007"),
        ("z", "-2.5"),
        ("note", "'=SUM(1,2)"),
        ("manifest_Volume", "big"),
        ("subject", "s1"),
        ("source_age", "70"),
        ("source_mak", ""),
        ("'=1+1", "x"),
        ("manifest_code", "again"),
    ]
    stored = {path: path.stat().st_mtime_ns for path in Path("out/store/results").iterdir()}
    write_manifest(",group", flat=",control")
    cli(*RUN, "--write", "volumes")
    assert list(rows("out/volumes.csv")[0].items())[7:] == [("group", "control")]
    assert stored == {path: path.stat().st_mtime_ns for path in Path("out/store/results").iterdir()}
    assert "'group' is not used" in cli(*RUN, "--write", "labels")


def test_rows_from_python_carry_their_columns(caplog):
    files = FILES | {"initial": "flat.tfm"}
    data = [
        {"id": "a", **files, "Age": 71.0, "code": "007", "z": -2.5, "note": "=A1\nmore"},
        {"id": "b", **files, "Age": float("nan"), "sex": "F"},
    ]
    ep.run("given.yaml", data=data, out="out", jobs=1, report=False, write="volumes")
    first, _, second, _ = (list(row.items())[7:] for row in rows("out/volumes.csv"))
    assert first == [("Age", "71"), ("code", "007"), ("z", "-2.5"), ("note", "'=A1 more"), ("sex", "")]
    assert [cell for _, cell in second] == ["", "", "", "", "F"] and "not used" not in caplog.text
    ep.run("given.yaml", data=data, out="out", jobs=1, report=False, write="labels")
    assert caplog.text.count("data: the columns 'age', 'code'") == 1


def test_only_keeps_each_cell_under_its_title(cli):
    shutil.copy("flat.tfm", "other.tfm")
    write_manifest(",age,group", warp=",70,a", other=",60,b")
    cli(*RUN, "--write", "volumes")
    before = rows("out/volumes.csv")
    write_manifest(",sex,age", warp=",F,70", other=",M,61")
    cli(*RUN, "--write", "volumes", "--only", "other")
    after = rows("out/volumes.csv")
    assert after[0] == before[0] | {"sex": ""}
    assert after[2] == before[2] | {"sex": "M", "age": "61", "group": ""}


def test_only_joins_a_table_that_an_earlier_release_recorded(cli):
    write_manifest(flat="", warp="")
    cli(*RUN, "--write", "volumes")
    old = "id,label,name,voxels,volume\r\nflat,3,,50,52.0\r\nwarp,3,,1,1.0\r\n"
    RunFolder(Path("out")).store.put("tables", {"volumes.csv": old})
    cli(*RUN, "--write", "volumes", "--only", "warp")
    kept, new, _ = rows("out/volumes.csv")
    assert kept == dict(zip(OURS, ["flat", "3", "", "50", "52.0", "", ""], strict=True))
    assert new["mean_logjacobian"]
