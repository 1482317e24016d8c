"""Displacement fields mean what their headers say."""

from pathlib import Path

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from samples import NOISE, shift_under

import elastix_pipeline as ep

SHIFTS = np.tile(np.float32([2, 3, 1]), (16, 14, 12, 1))


@pytest.mark.parametrize(
    ("code", "name", "kind", "result"),
    [
        (1007, "", 0, [2, 3, 1]),
        (1006, "", 0, [-2, -3, 1]),
        (1007, "NREG_TRANS", 1, [-2, -3, 1]),
        (1007, "NREG_TRANS", 0, [-8, -9, -5]),
        (1007, "NREG_TRANS", 2, "reg_transform"),
        (0, "", 0, "intent"),
    ],
)
def test_a_nifti_field_goes_by_its_intent(code, name, kind, result):
    field = nib.Nifti1Image(SHIFTS[:, :, :, None].copy(), np.diag([-1, -1, 1, 1]))
    field.header["intent_code"], field.header["intent_name"], field.header["intent_p1"] = code, name, kind
    if (name, kind) == ("NREG_TRANS", 0):  # positions, which must differ from voxel to voxel
        field.dataobj[:, :, :, 0] += np.moveaxis(np.indices((16, 14, 12)) - 6, 0, -1) * np.float32(
            [-1, -1, 1]
        )
    nib.save(field, "f.nii")
    if isinstance(result, str):
        with pytest.raises(ep.InputError, match=result):
            shift_under("f.nii")
    else:
        assert shift_under("f.nii") == pytest.approx(result, abs=1e-3)


@pytest.mark.parametrize(("frame", "shift"), [(np.eye(3), [-2, -3, 1]), (np.diag([-1, -1, 1]), [2, 3, 1])])
def test_a_nrrd_field_is_in_the_space_that_it_declares(frame, shift):
    directions = np.vstack([np.full(3, np.nan), np.diag([-1, -1, 1])])
    header = {"space": "RAS", "space directions": directions, "measurement frame": frame}
    nrrd.write("f.nrrd", np.moveaxis(SHIFTS, -1, 0), header | {"kinds": ["vector", *["domain"] * 3]})
    assert shift_under("f.nrrd") == pytest.approx(shift, abs=1e-3)


@pytest.mark.parametrize("name", ["f.mha", "field.h5", "spline.tfm"])
def test_nothing_moves_beyond_a_field_or_a_spline(name):
    field = sitk.GetImageFromArray(SHIFTS[:6, :6, :6].astype(float), isVector=True)
    sitk.WriteImage(field, "f.mha")
    spline = sitk.BSplineTransformInitializer(field, [1, 1, 1])
    spline.SetParameters(np.repeat([2.0, 3, 1], 64).tolist())
    sitk.WriteTransform(spline, "spline.tfm")
    sitk.WriteTransform(sitk.DisplacementFieldTransform(field), "field.h5")
    assert shift_under(name, (2, 2, 2)) == pytest.approx([2, 3, 1], abs=0.02)
    assert shift_under(name, (9, 2, 2)) == pytest.approx([0, 0, 0], abs=0.02)


def test_a_field_over_the_limit_is_refused_from_its_header():
    head = "NDims = 2\nDimSize = 30000 30000\nElementNumberOfChannels = 2\nElementType = MET_FLOAT\n"
    Path("f.mha").write_text(f"{head}ElementDataFile = LOCAL\n")
    with pytest.raises(ep.InputError, match=r"f\.mha: .* over the limit"):
        ep.register(NOISE, NOISE, spec="initial", overrides={"stages": [{"initial": "f.mha"}]})
