"""The log-Jacobian of the warp alone, against fields whose derivatives are known."""

import numpy as np
import pytest
import SimpleITK as sitk
from support import rotation

from elastix_pipeline.geometry import Affine, Grid, Spline, Transform
from elastix_pipeline.geometry.fields import log_jacobian

SPACING = np.array([0.8, 1.1, 2.0])
OBLIQUE = Grid((12, 10, 8), SPACING, np.array([-4.0, -6, -5]), rotation([20, -15, 30]) * [-1, 1, 1])
NODES = Grid((25, 25, 25), np.full(3, 5.0), np.full(3, -60.0), np.eye(3))
MIRRORING = Affine(rotation([5, 10, -20]) @ np.diag([-1.3, 0.9, 1.1]), np.array([1.0, -2, 3]))
SHRINKING = Affine(0.7 * rotation([0, 40, 0]), np.ones(3))


def quadratic(rate):
    """x moves by rate * x ** 2 / 2 and a constant, so the determinant is 1 + rate * x."""
    shifts = np.zeros((3, *NODES.shape))
    shifts[0] = rate * NODES.points()[:, 0].reshape(NODES.shape) ** 2 / 2
    return Spline(NODES, shifts)


def values_of(*steps):
    return log_jacobian(Transform(steps), OBLIQUE).voxels.ravel()


def test_affines_on_either_side_move_the_place_but_add_nothing():
    x = MIRRORING(OBLIQUE.points())[:, 0]
    assert values_of(MIRRORING, quadratic(0.02), SHRINKING) == pytest.approx(np.log1p(0.02 * x), abs=1e-5)


def test_several_warps_add_up():
    points = OBLIQUE.points()
    between = SHRINKING(quadratic(0.02)(points))
    expected = np.log1p(0.02 * points[:, 0]) + np.log1p(-0.01 * between[:, 0])
    assert values_of(quadratic(0.02), SHRINKING, quadratic(-0.01)) == pytest.approx(expected, abs=1e-3)


def test_an_inverse_warp_has_the_opposite_sign():
    warp = quadratic(0.02)
    x = warp.inverse()(SHRINKING(OBLIQUE.points()))[:, 0]
    assert values_of(SHRINKING, warp.inverse()) == pytest.approx(-np.log1p(0.02 * x), abs=1e-3)


def test_a_fold_is_nan_also_behind_a_mirror():
    determinants = 1 + 0.2 * OBLIQUE.points()[:, 0]
    folded = np.isnan(values_of(quadratic(0.2), MIRRORING))
    assert folded.any() and np.array_equal(folded, determinants <= 0)


def test_a_linear_transform_gives_zeros():
    assert not values_of(MIRRORING).any() and not values_of().any()


def test_a_random_warp_agrees_with_simpleitk():
    """Its filter knows no direction, so this grid is only anisotropic."""
    grid = Grid(OBLIQUE.size, SPACING, OBLIQUE.origin, np.eye(3))
    warp = Spline(NODES, np.random.default_rng(0).normal(0, 1.5, (3, *NODES.shape)))
    shifts = (warp(grid.points()) - grid.points()).reshape(*grid.shape, 3)
    field = sitk.GetImageFromArray(shifts, isVector=True)
    field.SetSpacing(SPACING.tolist())
    expected = np.log(sitk.GetArrayFromImage(sitk.DisplacementFieldJacobianDeterminant(field)))
    inner = (slice(1, -1),) * 3
    values = log_jacobian(Transform((warp, MIRRORING)), grid).voxels
    assert expected.std() > 0.05 and values[inner] == pytest.approx(expected[inner], abs=1e-5)


def test_the_spline_that_an_undone_warp_leaves_is_no_deformation():
    undone = Transform((quadratic(0), MIRRORING))
    assert not undone.deforms and not undone.inverse().deforms and not values_of(*undone.steps).any()
    assert Transform((quadratic(0.02),)).inverse().deforms
