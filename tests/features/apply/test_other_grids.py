"""Images whose grid is not the registered one: smaller, finer, or a single slice."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import tifffile
from support import dicom_file, fitted, itk_image, reposed, rotation, slow, texture, voxels_of

import elastix_pipeline as ep

SPACING, ORIGIN = np.array([2, 2, 5]), np.array([-20, -30, -25])
SHIFT = (4, -2, 5)
"""Whole voxels, so that what is right can be said by rolling an array."""
CT = np.pad(np.int16(40 + 90 * texture((8, 16, 16), 1.5)), [(2, 2), (4, 4), (4, 4)], constant_values=-1000)
PART = np.s_[3:8, 7:16, 6:15]


def on_scan(voxels):
    return itk_image(voxels, SPACING, ORIGIN)


def shifted(voxels):
    return np.roll(voxels, (1, -1, 2), (0, 1, 2))


def only_part(voxels, fill):
    result = np.full_like(voxels, fill)
    result[PART] = voxels[PART]
    return result


@pytest.fixture
def scans(cli):
    sitk.WriteImage(on_scan(CT), "ct.nii.gz")
    fitted(cli, "ct.nii.gz", "ct.nii.gz", SHIFT)
    return ep.load("out")


def registered(source, target, linear=None, **overrides):
    """By exactly this matrix, and else by their headers."""
    matrix = np.eye(4)
    if linear is not None:
        matrix[:3, :3] = linear
    return ep.register(source, target, spec="initial", initial=matrix, overrides=overrides)


@pytest.mark.parametrize(
    ("values", "fill"),
    [
        (np.float32(30 + 5 * texture(CT.shape, 2)), 0),
        (np.where(CT > 150, CT, -1000), -1000),
        *slow((np.full(CT.shape, 1200, np.int16), 0), (np.float32(texture(CT.shape, 1)), 0)),
    ],
    ids=["dose", "CT", "flat", "z-scores"],
)
def test_beyond_a_map_of_a_part_lies_nothing_and_a_warning_says_so(cli, scans, values, fill):
    sitk.WriteImage(on_scan(values)[PART[::-1]], "map.nrrd")
    said = cli("apply", "out", "--image", "map.nrrd", "--out", "moved.mha")
    assert voxels_of("moved.mha") == pytest.approx(shifted(only_part(values, fill)), abs=1e-4)
    assert f"map.nrrd covers only part of the result, and the rest is filled with {fill}." in said
    assert "filled" not in cli("apply", "out", "--image", "map.nrrd", "--fill", "7", "--out", "moved.mha")
    assert voxels_of("moved.mha")[0, 0, 0] == 7


@pytest.mark.slow
def test_the_fill_for_the_target_is_not_for_a_map_of_a_part(caplog):
    once = {"stages.rigid.DefaultPixelValue": -1000, "stages.search": None, "check.enabled": False}
    found = ep.register(on_scan(CT), on_scan(CT), spec="rigid", overrides=once)
    dose = on_scan(np.full(CT.shape, 3, np.float32))[PART[::-1]]
    assert set(np.unique(found.resample(dose, to="source", returns="numpy"))) == {0, 3}
    assert "filled with 0. Give `fill`" in caplog.text
    caplog.clear()
    assert (found.resample(dose, to="source", like=dose[1:-1, 1:-1, 1:-1], returns="numpy") == 3).all()
    assert not caplog.text


def test_the_whole_field_keeps_its_background_unless_it_is_an_rt_dose(cli, scans):
    everywhere = np.full(CT.shape, 3, np.uint16)
    sitk.WriteImage(itk_image(everywhere[::2, ::2, ::2], 2 * SPACING, ORIGIN + SPACING / 2), "coarse.mha")
    assert "filled" not in cli("apply", "out", "--image", "coarse.mha", "--out", "moved.mha")
    assert (voxels_of("moved.mha") == 3).all()
    dose = {"SOPClassUID": pydicom.uid.RTDoseStorage, "Modality": "RTDOSE", "PixelSpacing": [2, 2]}
    place = {"ImagePositionPatient": ORIGIN.tolist(), "GridFrameOffsetVector": list(range(0, 60, 5))}
    dicom_file("dose.dcm", everywhere, **dose, **place)
    assert "filled with 0" in cli("apply", "out", "--image", "dose.dcm", "--out", "moved.mha")
    assert voxels_of("moved.mha")[:, 5, 5].tolist() == [0] + [3] * 11


def block_means(voxels, factors):
    shape = [
        count
        for size, factor in zip(voxels.shape, factors, strict=True)
        for count in (size // factor, factor)
    ]
    return voxels.reshape(shape).mean(axis=tuple(range(1, len(shape), 2)))


def coarse_copy(voxels, factors):
    """Of an image of 1 mm at the origin."""
    spacing = np.array(factors[::-1])
    return itk_image(block_means(voxels, factors), spacing, (spacing - 1) / 2)


@pytest.mark.parametrize("factors", [[10, 10], *slow([2, 2, 2], [5, 1, 1], [1, 4, 3])])
def test_a_coarse_voxel_gets_the_mean_of_what_it_covers(factors):
    noise = np.random.default_rng(0).normal(size=(60,) * len(factors)).astype(np.float32)
    fine, coarse = itk_image(noise, [1] * noise.ndim), coarse_copy(noise, factors)
    means = block_means(noise, factors)
    found = registered(coarse, fine)
    assert np.allclose(found.warped(returns="numpy"), means, atol=1e-5)
    assert np.allclose(
        found.inverse().resample(fine, interpolation="cubic", returns="numpy"), means, atol=1e-5
    )


def test_means_follow_the_transform_s_turn_and_scale():
    """Both grids are of 1 mm, but the source's x spans five times as much of the target's z."""
    noise = np.random.default_rng(0).normal(size=(40, 8, 8)).astype(np.float32)
    source = itk_image(noise[:8], (1, 1, 1), (-0.4, 0, 0))
    found = registered(source, itk_image(noise, (1, 1, 1), (0, 0, -4)), [[0, 0, 1], [0, 1, 0], [5, 0, 0]])
    assert np.allclose(found.warped(returns="numpy"), block_means(noise, (5, 1, 1)).T, atol=1e-5)


def test_a_run_s_images_and_apply_s_have_the_means_in_each_channel(cli):
    fine = np.random.default_rng(0).integers(0, 999, (2, 80, 120), np.uint16)
    means = block_means(fine, (1, 4, 4))
    for name, pixels, size in (("coarse", means, 4), ("fine", fine, 1)):
        metadata = {"axes": "CYX", "PhysicalSizeX": size, "PhysicalSizeY": size}
        tifffile.imwrite(f"{name}.ome.tif", pixels, metadata=metadata)
    np.savetxt("centres.txt", [[4, 0, 0, 1.5], [0, 4, 0, 1.5], [0, 0, 1, 0], [0, 0, 0, 1]])
    start = ("--spec", "initial", "--initial", "centres.txt", "--write", "warped", "--no-report")
    cli("register", "coarse.ome.tif", "fine.ome.tif", *start, "--out", "out")
    cli("apply", "out", "--image", "fine.ome.tif", "--to", "source", "--out", "moved.tif")
    for path in ("moved.tif", "out/target_on_source.tif", *Path("out/warped").iterdir()):
        moved = tifffile.imread(path)
        assert moved.dtype == np.uint16 and np.abs(moved - means).max() < 0.51
    assert "averaged over each new voxel" in Path("out/methods.md").read_text("utf-8")
    np.savetxt("centres.txt", np.linalg.inv(np.loadtxt("centres.txt")))
    cli("register", "fine.ome.tif", "coarse.ome.tif", *start, "--out", "finer")
    text = Path("finer/methods.md").read_text("utf-8")
    assert "resampled once" in text and "averaged" not in text


def test_labels_stay_labels_on_coarse_voxels():
    labels = np.random.default_rng(0).choice(np.uint8([0, 10, 200]), (30, 30))
    fine = itk_image(labels, (1, 1))
    found = registered(fine, coarse_copy(labels, (3, 3)))
    for how in ({"labels": True}, {"interpolation": "nearest"}):
        assert np.array_equal(found.resample(fine, returns="numpy", **how), labels[1::3, 1::3])


@pytest.mark.parametrize(("degrees", "scale"), [(25, 1), *slow((0, 1.55))])
def test_thick_slices_that_are_tilted_or_scaled_a_little_are_interpolated_as_in_itk(degrees, scale):
    voxels = np.random.default_rng(0).normal(size=(9, 40, 40))
    image = itk_image(voxels, (0.5, 0.5, 5), (-10, -10, -20))
    linear = scale * rotation([degrees, 0, 0])
    in_itk = sitk.Resample(image, sitk.AffineTransform(linear.ravel().tolist(), (0, 0, 0)), sitk.sitkLinear)
    moved = registered(image, image, linear).resample(image, to="source", fill=0, returns="numpy")
    assert np.allclose(moved, sitk.GetArrayFromImage(in_itk))


def outline(part):
    labels = np.zeros(CT.shape, np.uint8)
    labels[part] = 2
    return labels


AXIAL, CORONAL, SAGITTAL = np.s_[5:6, 8:13, 6:14], np.s_[3:7, 9:10, 6:14], np.s_[3:7, 8:13, 9:10]
"""The axial one lies at z = 0."""


@pytest.mark.parametrize(
    ("part", "suffix"), [(AXIAL, ".nii.gz"), *slow((CORONAL, ".nrrd"), (SAGITTAL, ".mha"))]
)
def test_an_outline_on_one_slice_moves_as_it_does_on_the_whole_grid(cli, scans, part, suffix):
    labels = outline(part)
    cropped = on_scan(labels)[part[::-1]]
    sitk.WriteImage(cropped, f"lesion{suffix}")
    cli("apply", "out", "--labels", f"lesion{suffix}", "--out", "moved.nii.gz")
    assert np.array_equal(voxels_of("moved.nii.gz"), shifted(labels))
    assert np.array_equal(scans.resample(cropped, labels=True, returns="numpy"), shifted(labels))
    assert np.array_equal(scans.resample("ct.nii.gz", to="target", like=cropped), shifted(CT)[part])


def test_a_dicom_slice_without_a_thickness_fills_its_slice_of_an_oblique_scan():
    scan, _ = reposed(on_scan(CT), rotation([20, 0, 10]), 0)
    axes = np.reshape(scan.GetDirection(), (3, 3)).T
    place = {
        "ImagePositionPatient": np.round(scan[AXIAL[::-1]].GetOrigin(), 3).tolist(),
        "ImageOrientationPatient": axes[:2].ravel().round(6).tolist(),
    }
    dicom_file("lesion.dcm", outline(AXIAL)[AXIAL][0], PixelSpacing=[2, 2], **place)
    other, _ = reposed(scan, np.eye(3), 2 * axes[2])
    moved = registered(scan, other).resample("lesion.dcm", labels=True)
    assert np.array_equal(moved, outline(AXIAL))


def test_a_slice_that_states_no_position_on_the_scan_is_refused(scans):
    pixels = outline(AXIAL)[5]
    sitk.WriteImage(on_scan(outline(AXIAL))[:, :, 5], "flat.nii.gz")
    nib.save(nib.Nifti1Image(pixels[..., None], None), "formless.nii")
    dicom_file("radiograph.dcm", pixels, PixelSpacing=[2, 2])
    sitk.WriteImage(itk_image(pixels[None], SPACING, (0, 0, 400)), "elsewhere.nrrd")
    for name in ("flat.nii.gz", "formless.nii", "radiograph.dcm", "elsewhere.nrrd"):
        with pytest.raises(ep.InputError, match=f"{name}: .* must state its position in 3D"):
            scans.resample(name, labels=True)


@pytest.mark.slow
def test_a_run_takes_one_slice_as_labels_and_as_a_mask(cli):
    sitk.WriteImage(on_scan(CT), "a.nii.gz")
    sitk.WriteImage(on_scan(np.roll(CT, 2, 2)), "b.nii.gz")
    sitk.WriteImage(on_scan(outline(np.s_[5]))[:, :, 5:6], "mask.nrrd")
    sitk.WriteImage(on_scan(outline(AXIAL))[AXIAL[::-1]], "lesion.nrrd")
    Path("pairs.csv").write_text(
        "id,source,target,source_mask,source_labels\nab,a.nii.gz,b.nii.gz,mask.nrrd,lesion.nrrd"
    )
    cli("run", "rigid", "--data", "pairs.csv", "--write", "labels", "--out", "out", "--no-report")
    assert np.array_equal(voxels_of("out/labels/ab.nrrd"), np.roll(outline(AXIAL), 2, 2))
