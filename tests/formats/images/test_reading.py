"""Image files of every kind: their geometry, their values, and why one is refused."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from support import itk_image, rotation, world, write_dicom

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import count_time_points, read_image, read_size
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, ImageData

VOXELS = np.random.default_rng(0).integers(0, 250, (6, 7, 8)).astype(np.int16)
FLAT = VOXELS[0].astype(np.uint8)
OBLIQUE = itk_image(VOXELS, (0.9, 1.1, 5), (120, -90, -20), rotation([10, -20, 30]))


def assert_oblique(image):
    indices = [[0, 0, 0], [7, 1, 2], [3, 6, 5]]
    assert (image.voxels == VOXELS).all()
    assert image.grid.to_world(indices) == pytest.approx(world(OBLIQUE, indices), abs=1e-3)


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".mha", ".mhd", ".nrrd", ".nhdr"])
def test_volumes_keep_their_geometry_under_any_name(suffix):
    sitk.WriteImage(OBLIQUE, f"a{suffix}")
    assert_oblique(read_image(Path(f"a{suffix}").rename(f"脳 é [1]{suffix.upper()}")))


@pytest.mark.parametrize("suffix", [".nii.gz", ".mha", ".nrrd", ".mgz", ".ome.tif"])
def test_a_series_size_is_told_by_its_header(suffix):
    write_image(
        path := Path(f"a{suffix}"),
        ImageData(np.stack([VOXELS[None]] * 5), Grid.regular((8, 7, 6), spacing=1)),
    )
    assert read_size(path) == (6 * 7 * 8, 5, 1) and count_time_points(path) == 5


def test_a_size_needs_no_voxels():
    np.save("a.npy", VOXELS)
    np.savez("a.npz", VOXELS)
    Pillow.fromarray(np.dstack([FLAT] * 3)).save("a.png")
    sitk.WriteImage(OBLIQUE, "a.hdr")
    write_dicom(Path("series"), OBLIQUE)
    Path("a.img").unlink()
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:200])
    assert {read_size(Path(name)).voxels for name in ("a.npy", "a.npz", "a.hdr", "series")} == {VOXELS.size}
    assert read_size(Path("a.png")) == (FLAT.size, 1, 3)


def test_dicom_slices_are_ordered_by_position():
    write_dicom(Path("series"), OBLIQUE, names=[3, 10, 1, 5, 2, 4])
    Path("series/.DS_Store").write_bytes(b"\0")
    Path("series/notes.txt").write_text("scanned on Monday")
    assert_oblique(read_image(Path("series")))


def test_several_dicom_series_and_missing_slices_are_refused():
    write_dicom(Path("gap"), OBLIQUE)
    Path("gap/1.2.3-2.dcm").unlink()
    with pytest.raises(InputError, match="some are missing"):
        read_image(Path("gap"))
    for series in ("1.2.3", "1.2.4"):
        write_dicom(Path("two"), OBLIQUE, series)
    with pytest.raises(InputError, match="2 DICOM series"):
        read_image(Path("two"))


def sloped(path):
    image = nib.Nifti1Image(VOXELS.T[..., None] * 2 - 6, np.eye(4), nib.Nifti1Header(endianness=">"))
    image.header.set_slope_inter(0.5, 3)
    nib.save(image, path)


@pytest.mark.parametrize(
    ("name", "write", "expected"),
    [
        ("a.nii", sloped, VOXELS),
        ("a.npy", lambda p: np.save(p, np.asfortranarray(VOXELS, ">f8")), VOXELS),
        ("a.npy", lambda p: np.save(p, VOXELS[..., None]), VOXELS),
        ("a.npy", lambda p: np.save(p, np.where(VOXELS < 50, np.nan, VOXELS)), VOXELS * (VOXELS >= 50)),
        ("a.npz", lambda p: np.savez_compressed(p, VOXELS), VOXELS),
        ("a.tif", lambda p: tifffile.imwrite(p, VOXELS, byteorder=">"), VOXELS),
        ("a.tif", lambda p: Pillow.fromarray(FLAT).save(p, compression="tiff_lzw"), FLAT),
        ("a.png", lambda p: Pillow.fromarray(FLAT * np.uint16(257)).save(p), FLAT * np.uint16(257)),
        *[
            ("a.png", lambda p, m=m: Pillow.fromarray(FLAT).convert(m).save(p), FLAT)
            for m in ("RGBA", "LA", "P")
        ],
    ],
)
def test_pixel_types_and_layouts_read_alike(name, write, expected):
    write(name)
    assert np.array_equal(read_image(Path(name)).voxels, expected)


def test_a_picture_s_dpi_is_ignored_and_the_spec_s_spacing_is_not():
    Pillow.fromarray(FLAT).save("a.png", dpi=(300, 300))
    assert read_image(Path("a.png")).grid.spacing.tolist() == [1, 1]
    assert read_image(Path("a.png"), spacing=(0.5,)).grid.spacing.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".mha", ".nrrd", ".png", ".jpg", ".tif"])
def test_a_truncated_image_is_refused(suffix):
    path = Path(f"a{suffix}")
    sitk.WriteImage(
        sitk.GetImageFromArray(np.random.default_rng(0).integers(0, 255, (90, 90), np.uint8)), path
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=f"a{suffix}: truncated or damaged"):
        read_image(path)


def huge_nifti(path):
    header = nib.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    Path(path).write_bytes(header.binaryblock + bytes(100))


HUGE_META = "NDims = 3\nDimSize = 9000 9000 9000\nElementType = MET_FLOAT\nElementDataFile = LOCAL\n"


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.nii", lambda p: nib.save(nib.Nifti1Image(np.ones((5, 5, 5, 3)), np.eye(4)), p), "dataset.frame"),
        ("a.npy", lambda p: np.save(p, np.ones((5, 5, 5, 5))), "does not say what its axes are"),
        ("a.nii", huge_nifti, "over the limit"),
        ("a.mha", lambda p: Path(p).write_text(HUGE_META), "over the limit"),
        ("a.npy", lambda p: np.save(p, np.array([{}, {}])), "object values"),
        ("a.doc", lambda p: Path(p).touch(), "not a known kind"),
    ],
)
def test_unusable_images_say_why(name, write, cause):
    write(name)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_image(Path(name))
