"""rigid, affine and deformable, on known motions."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from scipy import ndimage
from support import (
    central_points,
    distance,
    itk_image,
    moved,
    points_in,
    reposed,
    rotation,
    rows,
    summary,
    warped,
    world,
    write_dicom,
    write_points,
)

import elastix_pipeline as ep


@pytest.fixture(scope="module")
def volumes(head):
    """A T2 with thick slices, and a PD that is moved, cropped and stored in another axis order."""
    source = itk_image(head.scans["T2"].voxels[::2], (2, 2, 4), (-100, 30, 12))
    target, motion = reposed(
        itk_image(head.scans["PD"].voxels, (2, 2, 2), (-100, 30, 12)),
        rotation([12, -8, 20]),
        np.array([25, -40, 9]),
    )
    return source, sitk.DICOMOrient(target[4:, :, 8:], "PSR"), motion


@pytest.mark.parametrize(("spec", "limit"), [("rigid", 0.4), ("affine", 0.6), ("deformable", 1)])
def test_volumes_that_differ_in_contrast_and_grid(volumes, spec, limit):
    source, target, motion = volumes
    points = world(source, central_points(source.GetSize()[::-1]))
    found = ep.register(source, target, spec=spec)
    assert distance(found.map_points(points), motion(points)) < limit
    assert found.status == "ok"
    assert (found.matrix is None) == (spec == "deformable")


@pytest.mark.parametrize("spec", ["rigid", "affine", "deformable", "q2"])
def test_a_pair_that_is_aligned_stays_so(brain_slice, spec):
    points = central_points(brain_slice[0].shape)
    assert distance(ep.register(brain_slice[0], brain_slice[0], spec=spec).map_points(points), points) < 0.1


def test_a_warp_across_contrasts(brain_slice):
    target, back = warped(brain_slice[1])
    points = central_points(target.shape)
    found = ep.register(brain_slice[0], target, spec="deformable")
    assert distance(found.map_points(back(points)), points) < 0.5


def test_a_warp_between_volumes_of_two_contrasts(head):
    def back(points):
        return points + 2 * np.sin(points[:, [1, 2, 0]] / 14)

    aligned = head.scans["T2"].voxels
    where = back(np.indices(aligned.shape).reshape(3, -1)[::-1].T.astype(float))
    target = ndimage.map_coordinates(aligned, where.T[::-1], order=1).reshape(aligned.shape)
    points = central_points(target.shape)
    found = ep.register(head.scans["T1"].voxels, target, spec="deformable")
    assert distance(found.map_points(back(points)), points) < 0.7


def test_a_mask_chooses_which_part_is_aligned(brain_slice):
    source = brain_slice[0]
    left = np.indices(source.shape)[1] < 60
    target = np.where(np.indices(source.shape)[1] < 66, np.roll(source, 6, 0), source)
    found = ep.register(source, target, spec="rigid", source_mask=left)
    assert distance(found.map_points([[40, 90]]), [[40, 96]]) < 0.3


def test_landmarks_start_a_turn_beyond_the_search(cli, brain_slice):
    target, motion = moved(brain_slice[1], rotation(170), np.array([3.0, 2]))
    points = central_points(target.shape, 5)
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", target)
    for name, values in {
        "here": points,
        "exact": motion(points),
        "there": np.rint(motion(points) / 3) * 3,
    }.items():
        write_points(f"{name}.csv", values)
    Path("pairs.csv").write_text(
        "source,target,points,truth,source_landmarks,target_landmarks\na.npy,b.npy,here.csv,exact.csv,here.csv,there.csv"
    )
    assert "Landmark residual" in cli("run", "rigid", "--data", "pairs.csv", "--out", "out")
    (row,) = rows("out/cases.csv")
    assert float(row["mean_error"]) < 0.2 and not row["fallback"]
    assert 0.5 < float(row["landmark_rms"]) < 2


def test_a_cohort_keeps_each_file_s_space_names_and_privacy(cli, volumes):
    source, target, motion = volumes
    write_dicom(Path("dicom"), source)
    sitk.WriteImage(target, "target.nrrd")
    indices, flip = central_points(source.GetSize()[::-1], 3), np.array([-1, -1, 1])
    points = world(source, indices)
    Path("ras.fcsv").write_text(
        "# CoordinateSystem = RAS\n"
        + "".join(f"{n},{x},{y},{z},0,0,0,1,1,1,0,F-{n}\n" for n, (x, y, z) in enumerate(points * flip))
    )
    Path("truth.csv").write_text(
        "name,x,y,z\n"
        + "".join(f"F-{n},{x},{y},{z}\n" for n, (x, y, z) in list(enumerate(motion(points)))[:0:-1])
    )
    np.savetxt("index.txt", indices, header="index\n3", comments="")
    Path("pairs.csv").write_text(
        "id,source,target,points,truth\n007,dicom,target.nrrd,ras.fcsv,truth.csv\n"
        "../../up,dicom,target.nrrd,index.txt,\n=1+1,dicom,absent.nrrd,index.txt,\n"
    )
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", status=1)

    assert [(r["id"], r["status"]) for r in rows("out/cases.csv")] == [
        ("007", "ok"),
        ("../../up", "ok"),
        ("'=1+1", "failed"),
    ]
    assert summary("out")["mean_error"] < 0.4 and summary("out")["unit"] == "mm"
    named, escaped = sorted(Path("out/points").iterdir())
    assert [row["name"] for row in rows(named)] == ["F-0", "F-1", "F-2"]
    assert distance(points_in(named) * flip, motion(points)) < 0.4
    assert distance(world(target, points_in(escaped)), motion(points)) < 0.4
    assert not any(b"Secret" in file.read_bytes() for file in Path("out").rglob("*") if file.is_file())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.nii", "flat.png"], "a.nii is 3D but"),
        (["a.nii", "zeros.nii"], "zeros.nii: the image is constant"),
        (["a.nii", "a.nii", "--source-mask", "zeros.nii"], "zeros.nii: the mask is empty"),
        (["a.nii", "a.nii", "--points", "ras.csv"], "would fit as RAS mm"),
        (["a.nii", "a.nii", "--points", "index.csv"], "would fit as voxel indices"),
        (["a.nii", "absent.nii"], "absent.nii: the file is missing"),
    ],
)
def test_unusable_input_says_why(cli, arguments, cause):
    image = itk_image(np.random.default_rng(0).random((9, 9, 9)), (1, 1, 1), (100, 100, 100))
    sitk.WriteImage(image, "a.nii")
    sitk.WriteImage(image * 0, "zeros.nii")
    Pillow.fromarray(np.eye(9, dtype=np.uint8)).save("flat.png")
    write_points("ras.csv", np.array([[-104, -104, 104]]))
    write_points("index.csv", np.array([[4, 4, 4]]))
    assert cause in cli("register", *arguments, "--out", "out", status=2)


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
