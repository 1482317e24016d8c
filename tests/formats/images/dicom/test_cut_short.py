"""A DICOM file that is cut anywhere is refused, or gives what the whole file does."""

import os
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file
from support import dicom_file, slow

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import read_data

ROUNDS = [0, *slow(*range(1, int(os.environ.get("FAULT_ROUNDS", 2))))]
BLOCKS = 40
"""How many parts a file is divided into, each of which is cut at one seeded place."""


def cuts(length, seed):
    """Round the preamble's end, in each block of the file and of its meta header, and at its last byte."""
    rng = np.random.default_rng(seed)
    in_blocks = [
        (np.arange(BLOCKS) + rng.random(BLOCKS)) * span / BLOCKS for span in (length, min(length, 500))
    ]
    return sorted({0, 1, 128, 131, 132, length - 1, *np.concatenate(in_blocks).astype(int).tolist()})


def assert_refused_or_whole(path, file, seed):
    whole, content = read_data(path), file.read_bytes()
    for length in cuts(len(content), seed):
        file.write_bytes(content[:length])
        try:
            data = read_data(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ") and "truncated" in str(error), length
            continue
        assert data.grid.matches(whole.grid) and np.array_equal(data.voxels, whole.voxels), length


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize(
    "name",
    [
        "rtdose",
        *slow("CT_small", "rtdose_rle", "liver_1frame", "MR_small_jpeg_ls_lossless"),
        *slow("MR_small_bigendian", "MR_small_jp2klossless", "SC_rgb_jpeg_gdcm", "JPGExtended", "image_dfl"),
    ],
)
def test_one_file(name, seed):
    file = Path(shutil.copy(get_testdata_file(f"{name}.dcm", download=False), "a.dcm"))
    assert_refused_or_whole(file, file, seed)


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize(
    ("name", "kind", "has_preamble"),
    [
        ("IM000{}", pydicom.uid.CTImageStorage, True),
        *slow(
            ("{}.dcm", pydicom.uid.CTImageStorage, True),
            ("1.2.840.{}", pydicom.uid.RTDoseStorage, True),
            ("4F0A{}C", pydicom.uid.MRImageStorage, False),
        ),
    ],
)
def test_the_last_slice_of_a_series(name, kind, has_preamble, seed):
    """Without it the others still make a volume, so no gap gives it away."""
    for k in range(3):
        pixels = np.arange(48, dtype=np.int16).reshape(6, 8) + k
        place = {"ImagePositionPatient": [0, 0, 2 * k], "PixelSpacing": [1, 1]}
        file = dicom_file(f"scan/{name.format(k)}", pixels, SOPClassUID=kind, **place)
        if not has_preamble:
            data = pydicom.dcmread(file)
            data.preamble = None
            data.file_meta = pydicom.dataset.FileMetaDataset()
            data.save_as(file)
    for stray in ("LOCKFILE", "notes.txt", "3.txt"):
        Path("scan", stray).touch()
    assert read_data(Path("scan")).grid.size == (8, 6, 3)
    assert_refused_or_whole(Path("scan"), file, seed)
