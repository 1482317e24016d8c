"""rigid, affine and deformable, on real scans."""

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from support import central_points, distance, reposed, rotation, summary, world

import elastix_pipeline as ep

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("order", ["LPS", "PSR"])
@pytest.mark.parametrize("subject", ["rire1", "rire2"])
def test_rigid_between_real_t2_and_pd(scans, subject, order):
    source, aligned = (sitk.ReadImage(scans / kind / f"{subject}.nii.gz") for kind in ("t2", "pd"))
    target, motion = reposed(aligned, rotation([8, -5, 14]), np.array([12, -20, 7]))
    points = world(source, central_points(source.GetSize()[::-1]))
    found = ep.register(source, sitk.DICOMOrient(target, order), spec="rigid")
    assert distance(found.map_points(points), motion(points)) < 0.4
    assert found.status == "ok"


def test_an_affine_does_not_shrink_the_scalp_onto_the_brain(scans):
    found = ep.register(scans / "t1/rire2.nii.gz", scans / "t2/rire2.nii.gz", spec="affine")
    assert np.linalg.det(found.matrix) == pytest.approx(1, abs=0.03)


def test_one_pair_of_kidney_sections_ends_within_4_8_pixels(cli, scans):
    """elastix's default translation, affine and B-spline maps leave 4.87 here, and take half a minute.

    This says nothing of other sections, on some of which those maps do better than we do.
    """
    images, points = (sorted((scans / "sections").glob(f"*.{kind}")) for kind in ("jpg", "csv"))
    cli(
        "register",
        *images,
        "--spec",
        "deformable",
        "--points",
        points[0],
        "--truth",
        points[1],
        "--out",
        "out",
    )
    assert summary("out")["mean_error"] < 4.8
    assert Pillow.open("out/source_on_target.png").mode == "RGB"
