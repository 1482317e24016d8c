"""A registration's warped image, its field, its saved folder and its choice of exports."""

import pickle
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from support import texture

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import library

START_ALONE = {"stages": ["initial"], "fallback": None, "check.enabled": False}


def oblique(shape, spacing, angle, seed):
    image = sitk.GetImageFromArray(np.float32(1000 * texture(shape, 1) + seed))
    dim = len(shape)
    turn = (
        sitk.Euler2DTransform((0, 0), angle) if dim == 2 else sitk.Euler3DTransform((0, 0, 0), 0.2, 0, angle)
    )
    image.SetDirection(turn.GetMatrix())
    image.SetSpacing(spacing[:dim])
    image.SetOrigin([3 + seed, -2, 1][:dim])
    return image


def warped_pair(dim, read=sitk.ReadImage):
    """Write oblique, anisotropic images as a.nii and b.nii, and return a known warp between them."""
    source = oblique((10, 18, 16)[-dim:], (1, 1.5, 2), 0.3, 0)
    sitk.WriteImage(source, "a.nii")
    sitk.WriteImage(oblique((11, 22, 17)[-dim:], (1.2, 1.25, 2.5), 0.2, 1), "b.nii")
    warp = sitk.BSplineTransformInitializer(source, [1] * dim)
    warp.SetParameters(np.random.default_rng(0).normal(0.5, 1, warp.GetNumberOfParameters()).tolist())
    sitk.WriteTransform(warp, "warp.tfm")
    return ep.register(read("a.nii"), read("b.nii"), initial="warp.tfm", overrides=START_ALONE)


def shifted(source, target, **overrides):
    shift = np.eye(4)
    shift[:2, 3] = 2, 1
    return ep.register(source, target, initial=shift, overrides=START_ALONE | overrides)


def voxel_centres(image):
    indices = np.random.default_rng(1).integers(2, np.array(image.GetSize()) - 2, (20, image.GetDimension()))
    return np.array([image.TransformIndexToPhysicalPoint(index) for index in indices.tolist()])


def as_simple_itk(image, kind):
    if kind == "nibabel":
        nib.save(image, "result.nii")
    elif kind == "itk":
        library.load().imwrite(image, "result.nii")
    elif kind == "ants":
        image.to_file("result.nii")
    else:
        return image
    return sitk.ReadImage("result.nii")


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "kind",
    ["simpleitk", "nibabel", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("itk", "ants"))],
)
def test_simple_itk_applies_the_field_as_we_map_points_and_warp(dim, kind):
    if kind == "ants":
        pytest.importorskip("ants")
    found = warped_pair(dim, nib.load if kind == "nibabel" else sitk.ReadImage)
    returns = kind if kind in ("itk", "ants") else None
    source, target = sitk.ReadImage("a.nii"), sitk.ReadImage("b.nii")
    for registration, fixed, moving in ((found, source, target), (found.inverse(), target, source)):
        field = as_simple_itk(registration.field(returns=returns), kind)
        if kind != "simpleitk":
            field = sitk.Cast(field, sitk.sitkVectorFloat64)
        transform = sitk.DisplacementFieldTransform(field)
        points = voxel_centres(fixed)
        moved = np.array([transform.TransformPoint(point) for point in points.tolist()])
        assert np.abs(moved - points).max() > 0.3
        assert moved == pytest.approx(registration.map_points(points), abs=0.02)

        wanted = sitk.GetArrayFromImage(sitk.Resample(moving, fixed, transform, sitk.sitkLinear, np.nan))
        warped = sitk.GetArrayFromImage(as_simple_itk(registration.warped(returns=returns), kind))
        assert np.isfinite(wanted).mean() > 0.3
        assert np.nanmedian(np.abs(warped - wanted)) < 0.05


