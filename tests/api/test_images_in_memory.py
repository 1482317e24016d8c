"""Arrays, and the images of nibabel, ANTsPy and ITK, as the arguments of `register` and `resample`."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import SimpleITK as sitk
from support import central_points, distance, itk_image, rotation, texture, warped, world

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import library

SHIFT = np.array([[1, 0, 0, 1.5], [0, 1, 0, -1], [0, 0, 1, 0.5], [0, 0, 0, 1]])
START_ALONE = {"stages": ["initial"], "fallback": None, "check.enabled": False}


def test_an_itk_image_comes_back_as_one(brain_slice):
    itk = library.load()
    source, target = (itk.image_from_array(voxels) for voxels in brain_slice)
    target.SetOrigin([7, -4])
    found = ep.register(source, target, spec="rigid")
    assert found.matrix[:2, 3] == pytest.approx([7, -4], abs=0.3)
    assert tuple(found.resample(source).GetOrigin()) == (7, -4)


def test_a_slice_is_taken_from_arrays_too(head):
    volume = head.scans["T1"].voxels
    found = ep.register(
        volume, np.roll(volume, 3, 2), spec="rigid", overrides={"dataset.slice.plane": "axial"}
    )
    assert distance(found.map_points([[50, 60]]), [[53, 60]]) < 0.1


def oblique(degrees, spacing, origin):
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = rotation(degrees) * spacing, origin
    return affine


@pytest.fixture(scope="module")
def shifted():
    """Oblique, flipped and anisotropic volumes, and a registration that is exactly `SHIFT`."""
    voxels = (1000 * texture((14, 12, 10), 1)).astype(np.int16)
    source = nib.Nifti1Image(voxels, oblique([10, -20, 30], [-1, 1.5, 2], [5, -8, 3]))
    target = nib.Nifti1Image(voxels[:12], oblique([0, 15, 20], [-1.2, 1, 2.5], [3, -6, 1]))
    return source, target, ep.register(source, target, initial=SHIFT, overrides=START_ALONE)


def by_simple_itk(source, target):
    """The file `source` on the grid of the file `target`, indexed [i, j, k], and where it has data."""
    back = sitk.TranslationTransform(3, -SHIFT[:3, 3])
    moved = sitk.Resample(
        sitk.ReadImage(source, sitk.sitkFloat32), sitk.ReadImage(target), back, sitk.sitkLinear, -1e6
    )
    voxels = sitk.GetArrayFromImage(moved).T
    assert (voxels > -1e6).mean() > 0.3
    return voxels, voxels > -1e6


@pytest.mark.parametrize("kind", [nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.MGHImage])
def test_a_nibabel_image_comes_back_as_one(shifted, kind, caplog):
    source, target, found = shifted
    nib.save(source, "a.nii")
    nib.save(target, "b.nii")
    given = kind.from_image(source)
    caplog.clear()
    moved, (wanted, inside) = found.resample(given), by_simple_itk("a.nii", "b.nii")
    assert "sizeof_hdr" not in caplog.text
    assert type(moved) is kind and moved.get_data_dtype().name == "int16"
    assert moved.affine == pytest.approx(target.affine, abs=1e-4)
    assert moved.get_fdata()[inside] == pytest.approx(wanted[inside], abs=0.6)


@pytest.mark.parametrize("quirk", ["metres", "two forms", "no form", "scaled", "edited affine"])
def test_a_nibabel_image_gives_what_its_file_gives(shifted, quirk):
    source, target, _ = shifted
    odd = nib.Nifti1Image(source.dataobj, source.affine.copy())
    if quirk == "metres":
        odd = nib.Nifti1Image(source.dataobj, np.diag([1e-3, 1e-3, 1e-3, 1]) @ source.affine)
        odd.header.set_xyzt_units("meter")
    elif quirk == "two forms":
        odd.set_qform(target.affine, 1, update_affine=False)
    elif quirk == "no form":
        odd = nib.Nifti1Image(source.dataobj, None)
    elif quirk == "scaled":
        nib.save(nib.Nifti1Image(source.get_fdata() / 7, source.affine, dtype=np.int16), "scaled.nii")
        odd = nib.load("scaled.nii")
    else:
        odd.affine[0, 3] += 2
    held = ep.register(target, odd, initial=SHIFT, overrides=START_ALONE)
    ours = held.resample(odd, to="source")
    nib.save(odd, "odd.nii")
    path = "scaled.nii" if quirk == "scaled" else "odd.nii"
    filed = ep.register(target, path, initial=SHIFT, overrides=START_ALONE)
    theirs = filed.resample(path, to="source", returns="nibabel")
    assert np.array_equal(ours.dataobj, theirs.dataobj) and ours.get_data_dtype() == theirs.get_data_dtype()
    assert np.array_equal(*(each.map_points([[1, 2, 3]], space="index") for each in (held, filed)))


def test_the_array_of_a_nibabel_image_is_told_its_order(shifted):
    source, _, found = shifted
    with pytest.raises(ep.InputError, match=r"indexed \[z, y, x\]"):
        found.resample(source.get_fdata())


def test_the_points_of_a_data_frame_go_by_their_titles(shifted, caplog):
    found, table = shifted[2], pd.DataFrame({"class": ["a"], "Z": [3], "Y": [2], "X": [1]})
    assert found.map_points(table)[0] == pytest.approx([2.5, 1, 3.5])
    found.map_points(pd.DataFrame({"plane": [3], "row": [2], "col": [1]}))
    assert "plane, row, col are taken as x, y" in caplog.text


def test_time_points_labels_and_a_header_are_kept(shifted):
    source, target, found = shifted
    series = nib.Nifti1Image(np.stack([source.dataobj, -source.dataobj], -1), source.affine)
    series.header.set_zooms((*series.header.get_zooms()[:3], 2.5))
    in_mni = nib.Nifti1Image(target.dataobj, target.affine)
    in_mni.set_sform(target.affine, "mni")
    moved = found.resample(series, like=in_mni, fill=0)
    assert moved.header.get_zooms()[3] == 2.5 and moved.header["sform_code"] == 4
    assert np.array_equal(moved.dataobj[..., 1], -found.resample(source, fill=0).dataobj)
    assert found.resample(series.slicer[..., :1]).shape == (*target.shape, 1)
    labels = found.resample(nib.Nifti1Image(np.float32(source.dataobj > 0) * 7, source.affine), labels=True)
    assert labels.get_data_dtype() == np.float32 and set(np.unique(labels.dataobj)) == {0, 7}


def test_a_path_comes_back_with_its_geometry_when_asked(shifted):
    source, target, found = shifted
    nib.save(source, "a.mgz")
    nib.save(target, "b.nii")
    moved, model = found.resample("a.mgz", returns="simpleitk"), sitk.ReadImage("b.nii")
    assert np.array_equal(sitk.GetArrayFromImage(moved), found.resample("a.mgz"))
    assert world(moved, [[9, 7, 5]]) == pytest.approx(world(model, [[9, 7, 5]]), abs=1e-4)


def test_a_volume_of_one_slice_is_2d_from_simple_itk_and_a_volume_from_its_file(section):
    image = itk_image(section[None], (1, 2, 3), (4, 5, 6))
    found = ep.register(image, image, initial=np.eye(3), overrides=START_ALONE)
    assert (found.resample(image).GetSize(), found.resample(image).GetOrigin()) == (
        section.shape[::-1],
        (4, 5),
    )
    sitk.WriteImage(image, "slice.nrrd")
    moved = found.resample("slice.nrrd", returns="simpleitk")
    assert (moved.GetSize(), moved.GetOrigin()) == (image.GetSize(), (4, 5, 6))


@pytest.mark.slow
def test_an_ants_image_comes_back_as_one(shifted):
    ants = pytest.importorskip("ants")
    nib.save(shifted[0], "a.nii")
    nib.save(shifted[1], "b.nii")
    source, target = ants.image_read("a.nii"), ants.image_read("b.nii")
    found = ep.register(source, target, source_mask=source > 0, initial=SHIFT, overrides=START_ALONE)
    moved, (wanted, inside) = found.resample(source), by_simple_itk("a.nii", "b.nii")
    assert ants.image_physical_space_consistency(moved, target)
    assert moved.numpy()[inside] == pytest.approx(wanted[inside], abs=0.01)
    for kind in ("unsigned char", "unsigned int", "float", "double"):
        assert found.resample((source > 0).clone(kind), labels=True).pixeltype == kind
    nib.save(nib.Nifti1Image(np.stack([source.numpy(), -source.numpy()], -1), shifted[0].affine), "4d.nii")
    series = ants.image_read("4d.nii")
    series.set_spacing((*series.spacing[:3], 2.5))
    for given in (series, ants.merge_channels([source, source * -1])):
        both = found.resample(given)
        assert (both.spacing[3:], both.components) == (given.spacing[3:], given.components)
        assert both.numpy()[..., 1][inside] == pytest.approx(-wanted[inside], abs=0.01)


@pytest.mark.slow
def test_the_inverse_of_a_warp_is_a_start(section):
    target, back = warped(section)
    inverse = ep.register(section, target, spec="deformable").inverse()
    found, points = (
        ep.register(target, section, initial=inverse, overrides=START_ALONE),
        central_points(section.shape),
    )
    assert distance(found.map_points(points), back(points)) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("start", ["start/flirt.mat", Path("start")])
def test_an_export_is_a_start_for_images_in_memory(shifted, start):
    source, target, found = shifted
    found.export("start")
    again = ep.register(source, target, initial=start, overrides=START_ALONE)
    assert again.matrix == pytest.approx(SHIFT, abs=1e-4)


def test_the_start_is_a_registration_a_matrix_or_a_file(shifted):
    source, target, found = shifted
    np.savetxt("start.txt", SHIFT)
    for start in (found, found.matrix.tolist(), "start.txt"):
        again = ep.register(source, target, initial=start, overrides=START_ALONE)
        assert again.matrix == pytest.approx(SHIFT, abs=1e-4)
    back = ep.register(target, source, initial=found.inverse(), overrides=START_ALONE)
    assert back.matrix == pytest.approx(np.linalg.inv(SHIFT))
    for matrix, why in ((SHIFT.T, "transposed"), (np.eye(3), "4×4"), (np.diag([1, 1, 0, 1]), "inverted")):
        with pytest.raises(ep.InputError, match=f"^initial: .*{why}"):
            ep.register(source, target, initial=matrix)
