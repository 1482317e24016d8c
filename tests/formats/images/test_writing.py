"""What is written reads back."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

from elastix_pipeline.formats.images import formats as image_formats
from elastix_pipeline.formats.images.reading import read_data, read_image
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, Image, ImageData


@settings(max_examples=80)
@given(
    st.sampled_from([".nii.gz", ".mha", ".nrrd", ".tif", ".ome.tif"]),
    st.sampled_from([np.uint8, np.int16, np.uint16, np.int32, np.float32, np.float64]),
    st.sampled_from([1, 3]),
    st.sampled_from([1, 2, 5]),
    st.sampled_from([(6, 7), (5, 6, 7)]),
)
def test_what_is_written_reads_back(suffix, kind, frames, channels, shape):
    voxels = np.random.default_rng(0).integers(0, 250, (frames, channels, *shape)).astype(kind)
    grid = Grid.regular(shape[::-1], spacing=[0.5, 0.25, 2][: len(shape)])
    write_image(Path(f"a{suffix}"), ImageData(voxels, grid, interval=2.5))
    found = read_data(Path(f"a{suffix}"))
    assert found.voxels.dtype == kind and np.array_equal(found.voxels, voxels)
    assert found.grid.spacing / found.grid.spacing[0] == pytest.approx(grid.spacing / 0.5)
    assert frames == 1 or found.interval == 2.5
    if "tif" not in suffix:
        other = sitk.ReadImage(f"a{suffix}")
        assert other.GetSpacing()[: len(shape)] == pytest.approx(grid.spacing)
        assert np.array_equal(sitk.GetArrayFromImage(other).ravel(), np.moveaxis(voxels, 1, -1).ravel())


@pytest.mark.parametrize("suffix", image_formats.WRITTEN_AS)
def test_every_format_reads_what_it_writes(suffix):
    voxels = np.add.outer(np.arange(16), 4 * np.arange(24)).astype(np.uint8)
    write_image(Path(f"a{suffix}"), Image(voxels, Grid.regular((24, 16))))
    assert np.abs(read_image(Path(f"a{suffix}")).voxels - voxels).max() <= 2 * ("jp" in suffix)
