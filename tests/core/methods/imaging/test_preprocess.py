"""The filters."""

import numpy as np
import pytest
from support import grid_image

from elastix_pipeline.core.methods.imaging.preprocess import apply
from elastix_pipeline.core.spec import filters


def test_preprocessing_steps(brain_slice):
    start = grid_image(np.rint(brain_slice[0] / 50))
    assert apply(start, filters.DivideByMax()).voxels == pytest.approx(start.voxels / start.voxels.max())
    equalised = apply(start, filters.Equalise()).voxels
    assert np.ptp(np.histogram(equalised, 64)[0]) <= 1
    assert (np.diff(start.voxels.ravel()[np.argsort(equalised.ravel())]) >= 0).all()
    spot = grid_image(np.pad([[1.0]], 3))
    assert np.count_nonzero(apply(spot, filters.Gaussian(radius=1)).voxels) == 9
    faint = grid_image(np.hstack([brain_slice[0] / 10, brain_slice[0]]))
    left, right = np.hsplit(apply(faint, filters.Clahe()).voxels, 2)
    assert left.std() / right.std() > 0.15
