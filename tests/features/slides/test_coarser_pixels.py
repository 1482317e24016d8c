"""A slide that goes onto pixels wider than its levels' gives them the means of what they cover."""

import numpy as np
import pytest
from slides import reduced, write_slide

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.features.slides.format import SLIDES
from elastix_pipeline.formats.images.reading import open_pyramid
from elastix_pipeline.geometry import Grid, Transform

NOISE = np.random.default_rng(0).integers(0, 255, (360, 480, 3), np.uint8)


def warped(levels, factor, interpolation):
    slide = open_pyramid(write_slide("a.ome.tif", NOISE, factors=levels), FEATURES.pyramids)
    grid = Grid.regular((480, 360)).resized((480 // factor, 360 // factor))
    return SLIDES.warp(slide, grid, Transform(), interpolation, [0] * 3).read_data().channels_last()


@pytest.mark.parametrize(("levels", "factor"), [((1, 4), 3), ((1, 4), 12), ((1, 2), 10)])
def test_between_and_beyond_its_levels(levels, factor):
    assert np.abs(warped(levels, factor, "linear").astype(int) - reduced(NOISE, factor)).max() <= 1


@pytest.mark.parametrize(("across", "down"), [(3, 12), (8, 1)])
def test_oblong_pixels_get_their_means_too(across, down):
    slide = open_pyramid(write_slide("a.ome.tif", NOISE, factors=(1, 4)), FEATURES.pyramids)
    grid = Grid.regular((480, 360)).resized((480 // across, 360 // down))
    moved = SLIDES.warp(slide, grid, Transform(), "linear", [0] * 3).read_data().channels_last()
    means = NOISE.reshape(360 // down, down, 480 // across, across, 3).mean(axis=(1, 3))
    assert np.abs(moved - means).max() <= 1


def test_nearest_takes_no_means():
    assert np.array_equal(warped((1, 4), 3, "nearest"), NOISE[1::3, 1::3])
