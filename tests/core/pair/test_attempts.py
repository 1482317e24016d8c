"""Stages in turn, the fallback, and the safeguards that must not destroy a right result."""

import numpy as np
import pytest
from support import central_points, distance, moved, rotation, warped

import elastix_pipeline as ep

ALONE = {"fallback": None}


def test_the_fallback_rescues_what_the_first_attempt_lost(brain_slice):
    source = np.pad(brain_slice[0], 24)
    target, motion = moved(source, rotation(85), np.zeros(2))
    points, narrow = central_points(source.shape), {"stages.search.degrees_2d": 10}
    lost = ep.register(source, target, spec="q2", overrides=narrow | ALONE)
    assert distance(lost.map_points(points), motion(points)) > 5 and lost.status == "suspect"
    rescued = ep.register(source, target, spec="q2", overrides=narrow)
    assert distance(rescued.map_points(points), motion(points)) < 0.2 and rescued.status == "ok"


@pytest.mark.slow
def test_doubt_sets_the_status_and_keeps_the_result(brain_slice):
    source, back = warped(brain_slice[0])
    found = ep.register(source, brain_slice[0], spec="deformable", overrides={"check.min_similarity": 1})
    points = central_points(source.shape)
    assert found.status == "suspect" and distance(found.map_points(points), back(points)) < 0.3


def test_the_start_wins_where_it_agrees_clearly_better(section):
    spoilt = {"stages": [{"search": {}}, {"steps": {"all": [{"translate": [9, 0]}]}}], "fallback": None}
    found = ep.register(section, section + 1, spec="rigid", overrides=spoilt)
    assert found.status == "suspect" and "the start is kept" in found.message
    assert found.matrix == pytest.approx(np.eye(4))


def test_stages_of_every_kind_chain(brain_slice):
    source, points = brain_slice[0], central_points(brain_slice[0].shape)
    target, motion = moved(source, rotation(40), np.array([6.0, -4]))
    stages = [
        "search",
        {"lucas_kanade": {"factors": 3}},
        {"template": {"mend": "ransac"}},
        {"elastix": "affine"},
    ]
    found = ep.register(source, target, overrides={"stages": stages, "fallback": None}, points=points)
    assert distance(found.map_points(points), motion(points)) < 0.7


def test_elastix_s_own_cause_is_passed_on(brain_slice):
    stages = [{"steps": {"all": [{"translate": [900, 0]}]}}, {"elastix": "affine"}]
    with pytest.raises(ep.RegistrationError, match="samples map outside"):
        ep.register(*brain_slice, overrides={"stages": stages, "fallback": None})
