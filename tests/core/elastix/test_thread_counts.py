"""elastix's threads."""

import numpy as np
import pytest
from support import warped

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import calls, library, transformix
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.geometry import Grid, Image, Transform


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_thread_count_repeats_to_the_bit_and_is_given_back(brain_slice, threads):
    grid, threader = Grid.regular(brain_slice[0].shape[::-1]), library.load().MultiThreaderBase
    pair = ImagePair(Image(brain_slice[0], grid), Image(warped(brain_slice[0])[0], grid))
    before, points = threader.GetGlobalDefaultNumberOfThreads(), grid.coarse(8).points()
    for stage in (load_spec("q3").stages[2], load_spec("q2").stages[-1]):
        parameters = stage.parameters | {"NumberOfSpatialSamples": 30_000, "MaximumNumberOfIterations": 8}
        first, second = (calls.register(pair, Transform(), parameters, 1, threads=threads) for _ in range(2))
        assert np.array_equal(first(points), second(points))
    assert threader.GetGlobalDefaultNumberOfThreads() == before


def test_mapping_many_points_does_not_change_the_next_result(brain_slice):
    source, points = brain_slice[0], np.array([[80.0, 90.0]])
    overrides = {"stages": [{"elastix": "q2-euler"}], "check.enabled": False}

    def landed():
        return ep.register(source, np.roll(source, 3, 1), spec="q2", overrides=overrides).map_points(points)

    first = landed()
    lag = library.itk_class("ParameterObject").New().GetMTime()
    transformix.map_points(Transform(), np.zeros((lag // 2 + 20_000, 2)))
    assert np.array_equal(landed(), first) and first[0] == pytest.approx([83, 90], abs=0.5)
