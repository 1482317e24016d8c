"""Starting from a transform that another program wrote."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from support import central_points, distance, fitted, itk_image, moved, rotation, rows, world

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import library
from elastix_pipeline.core.store.folder import RunFolder
from elastix_pipeline.geometry import Grid, Image

IMAGE = itk_image(
    np.random.default_rng(0).random((20, 24, 28), np.float32), (2, 2.5, 3), (5, -9, 3), rotation([5, 9, 20])
)
POINTS = world(IMAGE, central_points((20, 24, 28)))
TURN = sitk.Euler3DTransform((20, 25, 30), 0.1, -0.2, 0.15, (3, -4, 5))


def started(path, image=IMAGE):
    return ep.register(
        image,
        image,
        spec="initial",
        overrides={"stages.initial": {"path": str(path)}, "check.enabled": False},
    )


def warp(order=3):
    spline = sitk.BSplineTransformInitializer(IMAGE, (2, 2, 2), order)
    spline.SetParameters(np.random.default_rng(1).normal(0, 2, spline.GetNumberOfParameters()).tolist())
    return spline


def field_of(transform):
    return sitk.TransformToDisplacementField(
        transform,
        sitk.sitkVectorFloat64,
        IMAGE.GetSize(),
        IMAGE.GetOrigin(),
        IMAGE.GetSpacing(),
        IMAGE.GetDirection(),
    )


@pytest.mark.parametrize(
    ("name", "make", "within"),
    [
        ("a.mat", lambda: TURN, 1e-6),
        ("a.tfm", lambda: sitk.CompositeTransform([TURN, warp()]), 1e-4),
        (
            "a.h5",
            lambda: sitk.CompositeTransform([TURN, sitk.DisplacementFieldTransform(field_of(warp()))]),
            0.1,
        ),
        ("a.nii.gz", lambda: sitk.CompositeTransform([TURN, warp()]), 0.1),
    ],
)
def test_itk_s_files_map_points_as_itk_does(name, make, within):
    transform = make()
    sitk.WriteImage(field_of(transform), name) if "nii" in name else sitk.WriteTransform(transform, name)
    expected = np.array([transform.TransformPoint(p) for p in POINTS.tolist()])
    assert started(name).map_points(POINTS) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("combine", ["Compose", "Add"])
def test_elastix_s_own_output_is_read_after_its_folder_has_moved(brain_slice, combine):
    voxels = brain_slice[0][::2, ::2].copy()
    maps, images = library.itk_class("ParameterObject").New(), [voxels, moved(voxels, rotation(3), (2, 1))[0]]
    for name in ("rigid", "bspline"):
        maps.AddParameterMap(maps.GetDefaultParameterMap(name, 1, 20.0))
    for key, value in (("MaximumNumberOfIterations", "20"), ("HowToCombineTransforms", combine)):
        maps.SetParameter(key, value)
    fixed, moving = (library.itk_image(Image(each, Grid.regular(each.shape[::-1]))) for each in images)
    Path("first").mkdir()
    method = library.itk_class("ElastixRegistrationMethod", "IF2IF2").New()
    method.SetFixedImage(fixed)
    method.SetMovingImage(moving)
    method.SetParameterObject(maps)
    method.SetOutputDirectory(str(Path("first").absolute()))
    method.Update()
    points = central_points(voxels.shape)
    expected = np.array([method.GetCombinationTransform().TransformPoint(p) for p in points.tolist()])
    shutil.move("first", "second")
    for path in ("second", "second/TransformParameters.1.txt"):
        assert started(path, voxels).map_points(points) == pytest.approx(expected, abs=0.01)


def test_every_export_and_the_run_itself_lead_back_to_the_same_transform(cli, brain_slice):
    Pillow.fromarray((brain_slice[0] / brain_slice[0].max() * 255).astype(np.uint8)).save(
        "a.jpg", dpi=(300, 300)
    )
    fitted(cli, "a.jpg", "a.jpg", (5, -3))
    for path in (
        "out",
        "out/transform",
        *set(Path("out/transform").iterdir()) - {Path("out/transform/geometry.txt")},
    ):
        assert started(path, "a.jpg").map_points([[40, 50]])[0] == pytest.approx([45, 47], abs=1e-3), path
    assert started("out", np.kron(brain_slice[0], np.ones((2, 2)))).map_points([[40, 50]])[
        0
    ] == pytest.approx([50, 44])


def test_a_manifest_s_start_replaces_the_search_and_is_checked(cli, brain_slice):
    target, motion = moved(brain_slice[1], rotation(150), (4, -6))
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", target)

    def start(degrees):
        matrix = np.eye(4)
        matrix[:2, :2], matrix[:2, 3] = (
            rotation(degrees),
            motion(np.array([83.5, 95.5])) - rotation(degrees) @ [83.5, 95.5],
        )
        np.savetxt("m.txt", matrix)

    Path("pairs.csv").write_text("source,target,initial\na.npy,b.npy,m.txt\n")
    start(146)
    cli("run", "rigid", "--data", "pairs.csv", "--set", "fallback=null", "--out", "out", "--no-report")
    points = central_points(target.shape)
    assert distance(ep.load("out").map_points(points), motion(points)) < 0.3
    assert rows("out/cases.csv")[0]["start"] == "initial"
    for degrees, verdict in ((150, "1 ok"), (135, "1 suspect")):
        start(degrees)
        assert verdict in cli("run", "initial", "--data", "pairs.csv", "--out", "other")
        assert ep.load("other").matrix == pytest.approx(np.loadtxt("m.txt"))


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("flirt.mat", lambda p: np.savetxt(p, np.diag([1, 0, 1, 1])), "cannot be inverted"),
        ("a.txt", lambda p: np.savetxt(p, np.eye(4) + np.eye(4, k=-3)), "transposed"),
        ("a.txt", lambda p: np.savetxt(p, np.diag([1, 0, 1, 1])), "cannot be inverted"),
        ("a.txt", lambda p: Path(p).write_text('(Transform "EulerTransform")'), "a parameter map"),
        ("a.tfm", lambda p: sitk.WriteTransform(sitk.Euler2DTransform(), p), "2D transform"),
        ("a.nii", lambda p: sitk.WriteImage(IMAGE, p), "no vector image"),
    ],
)
def test_what_could_be_misread_is_refused(name, write, cause):
    write(name)
    with pytest.raises(ep.InputError, match=f"{name}: .*{cause}"):
        started(name)


def test_a_run_that_gives_the_starts_is_read_once(brain_slice, monkeypatch):
    np.save("a.npy", brain_slice[0][::4, ::4])
    Path("pairs.csv").write_text("id,source,target\n" + "".join(f"{n},a.npy,a.npy\n" for n in range(6)))
    shift = {"stages": [{"steps": {"all": [{"translate": [2, 1]}]}}]}
    ep.run("initial", data="pairs.csv", out="first", overrides=shift, report=False)
    read = RunFolder.read

    def counted(folder):
        with Path("reads").open("a") as reads:
            reads.write("x")
        return read(folder)

    monkeypatch.setattr(RunFolder, "read", counted)
    ep.run(
        "initial",
        data="pairs.csv",
        out="out",
        jobs=1,
        overrides={"stages.initial.path": "first"},
        report=False,
    )
    assert Path("reads").read_text() == "x"
    assert ep.load("out", "5").map_points([[0, 0]]).tolist() == [[2, 1]]
