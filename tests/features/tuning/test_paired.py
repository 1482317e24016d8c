"""The paired difference between two runs."""

import pytest

from elastix_pipeline.features.tuning.paired import paired_difference


def test_a_paired_difference_worked_out_by_hand():
    difference = paired_difference({"a": 1, "b": 1, "c": 1, "only": 9}, {"a": 2, "b": 3, "c": 4})
    assert (difference.mean, difference.p_value) == (2, 0.25)
    assert difference.interval == pytest.approx((2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5), abs=1e-3)
    assert paired_difference({"a": 1}, {"b": 1}) is None
