"""A BIDS folder in, and a derivative out."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import nitransforms
import numpy as np
import pytest
import SimpleITK as sitk
from bids import BIDSLayout
from samples import VOLUME
from support import bids_folder, itk_image, reposed, rotation, rows

import elastix_pipeline as ep


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pybids_indexes_the_derivative_and_itk_applies_its_transform(head, cli):
    bids_folder("sub-01_ses-a_T1w", "sub-01_ses-a_T2w", "sub-02_T1w", "sub-02_T2w")
    t1, t2 = (itk_image(head.scans[name].voxels[::2, ::2, ::2], (4, 4, 4)) for name in ("T1", "T2"))
    t2, motion = reposed(t2, rotation([0, 3, 6]), np.array([5.0, -7, 2]))
    for name, image in (("T1w", t1), ("T2w", t2)):
        sitk.WriteImage(image, f"raw/sub-01/ses-a/anat/sub-01_ses-a_{name}.nii.gz")
    options = ["--data", "raw", "--target", "suffix=T2w", "--jobs", 1, "--set", "stages.search=null"]
    cli("run", "rigid", *options, "--source", "suffix=T1w", "--out", "out", status=1)
    assert [row["status"] for row in rows("out/cases.csv")] == ["ok", "failed"]

    layout = BIDSLayout("out/bids", validate=False, is_derivative=True)
    (image,) = layout.get(subject="01", session="a", space="T1w", suffix="T2w", extension=".nii.gz")
    (xfm,) = layout.get(suffix="xfm", extension=".txt", to="T1w", **{"from": "T2w"})
    assert image.get_metadata()["RegistrationStatus"] == "ok" and layout.get_subjects() == ["01"]
    itk, point = sitk.ReadTransform(xfm.path), np.array([100.0, 120, 80])
    assert itk.TransformPoint(point) == pytest.approx(motion(point), abs=1)
    difference = sitk.GetArrayFromImage(sitk.Resample(t2, t1, itk) - sitk.ReadImage(image.path))
    assert np.abs(difference).mean() < 1

    shutil.rmtree("raw/sub-02")
    sitk.WriteImage(t1, "tpl-Mine_res-4_T1w.nii.gz")
    sitk.WriteImage(t1 > 500, "labels.nii.gz")
    reference = ["--reference", "tpl-Mine_res-4_T1w.nii.gz", "--reference-labels", "labels.nii.gz"]
    cli("run", "rigid", *options, *reference, "--out", "out", "--no-report")
    assert {path.name for path in Path("out/bids").rglob("sub-*") if path.suffix in (".gz", ".txt")} == {
        "sub-01_ses-a_space-Mine_T2w.nii.gz",
        "sub-01_ses-a_space-T2w_dseg.nii.gz",
        "sub-01_ses-a_from-T2w_to-Mine_mode-image_xfm.txt",
    }


def scan(name, *, volumes=0, size=2, **fields):
    path, voxels = Path(f"{name}.nii.gz"), np.stack([VOLUME.T] * volumes, -1) if volumes else VOLUME.T
    image = nib.Nifti1Image(voxels.astype("i2"), np.diag([size, size, size, 1]))
    image.header.set_xyzt_units("mm", "sec")
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(image, path)
    if fields:
        Path(f"{name}.json").write_text(json.dumps(fields))
    return str(path)


def derive(target, *, initial="still.txt", labels=True):
    """The derivative of `raw` on a template of 3 mm, under a known transform."""
    np.savetxt("still.txt", np.eye(4))
    Path("raw/dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    given = {"stages.0.initial": initial, "check.enabled": False, "dataset.frame.target": 0}
    given["dataset.reference"] = scan("tpl-X_res-3_T1w", size=3)
    if labels:
        given["dataset.reference_labels"] = scan("tpl-X_res-3_dseg", size=3)
    ep.run("initial", data="raw", target=target, out="out", jobs=1, report=False, overrides=given)
    return Path("out/bids")


def fields_of(folder, name):
    (path,) = folder.rglob(f"{name}.json")
    return json.loads(path.read_text())


def test_targets_that_would_share_a_name_each_get_their_own(caplog):
    for name in ("space-A_res-1_T2w", "space-A_res-2_T2w", "space-B_res-3_desc-brain_T2w", "space-B_FLAIR"):
        scan(f"raw/sub-1/anat/sub-1_{name}")
    scan("raw/sub-1/anat/sub-1_space-B_PDw")
    folder = derive("suffix=*,space=*,res=*,desc=*")
    assert {path.name[6:-7] for path in folder.rglob("*.nii.gz")} == {
        *("space-X_desc-Res1_T2w", "space-X_desc-Res2_T2w", "space-X_res-3_desc-brain_T2w"),
        *("space-A_res-1_dseg", "space-A_res-2_dseg", "space-B_res-3_desc-brain_dseg"),
        *("space-X_FLAIR", "space-X_PDw", "space-B_desc-FLAIR_dseg", "space-B_desc-PDw_dseg"),
    }
    assert len(list(folder.rglob("*_xfm.txt"))) == 5 and not list(folder.rglob("*.h5"))
    assert fields_of(folder, "*_res-3_desc-brain_T2w")["Resolution"] == "3 x 3 x 3 mm"
    assert fields_of(folder, "*_res-3_desc-brain_dseg")["Resolution"] == "2 x 2 x 2 mm"
    assert "desc-brain_T2w, do not state SkullStripped" in caplog.text


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["space-A_acq-0.8mm_T2w"], "'acq-0.8mm' cannot be part of a name"),
        (["space-A_T2w", "space-B_T2w", "desc-spacea_T2w"], "would get the same name"),
    ],
)
def test_what_cannot_be_named_is_refused_before_any_registration(names, words, monkeypatch):
    monkeypatch.setattr(
        "elastix_pipeline.features.groups.onto_reference.evaluate", lambda _: pytest.fail("it registers")
    )
    for name in names:
        scan(f"raw/sub-1/anat/sub-1_{name}")
    with pytest.raises(ep.InputError, match=words):
        derive("suffix=T2w,space=*" + ",desc=*" * (len(names) > 1), labels=False)


@pytest.mark.parametrize(
    ("suffix", "values", "blended"),
    [("dseg", (7, 40), False), ("mask", (0, 1), False), ("mask", (0.25, 1), True), ("T2w", (7, 40), True)],
)
def test_a_target_that_is_a_label_map_gains_no_values(suffix, values, blended):
    voxels = np.where(np.median(VOLUME) < VOLUME.T, *values).astype("f4")
    nib.save(nib.Nifti1Image(voxels, np.diag([2, 2, 2, 1])), scan(f"raw/sub-01/anat/sub-01_{suffix}"))
    (path,) = derive(f"suffix={suffix}", labels=False).rglob("*.nii.gz")
    written = set(np.unique(nib.load(path).get_fdata()))
    assert written >= set(values) and bool(written - {0, *values}) == blended


def test_a_sidecar_inherits_the_fields_that_still_hold(caplog):
    scan("raw/sub-1/func/sub-1_task-a_bold", volumes=2, EchoTime=0.03, SliceTiming=[0, 0.5])
    Path("raw/task-b_bold.json").write_text('{"TaskName": "b", "FlipAngle": 9}')
    for stripped in ({}, {"SkullStripped": True}):
        fields = {"TaskName": "a", "RepetitionTime": 1, "EchoTime": 1, "PhaseEncodingDirection": "j"}
        Path("raw/task-a_bold.json").write_text(json.dumps(fields | stripped))
        found = fields_of(derive("suffix=bold", labels=False), "*_bold")
        del (
            found["Sources"],
            found["SpatialReference"],
            found["RegistrationMessage"],
            found["RegistrationStatus"],
        )
        assert found == {
            "TaskName": "a",
            "RepetitionTime": 1,
            "EchoTime": 0.03,
            "SkullStripped": bool(stripped),
        }
    assert "SkullStripped" not in caplog.text


@pytest.mark.slow
def test_the_official_validator_accepts_the_derivative_and_nitransforms_its_warps():
    scan("raw/sub-1/anat/sub-1_chunk-1_T2w")
    scan("raw/sub-1/anat/sub-1_flip-1_mt-on_MTS", FlipAngle=5, MTState=True, RepetitionTimeExcitation=0.02)
    for size in (1, 2):
        scan(f"raw/sub-1/anat/sub-1_space-A_res-{size}_desc-preproc_T1w", size=size, SkullStripped=True)
    scan("raw/sub-1/func/sub-1_task-a_bold", volumes=2, SliceTiming=[0.0] * len(VOLUME))
    scan("raw/sub-1/dwi/sub-1_dwi", volumes=2)
    scan("raw/sub-1/fmap/sub-1_dir-AP_epi", PhaseEncodingDirection="j", TotalReadoutTime=0.05)
    Path("raw/task-a_bold.json").write_text('{"TaskName": "a", "RepetitionTime": 1}')
    Path("raw/dwi.bvec").write_text("0 1\n0 0\n0 0\n")
    Path("raw/sub-1/sub-1_dwi.bval").write_text("0 1000\n")
    shifts = np.sin(np.indices((30, 30, 30)) / 5).T.copy()
    field = sitk.GetImageFromArray(shifts, isVector=True)
    field.SetSpacing((6, 6, 6)), field.SetOrigin((-90, -90, -90))
    sitk.WriteImage(field, "warp.mha")
    folder = derive("suffix=*,space=*,res=*", initial="warp.mha")
    assert len(list(folder.rglob("*.nii.gz"))) == 14 and len(list(folder.rglob("*.bv*"))) == 2

    command = [Path(sys.executable).with_name("bids-validator-deno"), folder, "--json"]
    validation = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    assert [issue for issue in validation["issues"]["issues"] if issue["severity"] == "error"] == []
    assert {"anat", "func", "dwi"} <= set(validation["summary"]["dataTypes"])

    (warp,), point = folder.rglob("dwi/*_xfm.h5"), np.array([-7.0, -8, 5])
    moved = nitransforms.manip.load(warp, fmt="h5").map([point * [-1, -1, 1]])[0] * [-1, -1, 1]
    assert moved == pytest.approx(
        sitk.ReadTransform(warp.with_suffix(".txt")).TransformPoint(point), abs=0.06
    )
