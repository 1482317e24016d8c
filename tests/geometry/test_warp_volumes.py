"""A warp's change of volume, and composing warps without folds."""

import numpy as np
import pytest
from scipy import ndimage
from support import distance, rotation

from elastix_pipeline.geometry import Grid, Spline, Transform
from elastix_pipeline.geometry.fields import volume_change
from elastix_pipeline.geometry.splines import composed, shifts_on


def test_the_jacobian_of_a_warp_gives_its_known_change_of_volume():
    """Each axis is stretched by a sine, so the determinant is the product of the three slopes."""
    control_points = Grid((30, 30, 30), np.full(3, 2.0), np.full(3, -10.0), np.eye(3))
    shifts = (2 * np.sin(control_points.points() / 8)).T.reshape(3, *control_points.shape)
    warp = Transform((Spline(control_points, np.array([ndimage.spline_filter(s) for s in shifts])),))
    grid = Grid((20, 12, 9), np.array([0.7, 1, 1.5]), np.full(3, 12.0), rotation([10, 0, 25]))
    expected = (1 + np.cos(grid.points() / 8) / 4).prod(axis=1)
    assert volume_change(warp, grid).voxels.ravel() == pytest.approx(expected, abs=0.005)


# Folds are sought every half cell, and those between remain. Size 14 begins a quarter folded.
@pytest.mark.parametrize(("wildness", "left"), [(9, 0.002), (14, 0.004)])
def test_composed_warps_do_both_in_turn_and_never_fold(wildness, left):
    region = Grid((60, 50), np.array([1.0, 2]), np.array([5.0, -3]), rotation(20))
    control_points = region.window([-20, -10], [11, 15], step=[10, 5])
    gentle, other, wild = (
        Spline.fading(control_points, np.random.default_rng(seed).normal(0, size, (2, *control_points.shape)))
        for seed, size in enumerate((2, 2, wildness))
    )
    points = region.points()
    assert pytest.approx(gentle(points) - points, abs=1e-4) == shifts_on(gentle, region).reshape(2, -1).T
    assert distance(composed(gentle, other, region, np.full(2, 5.0))(points), other(gentle(points))) < 0.05
    volumes = [
        np.linalg.det(Transform((warp,)).jacobian(points))
        for warp in (wild, composed(wild, None, region, np.full(2, 5.0)))
    ]
    assert np.mean(volumes[0] <= 0) > 0.03 and np.mean(volumes[1] <= 0) < left
