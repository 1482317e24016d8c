"""Dice and surface distances."""

from dataclasses import astuple

import numpy as np
import pytest
import SimpleITK as sitk
from support import grid_image, itk_image, rotation

from elastix_pipeline.core.run.metrics.overlap import overlaps
from elastix_pipeline.geometry import Grid, Image


def test_overlaps_worked_out_by_hand():
    found = overlaps(grid_image([[1, 1, 1, 0, 9]], (2, 1)), grid_image([[0, 1, 1, 1, 0]], (2, 1)))
    assert astuple(found[0]) == pytest.approx((1, 2 / 3, 0.5, 1.8, False, 2 / 3))
    assert astuple(found[1]) == (9, 0, 0, None, False, None)
    assert overlaps(grid_image([[0, 0]]), grid_image([[0, 0]])) == []


def test_the_mean_surface_distance_counts_each_voxel_of_both_surfaces_once():
    """One voxel lies 0 mm from the four, which lie 0, 2, 4 and 6 mm from it."""
    one, four = grid_image([[1, 0, 0, 0]], (2, 1)), grid_image([[1, 1, 1, 1]], (2, 1))
    assert overlaps(one, four)[0].assd_mm == overlaps(four, one)[0].assd_mm == pytest.approx(12 / 5)


def test_the_mean_surface_distance_is_that_of_simpleitk_s_distance_maps():
    spacing, direction = np.array([0.7, 1.1, 2.5]), rotation([20, -15, 30])
    z, y, x = np.indices((14, 20, 24))
    ball = (x - 11) ** 2 + (y - 9) ** 2 + 3 * (z - 6) ** 2 < 50
    box = (abs(x - 13) < 8) & (abs(y - 10) < 4) & (abs(z - 7) < 4)
    masks = [mask.astype(np.uint8) for mask in (ball, box)]
    surfaces = [sitk.BinaryContour(itk_image(mask, spacing, None, direction)) for mask in masks]
    distances = []
    for here, there in (surfaces, surfaces[::-1]):
        to_there = sitk.SignedMaurerDistanceMap(there, squaredDistance=False, useImageSpacing=True)
        distances += list(abs(sitk.GetArrayFromImage(to_there))[sitk.GetArrayFromImage(here) > 0])
    grid = Grid((24, 20, 14), spacing, np.zeros(3), direction)
    (overlap,) = overlaps(*(Image(mask, grid) for mask in masks))
    assert overlap.assd_mm == pytest.approx(np.mean(distances), rel=1e-5)
