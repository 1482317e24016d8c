"""What was scanned, and what was filled in."""

import numpy as np
import pytest
from support import grid_image

from elastix_pipeline.features.groups.coverage import scanned
from elastix_pipeline.geometry import ImageData


def found_in(voxels):
    data = ImageData.holding(grid_image(voxels))
    return scanned(data.image(), data)


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("stripped", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
def test_padding_is_no_data_but_a_stripped_surround_is(head, dim, stripped, fill):
    part = np.s_[::2, ::2, ::2] if dim == 3 else 40
    voxels = head.scans["T1"].voxels[part].copy()
    if stripped:
        voxels[head.labels.voxels[part] == 0] = fill
        assert found_in(voxels).all()
    end = voxels.shape[-1] * 2 // 3
    voxels[..., end:] = fill
    has_data = found_in(voxels)
    assert has_data[..., :end].all() and not has_data[..., end:].any()
