"""What the DICOM standard says of each class of image: its scale, its frames and its values."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import uid
from support import dicom_file, fitted, tagged

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import read_data

PIXELS = np.random.default_rng(0).integers(0, 200, (12, 10, 14), np.uint8)
AXIAL = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "ImagePositionPatient": [0, 0, 0]}


def region(kind, side, delta):
    units = {"PhysicalUnitsXDirection": 3 if kind == 1 else 4, "PhysicalUnitsYDirection": 3}
    extent = {"RegionLocationMaxX1": side, "RegionLocationMaxY1": side}
    return tagged(RegionSpatialFormat=kind, PhysicalDeltaX=delta, PhysicalDeltaY=2 * delta, **units, **extent)


@pytest.mark.parametrize(
    ("tags", "spacing", "remark"),
    [
        ({"SequenceOfUltrasoundRegions": [region(2, 9, 0.5), region(1, 4, 0.01)]}, [0.1, 0.2], ""),
        (
            {"SequenceOfUltrasoundRegions": [region(1, 3, 0.5), region(1, 9, 0.01)]},
            [0.1, 0.2],
            "regions differ",
        ),
        ({"ImagerPixelSpacing": [0.3, 0.3], "PixelSpacing": [0.2, 0.1]}, [0.1, 0.2], ""),
        ({"ImagerPixelSpacing": [0.2, 0.1]}, [0.1, 0.2], "on the detector"),
        ({"ImagerPixelSpacing": [0.2, 0.1], "PixelSpacing": [0.2, 0.1]}, [0.1, 0.2], "on the detector"),
        ({"ImagePlanePixelSpacing": [0.2, 0.1]}, [0.1, 0.2], "imager's plane"),
        ({"NominalScannedPixelSpacing": [0.2, 0.1]}, [0.1, 0.2], "film"),
        ({"PixelAspectRatio": [4, 2]}, [1, 2], "no pixel size"),
    ],
)
def test_each_class_has_its_own_scale(tags, spacing, remark, caplog):
    grid = read_data(dicom_file("a.dcm", PIXELS[0], **tags)).grid
    assert grid.spacing == pytest.approx(spacing) and grid.in_mm == (remark != "no pixel size")
    assert remark in caplog.text and bool(remark) == bool(caplog.text)


def test_a_size_can_be_given_where_none_is_stated(caplog):
    assert read_data(dicom_file("a.dcm", PIXELS[0]), spacing=[0.5]).grid.spacing.tolist() == [0.5, 0.5]
    assert not caplog.text


def test_an_export_fits_itk_s_reading_and_says_so(cli):
    tags = {"SOPClassUID": uid.DigitalXRayImageStorageForPresentation, "ImagerPixelSpacing": [2, 2]}
    dicom_file("a.dcm", PIXELS[0], PixelSpacing=[0.5, 0.5], **tags)
    assert "the export fits ITK's reading" in fitted(cli, "a.dcm", "a.dcm", (1, 0))
    shift = sitk.ReadTransform("out/transform/transform.tfm").TransformPoint((0, 0))[0]
    assert shift / sitk.ReadImage("a.dcm").GetSpacing()[0] == pytest.approx(2)
    assert "as ITK reads its file" in Path("out/transform/geometry.txt").read_text("utf-8")


def test_a_spect_s_frames_go_by_their_vectors():
    slots, slices = np.divmod(order := np.random.default_rng(0).permutation(12), 4)
    gating = tagged(DataInformationSequence=[tagged(FrameTime=125)])
    tags = {"TimeSlotVector": (slots + 1).tolist(), "SliceVector": (slices + 1).tolist()}
    tags |= {"DetectorInformationSequence": [tagged(**AXIAL)], "GatedInformationSequence": [gating]}
    data = read_data(dicom_file("a.dcm", PIXELS[order], PixelSpacing=[4, 4], SpacingBetweenSlices=3, **tags))
    volumes = data.voxels[:, 0, :: int(data.grid.direction[2, 2])]
    assert np.array_equal(volumes, PIXELS.reshape(3, 4, 10, 14)) and data.interval == 0.125


def test_in_one_file_an_index_counts_frames():
    data = read_data(dicom_file("a.dcm", PIXELS, PixelSpacing=[1, 1], SpacingBetweenSlices=-4, **AXIAL))
    assert np.array_equal(data.channels_last(), PIXELS)
    assert data.grid.to_world([[0, 0, 2]]).tolist() == [[0, 0, -8]]


def test_an_enhanced_file_s_frames_go_by_their_dimensions():
    groups = [tagged(FrameContentSequence=[tagged(DimensionIndexValues=[1, n])]) for n in (3, 1, 2)]
    data = read_data(dicom_file("a.dcm", PIXELS[:3], PerFrameFunctionalGroupsSequence=groups))
    assert np.array_equal(data.channels_last(), PIXELS[[1, 2, 0]])


@pytest.mark.parametrize(
    ("tags", "seconds", "remark"),
    [
        (lambda t: {"TemporalResolution": 10_000, "TemporalPositionIdentifier": t + 1}, 10, ""),
        (
            lambda t: {
                "AcquisitionTime": ("235950", "000000", "000010")[t],
                "AcquisitionDate": f"2020010{1 + (t > 0)}",
            },
            10,
            "",
        ),
        (lambda t: {"TriggerTime": 40 * t}, 0.04, ""),
        (lambda t: {"FrameReferenceTime": 1000 * t**2}, 2, "1 to 3 s apart"),
        (lambda t: {"InstanceNumber": t, "ScanningSequence": "EP"}, 0.005, ""),
        (lambda t: {"InstanceNumber": t}, 0.005, "repetition time is assumed"),
    ],
)
def test_volumes_have_their_order_and_interval(tags, seconds, remark, caplog):
    for t in range(3):
        dicom_file(f"a/{9 - t}.dcm", PIXELS[t], RepetitionTime=5, PixelSpacing=[1, 1], **AXIAL, **tags(t))
    data = read_data(Path("a"))
    assert np.array_equal(data.channels_last(), PIXELS[:3]) and data.interval == pytest.approx(seconds)
    assert remark in caplog.text and bool(remark) == bool(caplog.text)


def test_segments_become_labels_and_left_out_slices_stay_empty(caplog):
    listed, ones = [(2, 6), (1, 0), (1, 6)], np.zeros((3, 8, 8), np.uint8)
    ones[0, 2:4], ones[1], ones[2, :3] = 1, 1, 1
    groups = [
        tagged(
            SegmentIdentificationSequence=[tagged(ReferencedSegmentNumber=segment)],
            PlanePositionSequence=[tagged(ImagePositionPatient=[0, 0, 10 + z])],
        )
        for segment, z in listed
    ]
    bits = {"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0, "PixelData": pydicom.pixels.pack_bits(ones)}
    tags = {"SegmentationType": "BINARY", "PerFrameFunctionalGroupsSequence": groups, "SliceThickness": 2}
    labels = read_data(dicom_file("a.dcm", ones, PixelSpacing=[1, 1], **tags, **bits), labels=True).labels()
    assert labels.voxels[:, :5, 0].tolist() == [[1] * 5, [0] * 5, [0] * 5, [1, 1, 2, 2, 0]]
    assert labels.grid.to_world([[0, 0, 3]]).tolist() == [[0, 0, 16]] and "overlap in 8" in caplog.text


def test_a_lookup_table_gives_the_values():
    table, lookup = (np.arange(256) ** 2 // 16).astype("<u2"), tagged(ModalityLUTType="US")
    lookup.add_new("LUTDescriptor", "US", [256, 0, 16])
    lookup.add_new("LUTData", "OW", table.tobytes())
    data = read_data(dicom_file("a.dcm", PIXELS[0], ModalityLUTSequence=[lookup]))
    assert np.array_equal(data.channels_last(), table[PIXELS[0]])


@pytest.mark.parametrize(
    ("offset", "tags"),
    [(0, {"look": "MONOCHROME1"}), (0, {"RescaleIntercept": -1024}), (100, {"RescaleIntercept": -100})],
)
def test_labels_are_their_stored_values(offset, tags):
    data = read_data(dicom_file("a.dcm", PIXELS[0] % 3 + offset, **tags), labels=True)
    assert np.array_equal(data.channels_last(), PIXELS[0] % 3)


@pytest.mark.parametrize("kind", ["u1", "i2"])
def test_white_for_zero_is_inverted_as_in_itk(kind):
    path = dicom_file("a.dcm", PIXELS[0].astype(kind), "MONOCHROME1", RescaleSlope=2, RescaleIntercept=-3)
    assert np.array_equal(read_data(path).channels_last(), sitk.GetArrayFromImage(sitk.ReadImage(path))[0])


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"TotalPixelMatrixColumns": 56}, "whole slide"),
        ({"AngularViewVector": list(range(1, 13))}, "projections"),
        ({"SegmentationType": "FRACTIONAL"}, "fractions"),
        ({"Rows": 30_000, "Columns": 30_000}, "over the limit"),
    ],
)
def test_what_is_no_volume_is_refused_by_its_kind(tags, cause):
    with pytest.raises(InputError, match=cause):
        read_data(dicom_file("a.dcm", PIXELS, **tags))


def test_a_video_is_not_called_damaged():
    data = pydicom.dcmread(dicom_file("a.dcm", PIXELS))
    data.file_meta.TransferSyntaxUID, data.PixelData = uid.MPEG4HP41, pydicom.encaps.encapsulate([bytes(64)])
    data.save_as("a.dcm")
    with pytest.raises(InputError, match=r"MPEG-4.*ffmpeg"):
        read_data(Path("a.dcm"))
