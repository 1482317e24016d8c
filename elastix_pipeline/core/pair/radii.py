"""The further registrations of a pair from which its points get their radii of uncertainty."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.quality.error_model import Repeats, radius_map
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage, Elastix
from elastix_pipeline.geometry import Affine, Transform

from .attempts import Attempts
from .cache import StageCache

_POOR_FIT = 0.6
"""The share of `max_drift` past which a linear transform is taken not to fit, as between two people."""
_REPEAT_EFFORT = 0.6
"""The most that repeating a linear result may cost, as a share of all its maps. Two repeats are made."""
_SEEDS = 2**31
"""elastix's seeds lie below this."""


def with_radii(spec: Spec, pair: ImagePair, result: PairResult, history: History) -> PairResult:
    """Return the result with its map of radii, each keypoint's radius, and a remark if any is large."""
    voxel = pair.working_voxel(spec.check.across)
    repeats = repeat_registrations(spec, pair, result, history)
    drifts = result.measures.get("drift", 0) > _POOR_FIT * spec.check.max_drift
    fits_poorly = result.status == "suspect" or (repeats.result.is_linear and drifts)
    radius = radius_map(pair, repeats, voxel, fits_poorly=fits_poorly)
    if pair.keypoints is None or not len(pair.keypoints):
        return replace(result, radius=radius)
    radii = radius.sample(pair.keypoints, fill=None).astype(float)
    measures = result.measures | {"max_radius": round(radii.max().item(), 4)}
    result = replace(result, radius=radius, radii=radii, measures=measures)
    large = np.count_nonzero(radii > spec.check.max_radius * voxel)
    if not large:
        return result
    worst = f"{radii.max():.1f} {pair.target.grid.unit}"
    return result.remarked(f"{large} of {len(radii)} points may be badly placed, by up to {worst}")


def repeat_registrations(spec: Spec, pair: ImagePair, result: PairResult, history: History) -> Repeats:
    """Return the pair registered backward by the same stages, from the inverse of the result's affine part.

    A linear result is also repeated under another seed. Both then start at their goal, so they run only the
    last map, cut short if it is most of the work.
    """
    assert result.transform
    stages = _refining_stages(spec.fallback if result.fallback == "used" else spec.stages, pair)
    reseeded = spec.changed(seed=(spec.seed + 1) % _SEEDS)
    affine = result.transform.linearised(pair.source.grid)

    def registered(images: ImagePair, start: Affine, stages: list[AnyStage], label: str) -> Transform | None:
        if not stages:
            return None
        attempts = Attempts(reseeded, replace(images, contrasts=result.contrasts), StageCache(), history)
        again, _ = attempts.run(stages, label, Transform((start,)))
        return again.transform

    repeat = None
    maps = [stage for stage in stages if isinstance(stage, Elastix)]
    if result.transform.is_linear and maps:
        share = _REPEAT_EFFORT * sum(stage.effort for stage in maps) / maps[-1].effort
        stages = [maps[-1].shortened(min(1, share))]
        repeat = registered(pair, affine, stages, "repeat-")
    landmarks = pair.landmarks and pair.landmarks[::-1]
    reversed_pair = replace(pair.reversed(), keypoints=result.mapped, landmarks=landmarks)
    backward = registered(reversed_pair, affine.inverse(), stages, "backward-")
    return Repeats(result.transform, backward, repeat)


def _refining_stages(listed: Sequence[AnyStage], pair: ImagePair) -> list[AnyStage]:
    """Return the stages without those that only find a start, and with no map undone or averaged.

    A stage that is undone or averaged hands its start back, and so would hide the miss.
    """
    suited = [stage for stage in listed if stage.suits(pair.source.grid.dim)]
    stages: list[AnyStage] = []
    for at, stage in enumerate(suited):
        if _only_starts(stage, suited[at + 1 :]):
            continue
        stages.append(stage.changed(min_gain=None, weight=1) if isinstance(stage, Elastix) else stage)
    return stages


def _only_starts(stage: AnyStage, later: list[AnyStage]) -> bool:
    """An optional map counts as a start only where a required one goes on from it."""
    if isinstance(stage, Elastix):
        return stage.optional and any(isinstance(other, Elastix) and not other.optional for other in later)
    return stage.only_starts
