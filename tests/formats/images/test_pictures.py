"""The values and the orientation of PNG, JPEG and TIFF pictures."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from samples import LABELS, PLANE, VOLUME

import elastix_pipeline as ep
from elastix_pipeline.api.conversion import as_pair
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.formats.images.reading import read_data


def palette(name):
    image = Pillow.fromarray(LABELS)
    image.putpalette([255, 255, 255, 0, 0, 0, 9, 0, 0, 0, 9, 0])
    image.save(name)


def two_bit_png(name):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    packed = np.pad(LABELS.reshape(14, 4, 4) @ np.uint8([64, 16, 4, 1]), [(0, 0), (1, 0)])
    parts = [
        (b"IHDR", struct.pack(">IIBBBBB", 16, 14, 2, 0, 0, 0, 0)),
        (b"IDAT", zlib.compress(packed)),
        (b"IEND", b""),
    ]
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts))


SIGNED = {"imagej": True, "metadata": {"cf": 0, "c0": -32768.0, "c1": 1.0}}


@pytest.mark.parametrize(
    ("name", "write", "values"),
    [
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS > 0), LABELS > 0),
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS, photometric="miniswhite"), LABELS),
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS.astype("u2") + 32768, **SIGNED), LABELS),
        ("m.tif", palette, LABELS),
        ("m.png", palette, LABELS),
        ("m.png", two_bit_png, LABELS),
    ],
)
def test_a_mask_means_its_stored_values(name, write, values):
    write(name)
    assert np.array_equal(
        as_pair(DatasetOptions(), source=PLANE, target=PLANE, source_mask=name).source_mask.voxels,
        values != 0,
    )
    assert np.array_equal(read_data(Path(name), labels=True).labels().voxels, values)


def test_a_picture_s_values_are_what_it_stands_for():
    tifffile.imwrite("signed.tif", PLANE.astype("u2") + 32000, **SIGNED)
    assert np.array_equal(read_data(Path("signed.tif")).channels_last(), PLANE.astype(int) - 768)
    colours = VOLUME[:3].transpose(1, 2, 0)
    Pillow.fromarray(colours).convert("YCbCr").save("ycbcr.tif")
    assert np.abs(read_data(Path("ycbcr.tif")).channels_last().astype(int) - colours).max() <= 3
    Path("deep.jpg").write_bytes(
        imagecodecs.jpeg8_encode(PLANE * np.uint16(16), lossless=True, bitspersample=12)
    )
    assert np.array_equal(read_data(Path("deep.jpg")).channels_last(), PLANE * np.uint16(16))


@pytest.mark.parametrize("turn", range(2, 9))
def test_an_orientation_is_named_and_exports_allow_for_it(turn, caplog):
    tifffile.imwrite("a.tif", PLANE, extratags=[(274, "H", 1, turn)])
    data, theirs = read_data(Path("a.tif")), sitk.GetArrayFromImage(sitk.ReadImage("a.tif"))
    column, row = data.grid.in_itk.to_world([3, 5]).astype(int)
    assert np.ravel(theirs[row, column])[0] == data.channels_last()[5, 3] == PLANE[5, 3]
    exif = Pillow.Exif()
    exif[274] = turn
    for name in ("a.jpg", "a.png"):
        Pillow.fromarray(VOLUME[:3].transpose(1, 2, 0)).save(name, exif=exif)
        assert read_data(Path(name)).grid.size == (16, 14)
    assert caplog.text.count("EXIF orientation") == 2 and "TIFF orientation" in caplog.text


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.nrrd", lambda name: nrrd.write(name, VOLUME, {"encoding": "bzip2"}), "bzip2"),
        ("a.tif", lambda name: Pillow.new("LAB", (9, 9)).save(name), "CIELAB"),
        (
            "a.png",
            lambda name: Pillow.fromarray(PLANE).save(
                name, save_all=True, append_images=[Pillow.fromarray(LABELS)]
            ),
            "animation",
        ),
    ],
)
def test_a_valid_file_is_not_called_damaged(name, write, cause):
    write(name)
    with pytest.raises(ep.InputError, match=cause) as refusal:
        read_data(Path(name))
    assert "damaged" not in str(refusal.value)
