"""The search stage: where the search sets out from, and whether its result replaces the transform so far."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import CHANCE_SPREAD, agreement
from elastix_pipeline.core.methods.imaging.candidates import compare_candidate, is_significant, merit
from elastix_pipeline.core.methods.imaging.foreground import POINTS_ACROSS, source_points
from elastix_pipeline.core.methods.imaging.guides import guide_centres
from elastix_pipeline.core.methods.landmarks import fit_constrained, fit_landmarks
from elastix_pipeline.core.spec.stages import Search
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Transform

from .grid_search import best_move

_PARTIAL_TARGET_SHARE = 0.6
"""A target whose foreground has under this share of the source's width shows only a part. Chosen by trial."""


def search(pair: ImagePair, start: Transform, options: Search, given: Transform | None = None) -> Transform:
    """Return `start` followed by the rotation, scale and shift under which the images' edges correlate best.

    A search by edge directions is more cautious in two ways. If the agreement under `start` could be chance,
    the search sets out from the `given` alignment instead. And if the images overlap under `start`, that is
    returned unless the search's result is clearly better than both it and the chance level.

    With guides, the fits to their centres compete with that result.
    """
    by_edges = _by_edges(pair, start, options, given)
    if not pair.guides:
        return by_edges
    candidates = [by_edges, *_fits_to_guides(pair, start), *_fits_to_guides(pair, by_edges)]
    return max(candidates, key=partial(merit, pair))


def _fits_to_guides(pair: ImagePair, start: Transform) -> Iterator[Transform]:
    """Yield `start` followed by a shift, and by a rigid motion, that bring the guides' centres together."""
    on_source, on_target = guide_centres(pair)
    if not len(on_source):
        return
    for model in ("translation", "rigid"):
        with contextlib.suppress(InputError):  # the centres are too few for it
            if pair.constraint:
                yield start.then(fit_constrained(start(on_source), on_target, model, pair.constraint))
            else:
                yield start.then(fit_landmarks(start(on_source), on_target, model))


def _by_edges(pair: ImagePair, start: Transform, options: Search, given: Transform | None) -> Transform:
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
    if _source_width(pair.reversed()) >= _PARTIAL_TARGET_SHARE * _source_width(pair):
        return origin.then(best_move(pair, origin, options))
    affine = origin.linearised(pair.source.grid)
    backward_move = best_move(pair.reversed(), Transform((affine.inverse(),)), options)
    return origin.then(affine.inverse()).then(backward_move.inverse()).then(affine)


def _source_width(pair: ImagePair) -> float:
    return np.ptp(source_points(pair, POINTS_ACROSS), axis=0).max()


def _replaces(pair: ImagePair, start: Transform, candidate: Transform) -> bool:
    points = source_points(pair, POINTS_ACROSS)
    start_overlaps = pair.target.grid.contains(start(points)).any()
    if not start_overlaps:
        return True
    measured = agreement(pair, candidate)
    if measured.score > measured.chance_level:
        return compare_candidate(pair, start, candidate, CHANCE_SPREAD, searched=True).wins
    return False
