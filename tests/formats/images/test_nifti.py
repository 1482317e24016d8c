"""NIfTI and its relatives lie where nibabel and ITK put them."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from samples import MOTTLED, VOLUME
from support import rotation, world

import elastix_pipeline as ep
from elastix_pipeline.formats.images.reading import read_data, read_image

INDICES = [[0, 0, 0], [7, 1, 2], [3, 6, 5]]


def affine(degrees, shift, shear=0.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation([0, 0, degrees]) * [1, 2, 3], shift
    matrix[0, 2] += shear
    return matrix


@pytest.mark.parametrize(
    ("name", "kind"), [("a.mgz", nib.MGHImage), ("a.img", nib.Nifti1Pair), ("a.hdr", nib.Spm2AnalyzeImage)]
)
def test_freesurfer_s_and_spm_s_files_lie_where_nibabel_puts_them(name, kind):
    nib.save(kind(MOTTLED.T, affine(20, (5, 6, 7))), name)
    image = read_image(Path(name))
    assert np.array_equal(image.voxels, MOTTLED)
    assert image.grid.to_world(INDICES) * [-1, -1, 1] == pytest.approx(
        nib.affines.apply_affine(affine(20, (5, 6, 7)), INDICES), abs=1e-3
    )


def test_plain_analyze_lies_where_itk_puts_it(caplog):
    nib.save(nib.AnalyzeImage(MOTTLED.T, affine(0, 0)), "a.img")
    assert read_image(Path("a.img")).grid.to_world(INDICES) == pytest.approx(
        world(sitk.ReadImage("a.hdr"), INDICES)
    )
    assert "which side is left" in caplog.text


@pytest.mark.parametrize(("code", "shear"), [(1, 0), (2, 0), (4, 0), (1, 0.5)])
def test_two_nifti_forms_are_settled_as_in_itk(code, shear, caplog):
    image = nib.Nifti1Image(MOTTLED.T, None)
    image.set_sform(affine(10, (10, 0, 0), shear), code)
    image.set_qform(affine(0, 0), 1)
    nib.save(image, "a.nii")
    found = read_image(Path("a.nii")).grid.to_world(INDICES)
    assert found == pytest.approx(world(sitk.ReadImage("a.nii"), INDICES), abs=1e-3)
    assert "a.nii: its sform and qform disagree" in caplog.text


def test_a_transform_that_was_stored_by_the_sform_still_moves_that_file():
    """Format version 1 placed every NIfTI by its sform, as this is placed while it has no qform."""
    image = nib.Nifti1Image(MOTTLED.T, affine(0, (10, 0, 0)))
    nib.save(image, "a.nii")
    stages = {"stages": [{"landmarks": {"optional": True}}], "fallback": None, "check.enabled": False}
    stored = ep.register("a.nii", "a.nii", overrides=stages)
    image.set_qform(affine(0, 0), 1, update_affine=False)
    nib.save(image, "a.nii")
    assert not read_image(Path("a.nii")).grid.origin.any()
    assert np.array_equal(stored.resample("a.nii"), MOTTLED)


def test_only_six_bits_of_a_nifti_s_units_count():
    image = nib.Nifti1Image(VOLUME, np.diag([20, 20, 20, 1]))
    image.header["xyzt_units"] = 3 + 128
    nib.save(image, "a.nii")
    assert read_data(Path("a.nii")).grid.spacing == pytest.approx([0.02] * 3)
