"""Votes into labels."""

import tracemalloc

import numpy as np
import pytest
from support import grid_image

from elastix_pipeline.jobs.fusion import WarpedAtlas, fuse
from elastix_pipeline.spec.model import Fusion


def voted(label_maps, **options):
    look = np.ones(np.shape(label_maps[0]), np.float32)
    atlases = [WarpedAtlas(look, np.array(labels)) for labels in label_maps]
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


def test_a_hundred_labels_take_the_memory_of_four():
    peaks = []
    for count in (4, 100):
        labels = (np.indices((100, 64, 128)).sum(axis=0) * count // 290).astype(np.uint8)
        tracemalloc.start()
        voted([labels, labels], method="majority")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 20e6  # a map for each label would take 300 MB more
