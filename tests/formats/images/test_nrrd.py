"""A NRRD file's axes, units and segments."""

from pathlib import Path

import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from samples import MOTTLED, VOLUME
from support import fitted, itk_image

from elastix_pipeline.formats.images.reading import read_data, read_image


def write_nrrd(name, voxels, *fields):
    sizes = " ".join(map(str, voxels.shape[::-1]))
    head = ["NRRD0004", "type: short", f"dimension: {voxels.ndim}", f"sizes: {sizes}", "endian: little"]
    text = "\n".join([*head, "encoding: raw", "space: left-posterior-superior", *fields, "", ""])
    Path(name).write_bytes(text.encode() + voxels.astype("<i2").tobytes())


def test_a_nrrd_in_micrometres_is_in_millimetres_here_and_as_it_was_for_itk(cli):
    write_nrrd(
        "a.nrrd", MOTTLED, "space directions: (25,0,0) (0,25,0) (0,0,25)", 'space units: "um" "um" "um"'
    )
    assert read_image(Path("a.nrrd")).grid.spacing == pytest.approx([0.025] * 3)
    fitted(cli, "a.nrrd", "a.nrrd", (0.05, 0, 0))
    in_itk = sitk.ReadTransform("out/transform/transform.tfm")
    assert in_itk.TransformPoint((50, 50, 50)) == pytest.approx((100, 50, 50))


def test_a_segmentation_keeps_its_layers_and_names(cli, caplog):
    layers = np.zeros((6, 7, 8, 2), int)
    layers[1:3, 1:3, 2:6, 0], layers[2:5, 1:3, 2:6, 1] = 1, 1
    segments = [
        f"Segment{n}_{key}" for n in (0, 1) for key in (f"Layer:={n}", "LabelValue:=1", f"Name:=rib {n}")
    ]
    geometry = ["space directions: none (1,0,0) (0,1,0) (0,0,1)", "kinds: list domain domain domain"]
    write_nrrd("a.seg.nrrd", layers, *geometry, *segments)
    merged = read_image(Path("a.seg.nrrd"), labels=True).voxels
    assert merged[:, 1, 2].tolist() == [0, 1, 2, 2, 2, 0] and "overlap in 8 voxels" in caplog.text
    sitk.WriteImage(itk_image(MOTTLED, (1, 1, 1)), "a.mha")
    fitted(cli, "a.mha", "a.mha", (1, 0, 0))
    cli("apply", "out", "--labels", "a.seg.nrrd", "--out", "m.seg.nrrd")
    found = sitk.ReadImage("m.seg.nrrd")
    assert np.array_equal(sitk.GetArrayFromImage(found), np.roll(layers, 1, 2))
    assert found.GetMetaData("Segment1_Name") == "rib 1"


@pytest.mark.parametrize(
    ("shape", "header", "position", "seconds"),
    [
        (
            (2, 12, 14, 16),
            {"space": "RAST", "space directions": np.diag([2, 2, 2, 50]), "space origin": [10, 20, 30, 0]}
            | {"space units": ["mm", "mm", "mm", "ms"]},
            [-12, -22, 32],
            0.05,
        ),
        (
            (14, 16),
            {"space": "LPS", "space directions": [[2, 0, 0], [0, 0, 3]], "space origin": [10, 20, 30]},
            [12, 33],
            None,
        ),
        (
            (3, 14, 16),
            {"kinds": ["space", "space", "time"], "spacings": [1, 2, 3], "units": ["cm", "cm", "min"]},
            [10, 20],
            180,
        ),
        (
            (14, 16),
            {"axis mins": [0, 10], "axis maxs": [32, 23], "centerings": ["cell", "node"]},
            [3, 11],
            None,
        ),
    ],
)
def test_a_nrrd_s_axes_are_as_its_header_says(shape, header, position, seconds):
    nrrd.write("a.nrrd", (voxels := np.resize(VOLUME, shape)).T, header)
    data = read_data(Path("a.nrrd"))
    assert data.grid.to_world(np.ones(data.grid.dim)) == pytest.approx(position)
    assert np.array_equal(data.channels_last(), voxels) and data.interval == seconds