def test_a_field_between_calibrated_pictures_is_in_the_units_of_its_kind():
    for name, per_cm in (("a.tif", 100), ("b.tif", 50)):
        tifffile.imwrite(name, np.float32(texture((20, 24), 1)), resolution=(per_cm,) * 2, resolutionunit=3)
    found = shifted("a.tif", "b.tif")
    there = found.map_points([[5, 7]])[0]
    assert found.field()[7, 5] == pytest.approx(there - [5, 7], abs=1e-4)
    field = found.field(returns="simpleitk")
    size = field.GetSpacing()[0]
    target_size = found.inverse().field(returns="simpleitk").GetSpacing()[0]
    assert field[5, 7] == pytest.approx(there * target_size - np.array([5, 7]) * size, abs=1e-4)


def test_the_jacobian_is_an_array_unless_a_library_is_named():
    found = warped_pair(3, nib.load)
    image = found.jacobian(returns="nibabel")
    assert np.array_equal(image.get_fdata().T, found.jacobian())
    assert np.allclose(image.affine, nib.load("a.nii").affine)


def test_a_target_that_has_changed_or_gone_is_not_warped(monkeypatch, tmp_path):
    source, target = texture((20, 24), 1), texture((20, 24), 2)
    np.save("b.npy", target)
    in_memory, of_file = shifted(source, target), shifted(source, "b.npy")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert np.array_equal(in_memory.warped(), of_file.warped())
    assert np.array_equal(pickle.loads(pickle.dumps(in_memory)).warped(), of_file.warped())
    target[3, 3] += 1
    np.save("../b.npy", target)
    for found in (in_memory, of_file):
        with pytest.raises(ep.InputError, match="differs from the image that was registered"):
            found.warped()
    Path("../b.npy").unlink()
    with pytest.raises(ep.InputError, match=r"b\.npy.*resample"):
        of_file.warped()
    assert of_file.field(returns="nibabel").shape == (24, 20, 1, 1, 2)


def test_without_a_side_only_the_registered_target_goes_to_the_source(caplog):
    source, target, other = (texture((20, 24), sigma) for sigma in (1, 2, 3))
    found = shifted(source, target)
    assert np.array_equal(found.resample(target.copy()), found.warped())
    assert np.array_equal(found.inverse().resample(source), found.inverse().warped())
    for image in (source, other):
        assert np.array_equal(found.resample(image), found.resample(image, to="target"))
    twins = shifted(source, source)
    assert np.array_equal(twins.resample(source), twins.resample(source, to="target"))
    assert "seems to belong" not in caplog.text
    assert not np.array_equal(found.resample(target, to="target"), found.warped())


def test_the_target_is_known_by_its_place_or_by_its_registered_channel():
    voxels = np.float32(texture((20, 24), 1))
    source, target = sitk.GetImageFromArray(voxels), sitk.GetImageFromArray(voxels)
    target.SetOrigin((4, 0))
    assert shifted(source, target).resample(target).GetOrigin() == (0, 0)
    colours = np.stack([texture((20, 24), sigma) for sigma in (2, 3, 4)], axis=-1)
    found = shifted(voxels, colours, **{"dataset.channel": {"source": 0, "target": 1}})
    assert np.array_equal(found.resample(colours), found.warped())


def test_a_pair_its_inverse_and_a_chain_are_saved_whole(cli):
    found = warped_pair(2, nib.load)
    points = voxel_centres(sitk.ReadImage("a.nii"))
    for registration in (found, ep.chain(found, found.inverse(), found), found.inverse()):
        registration.save("saved")
        loaded = ep.load("saved")
        assert np.array_equal(loaded.map_points(points), registration.map_points(points))
        assert np.array_equal(loaded.warped().dataobj, registration.warped().dataobj)
        assert np.array_equal(loaded.field().dataobj, registration.field().dataobj)
        assert "<img" in loaded._repr_html_()
    assert len(list(Path("saved/store/results").iterdir())) == 1
    with pytest.raises(ep.InputError, match="an inverse has no radii"):
        loaded.uncertainty(points)
    started = ep.register("b.nii", "a.nii", initial="saved", overrides=START_ALONE)
    assert started.map_points(points) == pytest.approx(loaded.map_points(points), abs=0.02)

    shutil.move("saved", "moved")
    Path("a.nii").rename("c.nii")
    cli("apply", "moved", "--image", "c.nii", "--to", "source", "--out", "out.nii")
    ep.load("moved").save("moved")
    assert np.array_equal(ep.load("moved").map_points(points), loaded.map_points(points))


