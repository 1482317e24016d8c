"""elastix's threads."""

import numpy as np
import pytest
from support import warped

from elastix_pipeline.geometry import Grid, Image, Transform
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.registration.elastix import calls, library
from elastix_pipeline.spec import load_spec


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_thread_count_repeats_to_the_bit_and_is_given_back(brain_slice, threads):
    grid, threader = Grid.regular(brain_slice[0].shape[::-1]), library.load().MultiThreaderBase
    pair = ImagePair(Image(brain_slice[0], grid), Image(warped(brain_slice[0])[0], grid))
    before, points = threader.GetGlobalDefaultNumberOfThreads(), grid.coarse(8).points()
    for stage in (load_spec("q3").stages[2], load_spec("q2").stages[-1]):
        first, second = (
            calls.register(pair, Transform(), stage.parameters, 1, threads=threads) for _ in range(2)
        )
        assert np.array_equal(first(points), second(points))
    assert threader.GetGlobalDefaultNumberOfThreads() == before
