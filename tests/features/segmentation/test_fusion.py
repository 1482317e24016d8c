"""Votes into labels."""

import tracemalloc

import numpy as np
import pytest
from support import grid_image

from elastix_pipeline.core.spec.jobs import Fusion
from elastix_pipeline.features.segmentation.fusion import WarpedAtlas, _normalised, fuse


def voted(label_maps, **options):
    """A label of -1 stands for no data."""
    look = np.ones(np.shape(label_maps[0]), np.float32)
    atlases = [WarpedAtlas(look, np.maximum(labels, 0), np.array(labels) >= 0) for labels in label_maps]
    return [result.voxels for result in fuse(grid_image(look), atlases, Fusion(**options))]


@pytest.mark.parametrize("method", ["majority", "global", "patch"])
def test_a_tie_goes_to_the_lowest_label_in_any_order(method):
    for order in ((7, 3), (3, 7)):
        labels, confidence = voted([np.full((4, 4), value) for value in order], method=method)
        assert (labels == 3).all() and confidence == pytest.approx(0.5)


def test_disagreement_and_speckles_are_dropped():
    maps = [[[1, 1, 1, 0, 5]], [[1, 1, 1, 0, 5]], [[1, 1, 2, 0, 5]]]
    assert voted(maps, method="majority")[0].tolist() == [[1, 1, 1, 0, 5]]
    assert voted(maps, method="majority", max_disagreement=0)[0].tolist() == [[1, 1, 0, 0, 5]]
    assert voted(maps, method="majority", min_neighbours=1)[0].tolist() == [[1, 1, 1, 0, 0]]


@pytest.mark.parametrize("method", ["majority", "global", "patch"])
@pytest.mark.parametrize("dim", [2, 3])
def test_an_atlas_votes_only_where_it_has_data(method, dim):
    short, longer = np.full((2, *[24] * dim), 4)
    short[6:], longer[16:] = -1, -1
    labels, confidence = voted([short, short, longer], method=method, max_disagreement=0)
    assert (labels[:16] == 4).all() and confidence[:16] == pytest.approx(1)
    assert not labels[16:].any() and not confidence[16:].any()


def test_a_global_weight_goes_by_what_the_atlas_shows():
    look = np.random.default_rng(0).random((20, 20), np.float32)
    intensity, top = _normalised(grid_image(look)), np.indices(look.shape)[0] < 10
    short = WarpedAtlas(np.where(top, intensity, 9), 2 * top, top)
    whole = WarpedAtlas(intensity + 0.5, np.ones(look.shape, int), top | True)
    assert np.array_equal(fuse(grid_image(look), [short, whole], Fusion(method="global"))[0].voxels, 1 + top)


def test_a_hundred_labels_take_the_memory_of_four():
    peaks = []
    for count in (4, 100):
        labels = (np.indices((100, 64, 128)).sum(axis=0) * count // 290).astype(np.uint8)
        tracemalloc.start()
        voted([labels, labels], method="majority")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 20e6  # a map for each label would take 300 MB more
