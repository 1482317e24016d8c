"""DICOM series as scanners write them. The voxels hold a ramp, so each value tells where it lies."""

import gzip
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom.data import get_testdata_file
from pydicom.dataset import Dataset
from support import rotation

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import read_data, read_image
from elastix_pipeline.geometry import Points

SLOPE, SPACING = np.array([3, 5, 7]), np.array([1.0, 2.0])


def ramp(origin, axes):
    j, i = np.indices((20, 24))
    return (origin + np.dstack([i, j]) * SPACING @ axes) @ SLOPE


def item(**tags):
    made = Dataset()
    made.update(tags)
    return made


def write(path, planes, **tags):
    data = item(SOPInstanceUID=pydicom.uid.generate_uid(), SeriesInstanceUID="1.2.3")
    data.update({"SOPClassUID": pydicom.uid.CTImageStorage, **tags})
    data.set_pixel_data(np.rint(planes).astype(np.int16), "MONOCHROME2", 16)
    Path(path).parent.mkdir(exist_ok=True)
    data.save_as(path, enforce_file_format=True)


def series(heights, tilt=0.0):
    axes = rotation([tilt, 0, 0]).T[:2]
    for k, z in enumerate(heights):
        origin = [-10, 5, float(z)]
        where = {"ImagePositionPatient": origin, "ImageOrientationPatient": axes.round(8).ravel().tolist()}
        write(
            f"ct/{k * 7 % 100}", ramp(origin, axes) + 24, PixelSpacing=[2, 1], RescaleIntercept=-24, **where
        )
    return axes


@pytest.mark.parametrize(
    ("heights", "tilt", "warning"),
    [
        (np.arange(8) * 2.5, 0, ""),
        (np.cumsum([2.5] * 6 + [3] * 5), 0, "2.5 to 3 mm apart"),
        (np.cumsum([2] * 6 + [4] * 5), 0, "2 to 4 mm apart"),
        (np.cumsum([2] * 6 + [3] + [5] * 4), -18, "tilt of 18.0°"),
    ],
)
def test_each_slice_lies_at_its_own_position(heights, tilt, warning, caplog):
    axes = series(heights, tilt)
    write("ct/report", np.zeros((2, 2)))
    report = pydicom.dcmread("ct/report")
    del report.PixelData
    report.SOPClassUID = report.file_meta.MediaStorageSOPClassUID = pydicom.uid.BasicTextSRStorage
    report.save_as("ct/report")
    shutil.copy("ct/0", "ct/0 copy")
    image = read_image(Path("ct"))
    indices = np.array([[12, 10, k] for k in range(1, len(heights) - 1)], float)
    true = np.array([[-10, 5, z] for z in heights[1:-1]]) + [12, 10] * SPACING @ axes
    assert image.sample(true) == pytest.approx(true @ SLOPE, abs=1.1)
    points = Points(indices, "index")
    assert points.world(image.grid) == pytest.approx(true, abs=1e-3)
    assert points.moved_to(true, image.grid).coordinates == pytest.approx(indices, abs=1e-3)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize("heights", [[0, 2, 4, 8, 10], [0, 2, 4, 6, 12], [0, 2, 6, 10, 12, 14]])
def test_missing_slices_are_an_error(heights):
    series(heights)
    with pytest.raises(InputError, match="some are missing"):
        read_image(Path("ct"))


def test_a_slice_that_is_cut_short_is_named():
    series([0, 2, 4, 6])
    for length in (900, 400):
        Path("ct/21").write_bytes(Path("ct/21").read_bytes()[:length])
        with pytest.raises(InputError, match="slice 21 is truncated"):
            read_image(Path("ct"))


def test_multi_frame_files_hold_parts_of_several_volumes():
    axes = np.eye(3)[:2]
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[2, 1])],
        PlaneOrientationSequence=[item(ImageOrientationPatient=axes.ravel().tolist())],
    )
    for name, heights in (("b", [4, 0, 2]), ("a", [6, 8, 10])):
        listed = [(z, time) for z in heights for time in (2, 1)]
        groups = [
            item(
                PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])],
                FrameContentSequence=[item(TemporalPositionIndex=time)],
                PixelValueTransformationSequence=[item(RescaleSlope=time, RescaleIntercept=0)],
            )
            for z, time in listed
        ]
        planes = [ramp([0, 0, z], axes) for z, _ in listed]
        write(
            f"mr/{name}.dcm",
            planes,
            SharedFunctionalGroupsSequence=[shared],
            PerFrameFunctionalGroupsSequence=groups,
        )
    data = read_data(Path("mr"))
    true = data.grid.points() @ SLOPE
    assert data.grid.size == (24, 20, 6)
    assert data.voxels.reshape(2, -1) == pytest.approx(np.array([true, 2 * true]))
    assert read_data(Path("mr/a.dcm")).grid.origin.tolist() == [0, 0, 6]


@pytest.mark.parametrize(
    "name",
    [
        *("CT_small", "MR_small_bigendian", "MR_small_jpeg_ls_lossless", "MR_small_RLE", "JPGExtended"),
        *("SC_rgb_jpeg_gdcm", "examples_palette"),
    ],
)
def test_pydicom_s_samples_read_as_in_itk(name):
    path = get_testdata_file(f"{name}.dcm", download=False)
    found, expected = read_data(Path(path)), sitk.ReadImage(path)
    assert np.array_equal(found.channels_last(), sitk.GetArrayFromImage(expected)[0])
    by_ultrasound_region = {"examples_palette": (0.26229, 0.26229)}  # ITK ignores it, and gives 1 mm
    spacing = by_ultrasound_region.get(name, expected.GetSpacing()[:2])
    assert found.grid.spacing == pytest.approx(spacing, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The DICOM readers")
def test_a_mosaic_is_unpacked_as_nibabel_does():
    from nibabel.nicom.dicomwrappers import wrapper_from_file

    packed = Path(nib.__file__).parent / "nicom/tests/data/siemens_dwi_0.dcm.gz"
    data = pydicom.dcmread(gzip.open(packed))  # noqa: SIM115
    data.PixelData = np.random.default_rng(0).integers(0, 999, (data.Rows, data.Columns), np.uint16).tobytes()
    data.save_as("a.dcm")
    image, expected = read_image(Path("a.dcm")), wrapper_from_file("a.dcm")
    where = nib.affines.apply_affine(expected.affine, [[3, 70, 20], [100, 9, 41]])
    assert (
        image.sample(where, nearest=True).tolist()
        == expected.get_data()[[3, 100], [70, 9], [20, 41]].tolist()
    )
    data.remove_private_tags()
    data.save_as("a.dcm")
    with pytest.raises(InputError, match="mosaic"):
        read_image(Path("a.dcm"))
