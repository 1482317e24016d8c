"""`-p`: parameter files give the points of plain elastix, which these tests call by itself."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import (
    central_points,
    column,
    itk_image,
    points_in,
    reposed,
    rotation,
    slow,
    summary,
    voxels_of,
    warped,
    world,
    write_points,
)

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import library
from elastix_pipeline.formats.images.simple_itk import grid_of
from elastix_pipeline.geometry import Image


def stock(name, **changes):
    """elastix's own default map as a file, with fewer iterations."""
    maps = library.itk_class("ParameterObject").New()
    maps.AddParameterMap(maps.GetDefaultParameterMap(name))
    for key, value in ({"MaximumNumberOfIterations": 40} | changes).items():
        maps.SetParameter(0, key, str(value).split())
    maps.WriteParameterFile(f"{name}.txt")
    return f"{name}.txt"


def plain_elastix(source, target, files, points, mask=None):
    """All files in one call. Returns the mapped points and the result image."""

    def read(path, kind=np.float32):
        image = sitk.ReadImage(path)
        return library.itk_image(Image(sitk.GetArrayFromImage(image), grid_of(image)), kind)

    maps = library.itk_class("ParameterObject").New()
    for file in files:
        maps.AddParameterFile(file)
    dim = points.shape[1]
    with library.thread_count(1):
        method = library.itk_class("ElastixRegistrationMethod", f"IF{dim}" * 2).New()
        images = {"FixedImage": read(source), "MovingImage": read(target)}
        images |= {"FixedMask": read(mask, np.uint8)} if mask else {}
        for role, image in images.items():
            getattr(method, f"Set{role}")(image)
            library.catch_up(method, image)
        method.SetParameterObject(maps)
        method.Update()
    transform = method.GetCombinationTransform()
    result = library.itk_class("PyBuffer", f"IF{dim}").GetArrayFromImage(method.GetOutput())
    return np.array([transform.TransformPoint(point) for point in points.tolist()]), result


@pytest.fixture
def points(brain_slice):
    """`a.mha`, its warped copy `b.mha`, and `points.csv` on the first."""
    voxels = brain_slice[0].astype(np.float32)
    for name, values in (("a", voxels), ("b", warped(voxels)[0])):
        sitk.WriteImage(itk_image(values, (1.1, 0.9), (5, -3)), f"{name}.mha")
    write_points("points.csv", found := world(sitk.ReadImage("a.mha"), central_points(voxels.shape)))
    return found


def test_stock_files_give_elastix_s_points_and_image_without_a_warning(cli, points):
    files = stock("rigid"), stock("bspline")
    pair = "a.mha", "b.mha", "--points", "points.csv", "--no-report"
    said = cli("register", *pair, "-p", files[0], "-p", files[1], "--out", "out")
    assert "Warning" not in said and summary("out")["ok"] == 1
    expected, image = plain_elastix("a.mha", "b.mha", files, points)
    assert points_in("out/points/a.csv") == pytest.approx(expected, abs=1e-4)
    inner = np.s_[20:-20, 20:-20]
    assert voxels_of("out/target_on_source.nii.gz")[inner] == pytest.approx(
        image[inner], abs=1e-3 * float(image.max())
    )
    assert "cubic B-spline interpolation" not in Path("out/methods.md").read_text("utf-8")  # none in warped/
    assert "(FinalBSplineInterpolationOrder 3)" in Path("out/transform/TransformParameters.1.txt").read_text()
    cli("run", "out/spec.yaml", "--out", "again", "--no-report")
    assert "identical" in cli("compare", "out", "again")


@pytest.mark.parametrize(
    ("names", "changes"),
    slow(
        (("translation", "affine", "bspline"), {"RandomSeed": 7}),
        (("bspline", "bspline"), {}),
        (("rigid", "bspline"), {"ImagePyramidSchedule": "8 4 2 1"}),
    ),
)
def test_other_chains_give_elastix_s_points(points, names, changes):
    files = [stock(name, **changes) for name in names]
    found = ep.register("a.mha", "b.mha", spec=files, overrides={"check.enabled": False})
    assert found.map_points(points) == pytest.approx(
        plain_elastix("a.mha", "b.mha", files, points)[0], abs=1e-5
    )


