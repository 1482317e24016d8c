"""What a planning system exports: a scan among its companions, and objects that are no image."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.data import get_testdata_file
from support import dicom_file, slow, tagged

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import read_data, read_size

CT = np.arange(4 * 6 * 8, dtype=np.int16).reshape(4, 6, 8)


def scan(series="1.2.3"):
    for k, pixels in enumerate(CT):
        place = {"ImagePositionPatient": [0, 0, 2 * k], "PixelSpacing": [1, 1]}
        dicom_file(f"export/{series}.{k}.dcm", pixels, SeriesInstanceUID=series, **place)


def samples(*names):
    Path("export").mkdir(exist_ok=True)
    for name in names:
        shutil.copy(get_testdata_file(f"{name}.dcm", download=False), "export")


def without_pixels(path, kind, **tags):
    data = tagged(SOPClassUID=kind, SOPInstanceUID=uid.generate_uid(), **tags)
    data.save_as(path, implicit_vr=True, enforce_file_format=True)


@pytest.mark.parametrize(
    "companions", [("rtstruct", "rtdose"), ("rtplan", "rtdose", "rtdose_1frame"), ("liver_1frame",)]
)
def test_an_exported_folder_reads_as_its_scan(companions):
    scan()
    samples(*companions)
    portal = {"SOPClassUID": uid.RTImageStorage, "SeriesInstanceUID": "1.9"}
    dicom_file("export/portal.dcm", np.ones((90, 90), np.int16), **portal)
    without_pixels("export/histograms.dcm", uid.RTDoseStorage, DVHSequence=[pydicom.Dataset()])
    data = read_data(Path("export"))
    assert np.array_equal(data.voxels[0, 0], CT) and data.grid.spacing.tolist() == [1, 1, 2]
    assert CT.size <= read_size(Path("export"))[0] < 3 * CT.size


def test_a_dose_without_its_scan_reads_as_the_dose():
    samples("rtstruct", "rtplan", "rtdose")
    dose = pydicom.dcmread("export/rtdose.dcm")
    assert read_data(Path("export")).voxels[0, 0] == pytest.approx(dose.pixel_array * dose.DoseGridScaling)


def test_nothing_is_chosen_among_scans_nor_a_scan_taken_for_labels():
    scan()
    samples("liver_1frame")
    with pytest.raises(InputError, match="2 DICOM series"):
        read_data(Path("export"), labels=True)
    scan("1.2.4")
    with pytest.raises(InputError, match="2 DICOM series"):
        read_data(Path("export"))


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (uid.SpatialRegistrationStorage, ("registration object", "SlicerRT")),
        *slow(
            (uid.DeformableSpatialRegistrationStorage, ("registration object", "SlicerRT")),
            (uid.RTStructureSetStorage, ("RT structure set", "plastimatch convert")),
            (uid.RTPlanStorage, ("RT plan", "RT dose")),
            (uid.RTIonPlanStorage, ("RT plan", "RT dose")),
        ),
    ],
)
@pytest.mark.parametrize("name", ["object.dcm", *slow("1.2.840.5")])
def test_an_object_that_is_no_image_is_named_wherever_it_is_given(cli, kind, words, name):
    scan()
    without_pixels(name, kind)
    pair = ("register", "export", "export", "--out", "out")
    for arguments in (
        ("register", name, "export", "--out", "out"),
        (*pair, "--source-mask", name),
        (*pair, "--initial", name),
        (*pair, "--points", name),
    ):
        said = " ".join(cli(*arguments, status=2).split())
        assert f"{name}: it is a" in said and all(each in said for each in words), arguments


def test_an_image_or_an_object_without_a_preamble_is_not_taken_for_text(cli):
    scan()
    samples("rtstruct")
    pair = ("register", "export", "export", "--out", "out", "--initial")
    assert "RT structure set" in cli(*pair, "export/rtstruct.dcm", status=2)
    assert "a DICOM file, and not text" in cli(*pair, "export/1.2.3.0.dcm", status=2)
