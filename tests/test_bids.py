"""BIDS folders in, and derivatives out."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from bids import BIDSLayout
from support import itk_image, reposed, rotation, rows

import elastix_pipeline as ep
from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.spec.model import DatasetOptions


def folder_of(*names):
    for name in names:
        subject, session = name.split("_")[:2]
        path = Path("raw", subject, session if session.startswith("ses-") else "", "anat", f"{name}.nii.gz")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        path.with_name(f"{name}.json").write_text("{}")
    Path("raw/dataset_description.json").write_text(json.dumps({"Name": "x", "BIDSVersion": "1.9.0"}))


def pairs(source="suffix=T1w", target="suffix=T2w"):
    dataset = open_dataset(Path("raw"), DatasetOptions(source=source, target=target))
    return {pair.id: pair.images["source"].path.name[:-7] for pair in dataset.pairs}


def test_sessions_runs_and_missing_scans(caplog):
    folder_of(
        *("sub-a_ses-1_T1w", "sub-a_ses-1_run-01_T2w", "sub-a_ses-1_run-02_T2w", "sub-a_ses-2_T1w"),
        *("sub-a_ses-2_T2w", "sub-b_ses-1_T1w", "sub-b_ses-2_T2w", "sub-c_T2w", "sub-d_T1w"),
    )
    assert pairs() == {
        "sub-a_ses-1_run-01_T2w": "sub-a_ses-1_T1w",
        "sub-a_ses-1_run-02_T2w": "sub-a_ses-1_T1w",
        "sub-a_ses-2_T2w": "sub-a_ses-2_T1w",
        "sub-b_ses-2_T2w": "sub-b_ses-1_T1w",
    }
    assert "sub-c_T2w.nii.gz is passed over" in caplog.text and "sub-d is passed over" in caplog.text
    assert list(pairs(target="suffix=T2w, run=2")) == ["sub-a_ses-1_run-02_T2w"]
    assert pairs("suffix=T1w,ses=1", "suffix=T1w,sub=a") == {"sub-a_ses-2_T1w": "sub-a_ses-1_T1w"}


def test_what_is_ambiguous_or_misspelt_is_refused():
    folder_of("sub-a_run-1_T1w", "sub-a_run-2_T1w", "sub-a_T2w", "sub-a_acq-fast_T2w")
    one = "suffix=T1w,run=1"
    for source, target, words in (
        (
            "suffix=T1w",
            "suffix=T2w,acq=none",
            "sub-a_run-1_T1w.nii.gz, sub-a_run-2_T1w.nii.gz. Add a value for run",
        ),
        (one, "suffix=T2w", "sub-a_T2w.nii.gz, sub-a_acq-fast_T2w.nii.gz. Add a value for acquisition"),
        (one, "sufix=T2w", "Did you mean 'suffix'"),
        (one, "suffix=T2W", "Did you mean 'T2w'"),
        (one, "T2w", "no ENTITY=VALUE"),
        (None, None, "it is a BIDS folder"),
    ):
        with pytest.raises(ep.InputError, match=words):
            pairs(source, target)
    assert len(pairs(one, "suffix=T2w,acq=*")) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pybids_indexes_the_derivative_and_itk_applies_its_transform(head, cli):
    folder_of("sub-01_ses-a_T1w", "sub-01_ses-a_T2w", "sub-02_T1w", "sub-02_T2w")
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
