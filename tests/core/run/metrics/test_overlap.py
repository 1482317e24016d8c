"""Dice and surface distances."""

from dataclasses import astuple

import pytest
from support import grid_image

from elastix_pipeline.core.run.metrics.overlap import overlaps


def test_overlaps_worked_out_by_hand():
    found = overlaps(grid_image([[1, 1, 1, 0, 9]], (2, 1)), grid_image([[0, 1, 1, 1, 0]], (2, 1)))
    assert astuple(found[0]) == pytest.approx((1, 2 / 3, 0.5, 1.8, False, 2 / 3))
    assert astuple(found[1]) == (9, 0, 0, None, False, None)
    assert overlaps(grid_image([[0, 0]]), grid_image([[0, 0]])) == []
