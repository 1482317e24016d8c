"""One pair's way through the stages, the check and the fallback."""

from collections.abc import Sequence
from dataclasses import replace

from elastix_pipeline.core.elastix import library, transformix
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.aperture import mask_apertures
from elastix_pipeline.core.methods.imaging.outliers import clip_outliers
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.resampling import background

from .attempts import Attempts
from .cache import StageCache
from .choosing import first_or_fallback, result_or_start
from .radii import with_radii


def register_pair(
    spec: Spec, pair: ImagePair, cache: StageCache | None = None, history: History | None = None
) -> PairResult:
    """Return the first attempt if it passes the check, or else the best of it, the fallback and the start.

    Images with outliers or an aperture are replaced, and so are freed unless the caller holds them.
    """
    history = history or History()
    digests = (pair.source.digest, pair.target.digest)
    target_background = background(pair.target.voxels)
    pair = _with_settings(pair, spec)
    choices = {}
    if spec.clip_outliers:
        pair, clipped_sides = clip_outliers(pair)
        if clipped_sides:
            choices["clipped"] = " and ".join(clipped_sides)
            history.note(f"outliers are clipped in the {choices['clipped']}", stage="intensities")
    if spec.apertures:
        pair, masked_sides = mask_apertures(pair, shared=spec.apertures == "source")
        choices["aperture"] = " and ".join(masked_sides) or "none"
        if masked_sides:
            history.note(f"the surround of the {choices['aperture']} is masked", stage="aperture")

    attempts = Attempts(spec, pair, cache or StageCache(), history)
    result = attempts.attempt(attempts.first_stages, checkpoints=True)
    if result.status != "ok" and spec.fallback:
        second = attempts.attempt(spec.fallback, label=STAGE_LISTS["fallback"])
        result = first_or_fallback(attempts, result, second)
    if result.status != "ok" and spec.check.keep_start and not spec.check.related:
        result = result_or_start(attempts, result)

    if result.transform and pair.keypoints is not None and spec.uses_elastix:
        result = replace(result, mapped=transformix.map_points(result.transform, pair.keypoints))
    if result.transform and spec.check.uncertainty:
        result = with_radii(spec, pair, result, history)
    return replace(
        result,
        choices=choices | result.choices,
        events=tuple(history.events),
        background=target_background,
        digests=digests,
    )


def _with_settings(pair: ImagePair, spec: Spec) -> ImagePair:
    """Return the pair with what the spec says of its contrasts, its weights and its motion."""
    weight, *weights = spec.weights.channels or [1] * len(pair.by_channel)
    channels = tuple(replace(each, weight=value) for each, value in zip(pair.channels, weights, strict=False))
    guides = tuple(replace(each, weight=spec.weights.guides) for each in pair.guides)
    pair = replace(pair, contrasts=spec.contrasts, weight=weight, channels=channels, guides=guides)
    if not spec.motion:
        return pair
    constraint = MotionConstraint.named(spec.motion, pair.target.grid)
    return replace(pair, constraint=constraint) if constraint.restricts else pair


def warm_up(spec: Spec) -> None:
    """Load what the spec's stages need, so that workers which are forked afterwards share it."""
    # SciPy loads each of these on first use, which spares a run that is already finished.
    import scipy.fft
    import scipy.ndimage
    import scipy.spatial.transform  # noqa: F401

    if spec.uses_elastix:
        library.load()


def warn_of_results(spec: Spec, results: Sequence[PairResult]) -> None:
    """Warn of the settings that did not act on these pairs. It is called once, and not in each worker."""
    grids = []
    replaced = set()
    for result in results:
        grids += [grid for grid in (result.source, result.target) if grid]
        replaced |= {(event.stage, key) for event in result.events for key in event.replaced}
    warn_of_ignored(spec, Use(grids=grids, replaced=replaced))
