"""Stored transforms: applied, inverted, and read by other programs."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import central_points, distance, itk_image, points_in, reposed, rotation, world, write_points

import elastix_pipeline as ep
from elastix_pipeline.api.one_pair import register_files
from elastix_pipeline.core.elastix import library
from elastix_pipeline.geometry import Grid, Image

SHIFT = ["--set", "stages=[steps: {all: [translate: [0.008, 0]]}]", "--no-report"]


@pytest.fixture(
    scope="module",
    params=[(2, "deformable"), (3, "affine"), pytest.param((3, "deformable"), marks=pytest.mark.slow)],
    ids=str,
)
def registered(request, head, tmp_path_factory):
    """A folder that `register` wrote and that has moved since, with oblique images."""
    (dim, spec), folder = request.param, tmp_path_factory.mktemp("pair")
    part = np.s_[::2, ::2, ::2] if dim == 3 else np.s_[44]
    first, second = (
        (rotation([5, 10, -20]), rotation([4, -6, 9])) if dim == 3 else (rotation(25), rotation(-12))
    )
    images = {
        "source": itk_image(head.scans["T1"].voxels[part], [3, 3.5, 4][:dim], [10, -50, 7][:dim], first),
        "labels": itk_image(
            head.labels.voxels[part] * np.int32(70001), [3, 3.5, 4][:dim], [10, -50, 7][:dim], first
        ),
    }
    images["target"], motion = reposed(images["source"], second, np.full(dim, 8))
    for name, image in images.items():
        sitk.WriteImage(image, folder / f"{name}.mha")
    files = {side: folder / f"{side}.mha" for side in ("source", "target")}
    register_files(files, spec, folder / "first place", {}, report=False)
    out = shutil.move(folder / "first place", folder / "moved")
    return out, world(images["source"], central_points(images["source"].GetSize()[::-1])), motion


def test_points_are_inverse_consistent(cli, registered):
    out, points, motion = registered
    write_points("in.csv", points)
    cli("apply", out, "--points", "in.csv", "--out", "there.csv")
    assert distance(points_in("there.csv"), motion(points)) < 0.5
    assert "Inversion residual" in cli(
        "apply", out, "--points", "there.csv", "--to", "source", "--out", "back.csv"
    )
    assert points_in("back.csv") == pytest.approx(points, abs=1e-3)


@pytest.mark.parametrize(("name", "side"), [("source_on_target", "target"), ("target_on_source", "source")])
def test_each_image_lands_on_the_other(registered, name, side):
    out = registered[0]
    moved, expected = sitk.ReadImage(out / f"{name}.nii.gz"), sitk.ReadImage(out.parent / f"{side}.mha")
    assert np.corrcoef(*(sitk.GetArrayFromImage(i).ravel() for i in (moved, expected)))[0, 1] > 0.99
    corner = np.full((1, expected.GetDimension()), 20)
    assert world(moved, corner) == pytest.approx(world(expected, corner), abs=1e-3)


def test_labels_keep_their_values(cli, registered):
    out = registered[0]
    cli("apply", out, "--labels", out.parent / "labels.mha", "--out", "moved.nrrd")
    moved, expected = (
        sitk.GetArrayFromImage(sitk.ReadImage(p)) for p in ("moved.nrrd", out.parent / "labels.mha")
    )
    assert set(np.unique(moved)) == set(np.unique(expected))
    assert np.mean(moved == expected) > 0.99


def test_simpleitk_reads_the_exports(registered):
    out, points, _ = registered
    registration = ep.load(out)
    transform = sitk.ReadTransform(out / "transform/transform.tfm")
    assert np.array([transform.TransformPoint(p) for p in points.tolist()]) == pytest.approx(
        registration.map_points(points), abs=1e-3
    )
    field = sitk.ReadImage(out / "transform/displacement.mha", sitk.sitkVectorFloat64)
    nodes = world(field, np.rint(central_points(field.GetSize()[::-1])))
    transform = sitk.DisplacementFieldTransform(field)
    assert np.array([transform.TransformPoint(p) for p in nodes.tolist()]) == pytest.approx(
        registration.map_points(nodes), abs=1e-3
    )
    if registration.matrix is not None:
        matrix = np.loadtxt(out / "transform/matrix.txt")
        assert points @ matrix[:3, :3].T + matrix[:3, 3] == pytest.approx(
            registration.map_points(points), abs=1e-3
        )


def transformed(points, folder, program):
    last = max(Path(folder).glob("TransformParameters.*"))
    dim = points.shape[1]
    np.savetxt("in.txt", points, header=f"point\n{len(points)}", comments="")
    if program == "wheel":
        # Naming these classes on `itk` would load most of ITK, which takes longer than all of these tests.
        image = library.itk_image(Image(np.zeros((4,) * dim), Grid.regular((4,) * dim)))
        transformix = library.itk_class("TransformixFilter", f"IF{dim}").New()
        transformix.SetMovingImage(image)
        transformix.SetTransformParameterFileName(str(last))
        transformix.SetFixedPointSetFileName("in.txt")
        transformix.SetOutputDirectory(".")
        transformix.Update()
    elif shutil.which("transformix"):
        subprocess.run(["transformix", "-def", "in.txt", "-out", ".", "-tp", last], check=True)
    else:
        pytest.skip("transformix is not on the path")
    lines = Path("outputpoints.txt").read_text().splitlines()
    return np.array([line.split("OutputPoint = [")[1].split("]")[0].split() for line in lines], float)


@pytest.mark.parametrize("program", ["wheel", "installed"])
def test_transformix_reads_the_exports_from_any_folder(registered, program):
    out, points, _ = registered
    ep.register(np.eye(9), np.eye(9), overrides={"stages": [{"steps": {"all": [{"scale": 2}]}}]}).export(".")
    landed = transformed(points, out / "transform", program)
    assert landed == pytest.approx(ep.load(out).map_points(points), abs=1e-3)


def test_the_input_is_never_overwritten(cli, registered):
    write_points("in.csv", registered[1])
    assert "overwrite" in cli("apply", registered[0], "--points", "in.csv", "--out", "in.csv", status=2)


def test_a_chain_of_warps_is_not_confused_with_another_in_the_working_directory(brain_slice):
    warp = {
        "elastix": "adaptive-bspline",
        "adapt": {"coarsest": 99},
        "with": {"MaximumNumberOfIterations": 20},
    }
    overrides, image = {"stages": [warp, warp], "fallback": None, "check.enabled": False}, brain_slice[0]
    ep.register(image, np.roll(image, -2, 1), overrides=overrides).export(".")
    registration, points = (
        ep.register(image, np.roll(image, 2, 1), overrides=overrides),
        central_points(image.shape),
    )
    registration.export("ours")
    assert transformed(points, "ours", "wheel") == pytest.approx(registration.map_points(points), abs=1e-3)


def test_a_file_from_the_wrong_side_is_named(cli, brain_slice):
    voxels = brain_slice[0][::4, ::4]
    for name, values in {"a": voxels, "b": voxels + 1, "c": voxels[2:], "c_labels": voxels[2:] > 300}.items():
        sitk.WriteImage(itk_image(values.astype(np.float32), (1, 1)), f"{name}.mha")
    for target, given in (("b", "b"), ("c", "c_labels")):
        said = cli("register", "a.mha", f"{target}.mha", "--spec", "initial", "--out", target, *SHIFT)
        assert "seems to belong" not in said
        apply = ["apply", target, "--out", "moved.mha", "--image"]
        assert "give --to source" in cli(*apply, f"{given}.mha")
        assert "give --to target" in cli(*apply, "a.mha", "--to", "source")
        assert "seems to belong" not in cli(*apply, f"{given}.mha", "--to", "source") + cli(*apply, "a.mha")


def test_pixels_on_an_image_with_a_spacing_get_advice_that_works(cli, brain_slice):
    np.save("a.npy", brain_slice[0][::4, ::4])
    cli(
        "register",
        "a.npy",
        "a.npy",
        "--spec",
        "initial",
        "--set",
        "dataset.spacing=4um",
        "--out",
        "r",
        *SHIFT,
    )
    write_points("in.csv", np.array([[20, 30]]))
    apply = ["apply", "r", "--points", "in.csv", "--out", "out.csv"]
    assert "(--space index)" in cli(*apply, status=2)
    assert "ignored" not in cli(*apply, "--space", "index")
    assert np.allclose(points_in("out.csv"), [[22, 30]])
    Path("in.csv").write_text("i,j\n20,30\n")
    assert "it is in index, so --space ras is ignored" in cli(*apply, "--space", "ras")
    assert np.allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1, usecols=(0, 1)), [22, 30])
