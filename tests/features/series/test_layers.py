"""A layer that stays with the camera, as against a scene that is simply still."""

import numpy as np
import pytest
from scipy import ndimage

from elastix_pipeline.features.series.layers import hidden_motion
from elastix_pipeline.geometry import Grid, Image, Transform

RANDOM = np.random.default_rng(0)
SCENE, DUST = (ndimage.gaussian_filter(RANDOM.normal(size=(64, 64)), 1.5) for _ in range(2))
SHIFTS = np.array([[0, 0], [4, 1], [-3, 5], [6, -4], [-5, -2], [1, -6], [-6, 3]])


def _as_found(frames):
    noisy = [(frame + RANDOM.normal(0, 0.02, frame.shape)).astype(np.float32) for frame in frames]
    return hidden_motion([(Image(frame, Grid.regular((64, 64))), Transform()) for frame in noisy])


def test_a_scene_is_followed_under_a_stronger_static_layer():
    estimated = _as_found([np.roll(SCENE, shift[::-1], (0, 1)) + 5 * DUST for shift in SHIFTS])
    assert np.array([shift(np.zeros(2)) for shift in estimated.values()]) == pytest.approx(SHIFTS, abs=0.4)


def test_a_still_scene_is_no_static_layer_though_one_cell_crawls_over_it():
    places = np.mgrid[:64, :64].T
    assert not _as_found([SCENE] * 7)
    assert not _as_found([SCENE + np.exp(-((places - 20 - 2 * at) ** 2).sum(-1) / 10) for at in range(7)])
