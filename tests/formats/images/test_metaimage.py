"""A MetaImage's unit and intensities."""

from pathlib import Path

import numpy as np
import pytest
from samples import PLANE
from support import fitted

import elastix_pipeline as ep
from elastix_pipeline.core.store.entries import Store
from elastix_pipeline.formats.images.reading import read_data


def metaimage(*fields):
    head = "\n".join(
        ["ObjectType = Image", "NDims = 2", "DimSize = 16 14", *fields, "ElementType = MET_UCHAR"]
    )
    Path("a.mha").write_bytes(f"{head}\nElementDataFile = LOCAL\n".encode() + PLANE.tobytes())
    return Path("a.mha")


def test_metaimage_s_unit_and_intensity_line_count(caplog):
    data = read_data(
        metaimage("ElementSpacing = 20 40", "DistanceUnits = um", "ElementToIntensityFunctionOffset = -9")
    )
    assert data.grid.spacing == pytest.approx([0.02, 0.04]) and not caplog.text
    assert np.array_equal(data.channels_last(), PLANE.astype(int) - 9)
    read_data(metaimage("AnatomicalOrientation = LP"))
    assert "1 mm is assumed" in caplog.text and "AnatomicalOrientation is ignored" in caplog.text


def test_a_run_from_before_a_file_was_read_rightly_says_so(cli):
    """Release 0.2.0 passed over the unit, which is as if the file had none."""
    fitted(cli, metaimage("ElementSpacing = 20 20"), "a.mha", (40, 0))
    store = Store(Path("out/store"))
    index = store.get("index")
    index["summary"]["versions"]["elastix-pipeline"] = "0.2.0"
    store.put("index", index)
    metaimage("ElementSpacing = 20 20", "DistanceUnits = um")
    assert "may have misread its unit" in cli("apply", "out", "--image", "a.mha", "--out", "m.npy")
    assert np.array_equal(np.load("m.npy")[:, 2:], PLANE[:, :-2])
    said = cli(
        "register",
        "a.mha",
        "a.mha",
        "--spec",
        "initial",
        "--initial",
        "out",
        "--set",
        "check.enabled=false",
        "--out",
        "b",
        "--no-report",
    )
    assert "release 0.2.0 registered" in said
    assert ep.load("b").map_points([[0, 0]], space="index")[0] == pytest.approx([2, 0])