@pytest.mark.slow
def test_a_saved_result_of_arrays_keeps_its_verdict_and_its_radii():
    image = texture((64, 64), 2)
    source, target = image[2:, 3:], image[:-2, :-3]
    found = ep.register(source, target, spec="deformable", uncertainty=True)
    found.save("saved")
    loaded = ep.load("saved")
    for name in ("status", "message", "measures", "undone", "fallback"):
        assert getattr(loaded, name) == getattr(found, name)
    assert loaded.uncertainty([[20, 30]]) == pytest.approx(found.uncertainty([[20, 30]]))
    assert np.array_equal(loaded.resample(target), found.warped())
    with pytest.raises(ep.InputError, match="names no file"):
        loaded.warped()


def test_saving_spares_a_users_files_and_a_run():
    found = warped_pair(2)
    with pytest.raises(ep.InputError, match="Choose a new or empty folder"):
        found.save(".")
    overrides = START_ALONE | {"stages": [{"initial": {"path": "warp.tfm"}}]}
    ep.run("rigid", data=[("a.nii", "b.nii")], out="run", overrides=overrides, jobs=1, report=False)
    stored = ep.load("run")
    assert stored.warped() == pytest.approx(found.warped(returns="numpy"), abs=0.01)
    with pytest.raises(ep.InputError, match="it holds a run"):
        found.save("run")
    stored.save("saved")
    shutil.rmtree("run")
    assert ep.load("saved").warped() == pytest.approx(found.warped(returns="numpy"), abs=0.01)


def exported(folder):
    return {path.name for path in Path(folder).glob("[!.]*")} - {"geometry.txt"}


def test_an_export_has_only_the_formats_that_are_asked_for():
    found = warped_pair(3)
    found.export("out")
    found.export("out", formats=["ants", "fsl"])
    assert exported("out") == {"transform.h5", "fnirt.nii.gz"}
    refused = {"tfm": "no export format 'tfm'", "matrix": "this is a warp", "": "is empty"}
    for formats, message in refused.items():
        with pytest.raises(ep.InputError, match=f"{message}. Choose among elastix, itk, field, ants, fsl."):
            found.export("out", formats=formats)
    with pytest.raises(ep.InputError, match="these are 2D"):
        warped_pair(2).export("out", formats="fsl")
    assert exported("out") == {"transform.h5", "fnirt.nii.gz"}


def test_the_commands_export_the_formats_that_are_asked_for(cli):
    warped_pair(2)
    command = ["register", "a.nii", "b.nii", "--spec", "initial", "--initial", "warp.tfm", "--out", "run"]
    command += ["--no-report", "--write", "transforms"]
    for formats, files in {
        "itk,field": {"transform.tfm", "displacement.mha"},
        "ants": {"transform.h5"},
    }.items():
        cli(*command, "--formats", formats)
        assert exported("run/transform") == exported("run/transforms/a") == files
    assert "freesurfer" in cli(*command, "--formats", "tfm", status=2)
    cli("apply", "run", "--export", "--formats", "itk", "--out", "out")
    assert exported("out") == {"transform.tfm"}
    assert "only on --export" in cli(
        "apply", "run", "--jacobian", "--formats", "itk", "--out", "j.nii", status=2
    )


@pytest.mark.slow
def test_a_frame_of_a_series_is_not_warped_with_all_the_others():
    frames = np.float32([np.roll(texture((32, 32), 2), shift, axis=0) for shift in range(3)])
    tifffile.imwrite("frames.tif", frames, imagej=True, metadata={"axes": "TYX"})
    overrides = START_ALONE | {"stages": ["search"]}
    ep.run("series", data="frames.tif", out="run", overrides=overrides, jobs=1, report=False)
    with pytest.raises(ep.InputError, match="a frame is no image of its own"):
        ep.load("run", "0").warped()
