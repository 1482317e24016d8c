"""Which of a pair's scored labels also guided it, so that their Dice is no evidence."""

from collections.abc import Mapping

import numpy as np

from elastix_pipeline.core.datasets.drawn import is_drawn
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.further import guide_on, labels_in
from elastix_pipeline.core.datasets.loading import InputImage, load_labels
from elastix_pipeline.core.datasets.roles import GUIDES
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.geometry import Array
from elastix_pipeline.geometry.resampling import resampled


def guided_labels(
    result: PairResult, images: Mapping[str, ImageFile], label_files: tuple[ImageFile, ImageFile]
) -> set[int]:
    """Return the labels whose voxels, on either side, are exactly those of a label that guided.

    They are compared on the grids that were registered, and their values may differ.
    """
    assert result.source and result.target
    if not result.guides or any(is_drawn(role, images[role].path) for role in GUIDES):
        return set()
    grids = result.source, result.target
    guides = [
        guide_on(InputImage.read(images[role], labels=True), grid)
        for role, grid in zip(GUIDES, grids, strict=True)
    ]
    guiding = labels_in(guides[0]) & labels_in(guides[1])
    guided = set()
    for file, guide in zip(label_files, guides, strict=True):
        labels = load_labels(file, guide.grid)
        if not labels.grid.matches(guide.grid):
            labels = resampled(labels, guide.grid, nearest=True)
        guided |= {label for label, value in _equal_regions(labels.voxels, guide.voxels) if value in guiding}
    return guided


def _equal_regions(first: Array, second: Array) -> list[tuple[int, int]]:
    """Return each pair of values that mark the same voxels in two label maps.

    >>> _equal_regions(np.array([1, 1, 2, 2, 0]), np.array([7, 7, 8, 0, 0]))
    [(1, 7)]
    """
    marked = (first != 0) | (second != 0)
    first_values, rows = np.unique(first[marked], return_inverse=True)
    second_values, columns = np.unique(second[marked], return_inverse=True)
    rows, columns = np.divmod(np.unique(rows * len(second_values) + columns), len(second_values))
    meet_no_other = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    in_first = first_values[rows[meet_no_other]].tolist()
    return list(zip(in_first, second_values[columns[meet_no_other]].tolist(), strict=True))
