"""The mean of several transforms."""

import numpy as np
import pytest
from support import rotation

from elastix_pipeline.features.groups.means import MeanWarp
from elastix_pipeline.geometry import Affine, Grid, Transform


def test_turned_members_do_not_shrink_the_mean():
    grid = Grid.regular((20, 20, 20))
    poses = [
        Transform((Affine.about(grid.centre, scale * rotation([0, 0, turn])),))
        for turn, scale in ((60, 1.25), (-60, 0.8))
    ]
    points = grid.centre + np.eye(3) * 4
    assert MeanWarp(poses, grid, grid.points()).undo(points) == pytest.approx(points, abs=0.05)
