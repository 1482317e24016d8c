"""Labels of 64 bits keep their numbers in every format, or the format is refused."""

import functools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from slides import write_slide

import elastix_pipeline as ep
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.ants_images import in_ants_type
from elastix_pipeline.formats.images.formats import JPEG, WRITTEN_AS
from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, ImageData

LARGEST = {".png": 2**16 - 1, ".mgz": 2**31 - 1} | dict.fromkeys((".tif", ".tiff", ".ome.tif"), 2**32 - 1)


def labels(top, kind, grid=None):
    voxels = np.zeros((6, 8), kind)
    voxels[1], voxels[3] = 1, top
    return ImageData.of(voxels, "YX", grid)


@pytest.mark.parametrize("suffix", [each for each in WRITTEN_AS if each not in JPEG.written_as])
def test_they_are_written_whole_or_refused(suffix):
    for kind in (np.int64, np.uint64):
        for top in (200, 70_000, 2**31 + 5, 2**53 + 1):
            path, data = Path(f"{top}{suffix}"), labels(top, kind, Grid.regular((8, 6), spacing=2))
            if top <= LARGEST.get(suffix, top):
                write_image(path, data, exact=True)
                assert np.unique(read_data(path, labels=True).voxels).tolist() == [0, 1, top]
                continue
            with pytest.raises(InputError, match=f"{path}: this format.* Use "):
                write_image(path, data, exact=True)
            assert not path.exists()


def test_a_plain_tiff_keeps_all_64_bits():
    write_image(Path("a.tif"), labels(2**53 + 1, np.int64), exact=True)
    assert int(read_data(Path("a.tif"), labels=True).voxels.max()) == 2**53 + 1


def test_antspy_gets_the_same_numbers_or_none():
    for values in ([-3, 2**24], [0, 2**24 + 1], [0, 2**32 - 1]):
        assert in_ants_type(np.array(values)).tolist() == values
    for values in (np.array([-1, 2**24 + 1]), np.array([0, 2**32]), np.array([0, 2**32], np.uint64)):
        with pytest.raises(InputError, match="cannot hold"):
            in_ants_type(values)


@pytest.mark.parametrize(
    "write", [tifffile.imwrite, functools.partial(write_slide, kind="pages")], ids=["whole", "slide"]
)
def test_a_negative_fill_leaves_unsigned_labels_whole_numbers(write):
    picture = np.random.default_rng(0).random((32, 48))
    found = ep.register(picture, picture, spec="initial", initial=np.eye(4) + 2 * np.eye(4, k=3))
    cells = np.full(picture.shape, 2**53 + 1, np.uint64)
    write("cells.tif", cells)
    moved = found.resample("cells.tif", labels=True, fill=-1)
    assert moved.dtype == np.int64 and moved[5, :3].tolist() == [-1, -1, 2**53 + 1]
    write("cells.tif", cells + np.uint64(2**63))
    with pytest.raises(InputError, match=r"cells\.tif: no integer type holds both .* not negative"):
        found.resample("cells.tif", labels=True, fill=-1)
