"""One pair's way through the stages, the check and the fallback."""

from collections.abc import Sequence
from dataclasses import replace

from elastix_pipeline.core.elastix import library, transformix
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.aperture import within_apertures
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.resampling import background

from .attempts import Attempts, StageCache
from .radii import with_radii


def warm_up(spec: Spec) -> None:
    """Load what the spec's stages need."""
    if spec.uses_elastix:
        library.load()


def register_pair(
    spec: Spec, pair: ImagePair, cache: StageCache | None = None, history: History | None = None
) -> PairResult:
    """The first attempt if it passes the check, or else the best of it, the fallback and the start.

    Images with an aperture are replaced by painted ones, and so are freed unless the caller holds them.
    """
    choices, pair = {}, replace(pair, contrasts=spec.contrasts)
    if spec.motion and (constraint := MotionConstraint.named(spec.motion, pair.target.grid)).restricts:
        pair = replace(pair, constraint=constraint)
    digests = pair.source.digest, pair.target.digest
    history, outside = history or History(), background(pair.target.voxels)
    if spec.apertures:
        pair, sides = within_apertures(pair, shared=spec.apertures == "source")
        choices["aperture"] = " and ".join(sides) or "none"
        if sides:
            history.note(f"the surround of the {choices['aperture']} is masked", stage="aperture")
    attempts = Attempts(spec, pair, cache or StageCache(), history)
    result = attempts.attempt(attempts.first, checkpoints=True)
    if result.status != "ok" and spec.fallback:
        result = attempts.better(result, attempts.attempt(spec.fallback, label=STAGE_LISTS["fallback"]))
    if result.status != "ok" and spec.check.keep_start and not spec.check.related:
        result = attempts.or_else_the_start(result)
    if result.transform and pair.keypoints is not None and spec.uses_elastix:
        result = replace(result, mapped=transformix.map_points(result.transform, pair.keypoints))
    if result.transform and spec.check.uncertainty:
        result = with_radii(spec, pair, result, history)
    choices, events = choices | result.choices, tuple(history.events)
    return replace(result, choices=choices, events=events, background=outside, digests=digests)


def warn_of_results(spec: Spec, results: Sequence[PairResult]) -> None:
    """Of the settings that did not act on these pairs. It is called once, and not in each worker."""
    grids = [grid for result in results for grid in (result.source, result.target) if grid]
    replaced = {(event.stage, key) for result in results for event in result.events for key in event.replaced}
    warn_of_ignored(spec, Use(grids=grids, replaced=replaced))
