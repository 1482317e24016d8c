"""One pair on several cores: the same result, from parts that really run in another process."""

import os
import threading

import numpy as np
import pytest
from support import central_points, distance, warped

import elastix_pipeline as ep
from elastix_pipeline.api import pairs
from elastix_pipeline.core.elastix.beside import beside, spare_core
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.spec.parameters import useful_threads


@pytest.fixture(autouse=True)
def as_the_only_thread(monkeypatch):
    """The test runner's own threads only wait."""
    monkeypatch.setattr(threading, "active_count", lambda: 1)


def test_a_part_runs_elsewhere_and_its_events_follow_those_of_the_parent():
    history = History()

    def part():
        history.note("second")
        return os.getpid()

    with spare_core(is_free=True), beside(part, history) as result:
        history.note("first")
        assert result() != os.getpid()
    assert [event.text for event in history.events] == ["first", "second"]


def test_a_part_that_fails_or_dies_elsewhere_is_run_again_here():
    parent = os.getpid()
    with spare_core(is_free=True):
        with beside(lambda: os.getpid() == parent or os._exit(1), History()) as result:
            assert result() is True
        with beside(lambda: 1 / 0, History()) as result, pytest.raises(ZeroDivisionError):
            result()


@pytest.mark.parametrize("spec", ["quick", pytest.param("longitudinal", marks=pytest.mark.slow)])
def test_a_second_core_changes_no_result_and_no_event(section, monkeypatch, spec):
    source, back = warped(section)
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    results = []
    for is_free in (False, True):
        monkeypatch.setattr(pairs, "has_spare_core", lambda is_free=is_free: is_free)
        results.append(ep.register(source, section, spec=spec, overrides={"check.round_trip": "always"}))
        assert bool(forks) == is_free
    points = central_points(section.shape)
    one, two = (found.map_points(points) for found in results)
    assert np.array_equal(one, two) and distance(one, back(points)) < 0.3
    assert results[0].measures == results[1].measures
    events = [found._alignment.result.events for found in results]  # noqa: SLF001
    assert events[0] == events[1]


@pytest.mark.parametrize(
    ("sampler", "samples", "used"), [("Random", [2000, 5000], 1), ("Random", 30_000, 3), ("Full", 2000, 8)]
)
def test_a_call_takes_only_the_threads_that_it_has_work_for(sampler, samples, used):
    assert useful_threads({"ImageSampler": sampler, "NumberOfSpatialSamples": samples}, 8) == used
