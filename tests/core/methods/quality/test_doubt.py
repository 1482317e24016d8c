"""The check's score: each family of failures raises it for its own reason, and harmless changes do not."""

import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import ROOT, central_points, distance, slow, texture

import elastix_pipeline as ep
from elastix_pipeline.core.methods.quality.doubt import doubt

AS_THEY_LIE = {"stages": ["steps"], "fallback": None, "apertures": False}


def checked(source, target, **overrides):
    return ep.register(source, target, spec="rigid", overrides=AS_THEY_LIE | overrides)


def noisy(image, seed):
    return image + np.random.default_rng(seed).normal(0, 0.02 * np.ptp(image), image.shape)


@pytest.mark.parametrize("side", ["source", "target"])
@pytest.mark.parametrize("axis", [1, *slow(0)])
def test_a_subject_that_is_there_twice_has_a_runner_up(section, side, axis):
    images = {"source": section, "target": section} | {side: np.concatenate([section] * 2, axis)}
    result = checked(noisy(images["source"], 0), noisy(images["target"], 1))
    assert result.status == "suspect" and "fits another place too" in result.message


def test_a_subject_that_resembles_itself_has_none():
    ribs = np.tile(texture((32, 128), 2), (4, 1))
    assert checked(noisy(ribs, 0), noisy(ribs, 1)).status == "ok"


@pytest.mark.parametrize(("row", "status"), [(5, "ok"), (35, "suspect"), *slow((110, "suspect"))])
def test_a_small_piece_must_lie_in_its_place(section, row, status):
    def slide(at, seed):
        image = np.pad(section, ((0, 30), (0, 110)))
        piece = section[::3, ::3].T
        image[at : at + piece.shape[0], 200 : 200 + piece.shape[1]] = piece
        return noisy(image, seed)

    assert checked(slide(5, 0), slide(row, 1)).status == status


def test_round_cores_that_lie_in_their_places_are_ok():
    y, x = np.indices((150, 200))
    cores = (np.hypot(y % 50 - 25, x % 50 - 25) < 17) * (
        1 + 0.1 * texture(x.shape, 2) / texture(x.shape, 2).std()
    )
    assert checked(noisy(cores, 0), noisy(cores, 1)).status == "ok"


@pytest.mark.parametrize("shift", [3, *slow(14)])
def test_a_result_that_follows_the_camera_s_pattern_is_suspect(shift):
    scene = texture((128, 128), 5)
    pattern = np.random.default_rng(1).normal(0, 1.5 * scene.std(), scene.shape)
    result = checked(noisy(scene, 2) + pattern, noisy(np.roll(scene, shift, 1), 3) + pattern)
    assert result.status == "suspect" and "camera" in result.message


@pytest.mark.parametrize("level", [3, *slow(0)], ids=["a speck", "lost tissue"])
def test_a_local_change_beside_a_right_result_is_ok(section, level):
    y, x = np.indices(section.shape)
    changed = np.where(np.hypot(x - 70, y - 60) < 9, level * section.max(), section)
    result = ep.register(section, ndimage.shift(changed, (3, -4), order=1), spec="rigid")
    points = central_points(section.shape)
    assert distance(result.map_points(points), points + np.array([-4, 3])) < 0.2
    assert result.status == "ok" and result.measures["misfit"] > 0.16 and "stray" in result.measures


def test_the_limit_can_be_moved(section):
    twice = noisy(np.hstack([section, section]), 0)
    score = checked(section, twice).measures["doubt"]
    assert checked(section, twice, **{"check.max_doubt": score + 0.01}).status == "ok"


MEASURES = st.fixed_dictionaries(
    {
        "runner_up": st.floats(0, 50),
        "shared_noise": st.floats(0, 1),
        "evidence": st.floats(0, 50),
        "scaling": st.floats(1, 20),
    }
)


@settings(derandomize=True, max_examples=50)
@given(MEASURES, st.sampled_from(["runner_up", "shared_noise", "evidence", "scaling"]))
def test_a_worse_measure_never_lowers_the_doubt(measures, name):
    worse = measures[name] / 2 if name == "evidence" else measures[name] + 0.5
    assert doubt(measures | {name: worse}) >= doubt(measures)


def test_clear_evidence_makes_up_for_any_magnification():
    measures = {"runner_up": 2, "shared_noise": 0, "scaling": 10}
    assert doubt(measures | {"evidence": 6}) < 1 < doubt(measures | {"evidence": 2})


@pytest.mark.slow
def test_the_readme_s_figure_is_that_of_the_stored_table():
    command = [sys.executable, "-m", "benchmarks.verdicts"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    caught, false_alarms = re.search(r"as bundled \| (\S+) \| (\S+)", printed).groups()
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert f"{caught} of the wrong results and {false_alarms} of the good ones" in readme
