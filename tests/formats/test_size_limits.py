"""A text file over its limit is refused for its size, before it is read."""

import tracemalloc
from pathlib import Path

import pytest

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.geojson import read_annotations
from elastix_pipeline.formats.label_names import read_label_names
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.formats.transforms.reading import read_transform
from elastix_pipeline.geometry import Grid

GRID = Grid.regular((9, 9))


@pytest.mark.parametrize(
    ("name", "megabytes", "read"),
    [
        ("a.geojson", 2000, read_annotations),
        ("a.csv", 64, lambda path: read_points(path, GRID)),
        ("a.lut", 64, read_label_names),
        ("a.txt", 200, lambda path: read_transform(path, GRID, GRID, None)),
    ],
)
def test_it_takes_no_memory(name, megabytes, read):
    with Path(name).open("w") as file:
        file.write('(Transform "AffineTransform")\n')
        file.truncate(megabytes * 10**6 + 1)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{name}: larger than the limit of {megabytes} MB"):
            read(Path(name))
        assert tracemalloc.get_traced_memory()[1] < 5 * 10**6
    finally:
        tracemalloc.stop()
