"""A random image, written by each format's own library, has that library's positions and values here."""

from pathlib import Path

import nibabel as nib
import nrrd
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Pillow
from scipy.spatial.transform import Rotation
from support import dicom_file, itk_image, world

from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.geometry.worlds import in_millimetres

INDICES = np.array([[0, 0, 0], [4, 1, 2], [2, 4, 4.0]])
RAS = np.array([-1, -1, 1])
KINDS = ["u1", "i2", "u2", "i4", "f4"]
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=12)


def drawn(seed, kinds=KINDS):
    """Voxels, and an affine that is oblique, anisotropic and of either hand."""
    rng = np.random.default_rng(seed)
    voxels = rng.integers(0, 120, rng.integers(5, 9, 3)).astype(rng.choice(kinds))
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(rng=rng).as_matrix() * rng.uniform(0.3, 3, 3) * rng.choice([-1, 1], 3)
    affine[:3, 3] = rng.uniform(-100, 100, 3)
    return rng, voxels, affine


def assert_read_as(path, voxels, positions, **options):
    data = read_data(Path(path), **options)
    assert data.channels_last() == pytest.approx(voxels)
    found = in_millimetres(data.grid).to_world(INDICES[:, : data.grid.dim])
    assert found == pytest.approx(positions, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *(("a.nii.gz", nib.Nifti1Image), ("a.nii", nib.Nifti2Image), ("a.img", nib.Nifti1Pair)),
        *(("a.mgz", nib.MGHImage), ("b.hdr", nib.Spm2AnalyzeImage)),
    ],
)
@few
@given(seed=seeds)
def test_nibabel_s_formats(name, kind, seed):
    rng, voxels, affine = drawn(seed, ["u1", "i2", "i4", "f4"])
    image, unit = kind(voxels.T, affine), "mm"
    if issubclass(kind, nib.Nifti1Pair):
        image.header.set_xyzt_units(unit := rng.choice(["mm", "micron", "meter"]))
        image.header.set_slope_inter(*rng.integers(1, 4, 2))
    nib.save(image, name)
    theirs, scale = nib.load(name), {"mm": 1, "micron": 1e-3, "meter": 1e3}[unit]
    data = read_data(Path(name))
    assert np.array_equal(data.channels_last(), theirs.get_fdata().T)
    expected = nib.affines.apply_affine(theirs.affine, INDICES) * RAS
    assert data.grid.to_world(INDICES) / scale == pytest.approx(expected, abs=1e-3)


@few
@given(seeds, st.sampled_from(["a.mha", "a.mhd"]), st.booleans())
def test_metaimage(seed, name, compressed):
    _, voxels, affine = drawn(seed)
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    sitk.WriteImage(itk_image(voxels, spacing, affine[:3, 3], affine[:3, :3] / spacing), name, compressed)
    assert_read_as(name, voxels, world(sitk.ReadImage(name), INDICES))


@settings(max_examples=30)
@given(
    seeds,
    st.sampled_from(["a.nrrd", "a.nhdr"]),
    st.sampled_from(["raw", "gzip", "ascii"]),
    st.sampled_from([("RAS", RAS), ("left-anterior-superior", [1, -1, 1]), ("LPS", 1), ("scanner-xyz", 1)]),
    st.sampled_from([("mm", 1), ("um", 1e-3), ("cm", 10)]),
)
def test_nrrd(seed, name, encoding, space, unit):
    _, voxels, affine = drawn(seed, [*KINDS, ">i2"])
    header = {"space": space[0], "space directions": affine[:3, :3].T, "space origin": affine[:3, 3]}
    nrrd.write(name, voxels.T, header | {"encoding": encoding, "space units": [unit[0]] * 3})
    theirs, stated = nrrd.read(name)
    positions = (stated["space origin"] + INDICES @ stated["space directions"]) * space[1] * unit[1]
    assert_read_as(name, theirs.T, positions)


@few
@given(seeds)
def test_dicom(tmp_path_factory, seed):
    (rng, voxels, affine), folder = drawn(seed, ["u1", "i2", "u2"]), tmp_path_factory.mktemp("series")
    spacing, files = np.linalg.norm(affine[:3, :3], axis=0), []
    for k, plane in zip(range(len(voxels)), voxels, strict=True):
        tags = {
            "ImagePositionPatient": (affine[:3, 3] + k * affine[:3, 2]).round(6).tolist(),
            "ImageOrientationPatient": (affine[:3, :2] / spacing[:2]).T.ravel().round(9).tolist(),
            "PixelSpacing": spacing[1::-1].round(9).tolist(),
            "RescaleSlope": int(rng.integers(1, 4)),
            "RescaleIntercept": -int(rng.integers(1000)),
        }
        files.append(dicom_file(folder / f"{rng.integers(10**9)}.dcm", plane, **tags))
    image = read_data(folder).image()
    for data in map(pydicom.dcmread, files):
        axes = np.reshape(data.ImageOrientationPatient, (2, 3)) * np.c_[data.PixelSpacing[::-1]]
        columns, rows = INDICES[:, :2].astype(int).T
        values = pydicom.pixels.apply_modality_lut(data.pixel_array, data)[rows, columns]
        assert image.sample(data.ImagePositionPatient + INDICES[:, :2] @ axes) == pytest.approx(
            values, abs=0.1
        )


@few
@given(seeds, st.booleans(), st.sampled_from([None, "zlib", "lzw"]), st.sampled_from("<>"))
def test_tiff(seed, ome, compression, order):
    rng, voxels, _ = drawn(seed, ["u1", "i2", "u2", "f4"])
    sizes = rng.uniform(0.2, 5, 3)
    stated = {f"PhysicalSize{axis}": size for axis, size in zip("XYZ", sizes, strict=True)}
    stated = stated if ome else {"unit": "um", "spacing": sizes[2]}
    options = {"ome": ome, "imagej": not ome, "compression": compression, "byteorder": order}
    tifffile.imwrite("a.tif", voxels, resolution=1 / sizes[:2], metadata={"axes": "ZYX", **stated}, **options)
    data = read_data(Path("a.tif"))
    assert np.array_equal(data.channels_last(), tifffile.imread("a.tif"))
    assert in_millimetres(data.grid).spacing == pytest.approx(sizes / 1000, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "mode"),
    [*(("a.png", m) for m in ("1", "L", "LA", "RGB", "RGBA", "I;16")), ("a.jpg", "L"), ("a.jpg", "RGB")],
)
@few
@given(seed=seeds)
def test_png_and_jpeg(name, mode, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 20, 2).tolist()
    Pillow.frombytes(mode, size, rng.bytes(4 * size[0] * size[1])).save(
        name, dpi=rng.integers(50, 600, 2).tolist()
    )
    assert_read_as(name, np.asarray(Pillow.open(name)), INDICES[:, :2])


@few
@given(seeds, st.sampled_from("CF"))
def test_numpy(seed, order):
    rng, voxels, _ = drawn(seed, [*KINDS, ">f8"])
    np.save("a.npy", np.asarray(voxels, order=order))
    spacing = rng.uniform(0.3, 3, 3)
    assert_read_as("a.npy", np.load("a.npy"), INDICES * spacing, spacing=spacing.tolist())
