"""A BIDS folder in, and a derivative out."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from bids import BIDSLayout
from support import bids_folder, itk_image, reposed, rotation, rows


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
