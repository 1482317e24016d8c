"""Stages that go on while they move, and warps that are found both ways."""

import numpy as np
import pytest
from scipy import ndimage
from support import central_points, distance, texture, warped

import elastix_pipeline as ep

ALONE = {"fallback": None, "apertures": False, "check.enabled": False}


def short_steps(shift, **more):
    """A smooth image, under a map whose one call can travel only a few pixels. Returns the miss too."""
    source = texture((96, 96), 9)
    settings = {
        "MaximumNumberOfIterations": 25,
        "MaximumStepLength": 0.2,
        "Transform": "TranslationTransform",
    }
    stages = [{"elastix": "q2-euler", "with": settings, **more}]
    target = ndimage.shift(source, (0, shift), mode="nearest")
    result = ep.register(source, target, spec="rigid", overrides=ALONE | {"stages": stages})
    calls = sum(event.is_call for event in result._alignment.result.events)  # noqa: SLF001
    return distance(result.map_points([[48, 48]]), [[48 + shift, 48]]), calls, result.message


def test_a_stage_goes_on_while_it_moves_and_no_longer():
    until_still = {"within": 0.3, "calls": 12}
    assert short_steps(7)[0] > 2
    miss, calls, message = short_steps(7, converge=until_still)
    assert miss < 0.3 and 2 < calls < 12 and not message
    assert short_steps(0, converge=until_still)[1] == 1


def test_one_that_is_still_moving_at_its_last_call_says_so():
    _, calls, message = short_steps(9, converge={"within": 0.3, "calls": 2})
    assert calls == 2 and "stage 'q2-euler' was still moving by" in message


@pytest.mark.parametrize("related", [True, False])
def test_a_loose_warp_is_kept_only_where_both_directions_find_it(related):
    target = texture((128, 128), 2)
    source, back = warped(target, 1.5)
    source = source if related else texture((128, 128), 2, seed=1)
    points = central_points(source.shape)

    def mapped(detail):
        adapt = {"by_level": True, "coarsest": 64, "grid_2d": 6, "step": 2, "setback": 1, "detail": detail}
        settings = {"Metric": "AdvancedNormalizedCorrelation"}
        warp = {"elastix": "deformable-bspline-2d", "with": settings, "adapt": adapt | {"stiffness": 1e5}}
        stages = [{"steps": {"all": [{"translate": [4, -3]}]}}, warp]
        return ep.register(source, target, spec="rigid", overrides=ALONE | {"stages": stages}).map_points(
            points
        )

    stiff, loose = mapped(None), mapped({"looser": 1e6, "finer": 4})
    if related:
        assert distance(loose, back(points)) < 0.15 < 0.3 < distance(stiff, back(points))
    else:
        assert np.array_equal(loose, stiff)
