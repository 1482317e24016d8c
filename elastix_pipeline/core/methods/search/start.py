"""The search stage: where the search sets out from, and whether its result replaces the transform so far."""

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import CHANCE_SPREAD, agreement
from elastix_pipeline.core.methods.imaging.candidates import compare_candidate, is_significant
from elastix_pipeline.core.methods.imaging.foreground import POINTS_ACROSS, foreground_points
from elastix_pipeline.core.spec.stages import Search
from elastix_pipeline.geometry import Image, Transform

from .grid_search import best_move

_PARTIAL_TARGET_SHARE = 0.6
"""A target whose foreground has under this share of the source's width shows only a part. Chosen by trial."""


def search(pair: ImagePair, start: Transform, options: Search, given: Transform | None = None) -> Transform:
    """Return `start` followed by the rotation, scale and shift under which the images' edges correlate best.

    A search by edge directions is more cautious in two ways. If the agreement under `start` could be chance,
    the search sets out from the `given` alignment instead. And if the images overlap under `start`, that is
    returned unless the search's result is clearly better than both it and the chance level.
    """
    if pair.constraint:
        options = options.changed(scales=(1,), mirror_2d=False, mirror_3d=False, half_turns=False)
    if options.edges == "strength":
        return start.then(best_move(pair, start, options))

    origin = start
    if given is not None and not is_significant(agreement(pair, start)):
        origin = given
    candidate = _search_from(pair, origin, options)
    return candidate if _replaces(pair, start, candidate) else start


def _search_from(pair: ImagePair, origin: Transform, options: Search) -> Transform:
    """Look for the source in the target, or for the target in the source if it shows only a part of that."""
    source_width = _foreground_width(pair.source, pair.source_mask)
    target_width = _foreground_width(pair.target, pair.target_mask)
    if target_width >= _PARTIAL_TARGET_SHARE * source_width:
        return origin.then(best_move(pair, origin, options))
    affine = origin.linearised(pair.source.grid)
    backward_move = best_move(pair.reversed(), Transform((affine.inverse(),)), options)
    return origin.then(affine.inverse()).then(backward_move.inverse()).then(affine)


def _foreground_width(image: Image, mask: Image | None) -> float:
    return np.ptp(foreground_points(image, mask, POINTS_ACROSS), axis=0).max()


def _replaces(pair: ImagePair, start: Transform, candidate: Transform) -> bool:
    points = foreground_points(pair.source, pair.source_mask, POINTS_ACROSS)
    start_overlaps = pair.target.grid.contains(start(points)).any()
    if not start_overlaps:
        return True
    measured = agreement(pair, candidate)
    if measured.score > measured.chance_level:
        return compare_candidate(pair, start, candidate, CHANCE_SPREAD, searched=True).wins
    return False
