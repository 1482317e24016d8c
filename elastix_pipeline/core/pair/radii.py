"""The further registrations of a pair from which its points get their radii."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.quality.error_model import Repeats, radius_map
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage, Elastix
from elastix_pipeline.geometry import Affine, Transform

from .attempts import Attempts, StageCache

_LOOSE = 0.6
"""The share of `max_drift` past which a linear transform is taken not to fit, as between two people."""


def repeat_registrations(spec: Spec, pair: ImagePair, result: PairResult, history: History) -> Repeats:
    """The pair registered backward by the same stages, from the inverse of the result's affine part.

    A linear result is also repeated under another seed. Both then start at their goal, so they run only the
    last map, cut short if it is most of the work.
    """
    assert result.transform
    listed = spec.fallback if result.fallback == "used" else spec.stages
    suited = [stage for stage in listed if stage.suits(pair.source.grid.dim)]
    stages: list[AnyStage] = [s for at, s in enumerate(suited) if not _only_starts(s, suited[at + 1 :])]
    # A stage that is undone or averaged hands its start back, and so would hide the miss.
    stages = [s.changed(min_gain=None, weight=1) if isinstance(s, Elastix) else s for s in stages]
    affine, linear = result.transform.linearised(pair.source.grid), result.transform.is_linear

    def again(pair: ImagePair, start: Affine, stages: list[AnyStage], label: str) -> Transform | None:
        reseeded = spec.changed(seed=(spec.seed + 1) % 2**31)
        attempts = Attempts(reseeded, replace(pair, contrasts=result.contrasts), StageCache(), history)
        return attempts.run(stages, label, Transform((start,)))[0].transform if stages else None

    landmarks = pair.landmarks and pair.landmarks[::-1]
    turned = replace(pair.reversed(), keypoints=result.mapped, landmarks=landmarks)
    repeat = None
    if linear and (maps := [stage for stage in stages if isinstance(stage, Elastix)]):
        stages = [maps[-1].shortened(min(1, 0.6 * sum(stage.effort for stage in maps) / maps[-1].effort))]
        repeat = again(pair, affine, stages, "repeat-")
    return Repeats(result.transform, again(turned, affine.inverse(), stages, "backward-"), repeat)


def _only_starts(stage: AnyStage, later: list[AnyStage]) -> bool:
    """An optional map counts as a start only where a required one goes on from it."""
    if isinstance(stage, Elastix):
        return stage.optional and any(isinstance(other, Elastix) and not other.optional for other in later)
    return stage.only_starts


def with_radii(spec: Spec, pair: ImagePair, result: PairResult, history: History) -> PairResult:
    voxel, repeats = pair.working_voxel(spec.check.across), repeat_registrations(spec, pair, result, history)
    loose = repeats.result.is_linear and result.measures.get("drift", 0) > _LOOSE * spec.check.max_drift
    fits_poorly = result.status == "suspect" or loose
    radius = radius_map(pair, repeats, voxel, fits_poorly=fits_poorly)
    if pair.keypoints is None or not len(pair.keypoints):
        return replace(result, radius=radius)
    radii = radius.sample(pair.keypoints, fill=None).astype(float)
    measures = result.measures | {"max_radius": round(radii.max().item(), 4)}
    result = replace(result, radius=radius, radii=radii, measures=measures)
    if count := np.count_nonzero(radii > spec.check.max_radius * voxel):
        worst = f"{radii.max():.1f} {pair.target.grid.unit}"
        return result.remarked(f"{count} of {len(radii)} points may be badly placed, by up to {worst}")
    return result
