"""ITK's transform files, read and written."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from samples import mottled, shift_under
from support import fitted, world

import elastix_pipeline as ep


def tfm(*parts):
    lines = (
        f"Transform: {kind}_double_3_3\nParameters: {values}\nFixedParameters: 0 0 0\n"
        for kind, values in parts
    )
    Path("t.tfm").write_text("#Insight Transform File V1.0\n" + "".join(lines))
    return "t.tfm"


def test_itk_s_rarer_transforms_are_read_or_named():
    centred = ("CenteredAffineTransform", "1 0 0 0 1 0 0 0 1 0 0 0 2 3 1")
    for part in (centred, ("CenteredEuler3DTransform", "0 0 0 0 0 0 2 3 1")):
        assert shift_under(tfm(part)) == pytest.approx([2, 3, 1])
    with pytest.raises(ep.InputError, match="lists 2 transforms"):
        shift_under(tfm(centred, centred))
    with pytest.raises(ep.InputError, match="InverseBSplineTransform"):
        shift_under(tfm(("InverseBSplineTransform", "0")))


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_an_export_allows_for_the_dpi_that_itk_reads(cli, suffix):
    for name, dpi in (("a", 300), ("b", 72)):
        Pillow.fromarray(mottled(48, 64, kind=np.uint8)).save(name + suffix, dpi=(dpi, dpi))
    fitted(cli, f"a{suffix}", f"b{suffix}", (5, -3))
    a, b = sitk.ReadImage(f"a{suffix}"), sitk.ReadImage(f"b{suffix}")
    there = sitk.ReadTransform("out/transform/transform.tfm").TransformPoint(world(a, [[20, 30]])[0])
    assert b.TransformPhysicalPointToContinuousIndex(there) == pytest.approx((25, 27), abs=1e-3)
    assert np.loadtxt("out/transform/matrix.txt")[:2, 3] == pytest.approx((5, -3))
