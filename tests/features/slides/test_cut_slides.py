"""A slide with a file that is cut short is refused, or reads as the whole one does."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
import scanners
import tifffile
import zarr
from slides import opened, stained, write_slide
from support import slow

from elastix_pipeline import InputError
from elastix_pipeline.formats.images.reading import read_data

RGB = stained((64, 128), 4)
SMALL = {"factors": (1, 2), "tile": (32, 32)}


def converted_label_first(pixels):
    with tifffile.TiffWriter("a.ome.tif") as writer:
        writer.write(pixels[:10, :10], metadata={"Name": "label"})
        writer.write(pixels, tile=(32, 32), subifds=1, metadata={"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.3})
        writer.write(pixels[::2, ::2], tile=(32, 32), subfiletype=1)
    return Path("a.ome.tif")


def zarr_3(pixels, **coding):
    path = write_slide("a.zarr", pixels, "zarr3", factors=(1,))
    planes = np.moveaxis(pixels, 2, 0)[None]
    zarr.create_array(path / "0", data=planes, chunks=(1, 2, 64, 64), overwrite=True, **coding)
    return path


WRITERS = {name: getattr(scanners, name) for name in ("plain", *scanners.VENDORS)} | {
    "ome": functools.partial(write_slide, "a.ome.tif", **SMALL),
    "ome planes": functools.partial(write_slide, "a.ome.tif", kind="planes", **SMALL),
    "ome after a label": converted_label_first,
    "zarr": functools.partial(write_slide, "a.zarr", kind="zarr", factors=(1, 2)),
    "zarr 3": functools.partial(write_slide, "a.zarr", kind="zarr3", factors=(1, 2)),
    "zarr 3 in Blosc": functools.partial(zarr_3, compressors=zarr.codecs.BloscCodec()),
    "zarr 3 in shards": functools.partial(
        zarr_3, compressors=zarr.codecs.BloscCodec(), shards=(1, 4, 64, 128)
    ),
    "zarr 3 uncompressed": functools.partial(zarr_3, compressors=None),
}
QUICK = ("aperio", "mirax", "dicom", "ome", "zarr")
"""One for each reader."""


def content(path):
    """All that a run takes from the slide. What is no pyramid is read whole, as a run would."""
    slide = opened(path)
    levels = [slide.read_data(level) for level in slide.levels] if slide else [read_data(path)]
    return [
        (each.voxels.tobytes(), str(each.grid), each.grid.calibration, each.colour, each.channel_names)
        for each in levels
    ]


@pytest.mark.filterwarnings("ignore:Invalid value for VR")
@pytest.mark.parametrize(
    ("kind", "cuts"), [*((kind, 8) for kind in QUICK), *slow(*((kind, 1000) for kind in WRITERS))]
)
def test_a_cut_slide_is_refused_or_whole(kind, cuts):
    """Its files are cut once in each of so many blocks, which in the small ones is at every byte."""
    path = WRITERS[kind](RGB)
    whole, refused = content(path), 0
    files = sorted(file for file in Path().rglob("*") if file.is_file())
    random = np.random.default_rng(0)
    for file in files:
        stored = file.read_bytes()
        block = math.ceil(len(stored) / math.ceil(cuts / len(files)))
        for start in range(0, len(stored), block):
            length = random.integers(start, min(start + block, len(stored)))
            file.write_bytes(stored[:length])
            try:
                is_whole = content(path) == whole
            except InputError as error:
                assert str(error).startswith(f"{path}: ")
                refused += 1
            else:
                assert is_whole, f"{file}, cut to {length} of {len(stored)} bytes"
        file.write_bytes(stored)
    assert refused