def test_a_sparse_mask_changes_no_value_of_the_map(points):
    rows, columns = np.indices((192, 168))
    ring = abs(np.hypot(rows - 96, columns - 84) - 55) < 6
    sitk.WriteImage(itk_image(ring.astype(np.uint8), (1.1, 0.9), (5, -3)), "mask.mha")
    files = [stock("rigid", ErodeMask="false", NumberOfResolutions=2)]
    found = ep.register("a.mha", "b.mha", spec=files, source_mask="mask.mha")
    expected = plain_elastix("a.mha", "b.mha", files, points, "mask.mha")[0]
    assert found.map_points(points) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("suffix", ["nii.gz", *slow("nrrd")])
def test_an_oblique_header_is_read_to_elastix_s_last_digit(head, suffix):
    for name, contrast, degrees in (("a", "T2", [7, -4, 11]), ("b", "PD", [5, -6, 14])):
        upright = itk_image(head.scans[contrast].voxels[::3, ::3, ::3], (6.1, 5.9, 6.3))
        sitk.WriteImage(reposed(upright, rotation(degrees), np.ones(3))[0], f"{name}.{suffix}")
    source = sitk.ReadImage(f"a.{suffix}")
    points = world(source, central_points(source.GetSize()[::-1]))
    coarse = {"NumberOfResolutions": 1, "GridSpacingSchedule": 1, "FinalGridSpacingInPhysicalUnits": 50}
    files = [stock("rigid", NumberOfResolutions=1), stock("bspline", **coarse)]
    found = ep.register(f"a.{suffix}", f"b.{suffix}", spec=files, overrides={"check.enabled": False})
    expected = plain_elastix(f"a.{suffix}", f"b.{suffix}", files, points)[0]
    assert found.map_points(points) == pytest.approx(expected, abs=1e-5)


def test_a_lost_pair_is_suspect_and_keeps_elastix_s_result(cli, points):
    turned = sitk.ReadImage("b.mha")
    turned.SetDirection(rotation(90).ravel().tolist())
    turned.SetOrigin((180, 0))
    sitk.WriteImage(turned, "turned.mha")
    Path("pairs.csv").write_text("id,source,target,points\nlost,a.mha,turned.mha,points.csv\n")
    cli("run", stock("translation"), "--data", "pairs.csv", "--no-report")
    assert column("runs/translation/cases.csv", "status") == {"lost": "suspect"}
    expected = plain_elastix("a.mha", "turned.mha", ["translation.txt"], points)[0]
    assert points_in("runs/translation/points/lost.csv") == pytest.approx(expected, abs=1e-4)
    assert Path("runs/translation/warped/lost.mha").is_file()  # as WriteResultImage asks
    assert "cubic B-spline interpolation" in Path("runs/translation/methods.md").read_text("utf-8")


def test_the_last_file_sets_the_interpolation(points, caplog):
    files = stock("translation"), stock("rigid", FinalBSplineInterpolationOrder=0)
    found = ep.register("a.mha", "b.mha", spec=files, overrides={"check.enabled": False})
    assert np.isin(found.resample("b.mha", to="source")[20:-20, 20:-20], voxels_of("b.mha")).all()
    assert "translation.txt" in caplog.text and "only the last map" in caplog.text


def test_what_cannot_be_run_as_written_is_refused_or_told(cli, points):
    pair = "register", "a.mha", "b.mha", "--out", "out", "--no-report"
    assert "Leave one out" in cli(*pair, "--spec", "rigid", "-p", stock("rigid"), status=2)
    assert "absent.txt" in cli(*pair, "-p", "absent.txt", status=2)
    assert "verbatim to false" in cli(*pair, "-p", "rigid.txt", "--set", "motion=x", status=2)
    assert "there is no spec" in cli("run", status=2)
    assert "no spec" in cli("copy", "rigid.txt", "mine", status=2)
    Path("mine.yaml").write_text("stages: [search]")
    assert "it is a spec" in cli(*pair, "-p", "mine.yaml", status=2)
    said = cli(*pair, "-p", stock("rigid", ImagePyramidSchedule="8 4 2 1", FinalBSplineInterpolationOrder=5))
    assert "takes its default schedule" in said and "at order 3 instead" in said
