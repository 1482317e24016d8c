"""The further registrations of a pair from which its points get their radii."""

from dataclasses import replace

import numpy as np

from ..evaluation.uncertainty import Attempts, radius_map
from ..geometry import Affine, Transform
from ..methods.history import History
from ..methods.scene import Scene
from ..results import PairResult
from ..spec import Spec
from ..spec.model import Check
from ..spec.stages import AnyStage, Elastix, Initial, Landmarks, Search, Steps
from .job import Job, Journal

_LOOSE = 0.6
"""The share of `max_drift` past which a linear transform is taken not to fit, as between two people."""


def further_attempts(spec: Spec, scene: Scene, result: PairResult, history: History) -> Attempts:
    """The pair registered backward by the same stages, from the inverse of the result's affine part.

    A linear result is also repeated under another seed. Both then start at their goal, so they run only the
    last map, cut short if it is most of the work.
    """
    assert result.transform
    listed = spec.fallback if result.fallback == "used" else spec.stages
    suited = [stage for stage in listed if stage.suits(scene.source.grid.dim, series=scene.in_series)]
    stages: list[AnyStage] = [s for s in suited if not isinstance(s, Initial | Landmarks | Search | Steps)]
    affine, linear = result.transform.linearised(scene.source.grid), result.transform.is_linear
    unchecked = spec.model_copy(update={"check": Check(enabled=False), "seed": (spec.seed + 1) % 2**31})

    def again(scene: Scene, start: Affine, stages: list[AnyStage], label: str) -> Transform | None:
        scene = replace(scene, initial=Transform((start,)), contrasts=result.contrasts)
        job = Job(unchecked, scene, Journal(), history)
        return job.attempt([Initial(name="initial"), *stages], label=label).transform if stages else None

    turned = replace(
        scene.reversed(), keypoints=result.mapped, landmarks=scene.landmarks and scene.landmarks[::-1]
    )
    repeat = None
    if linear and (maps := [stage for stage in stages if isinstance(stage, Elastix)]):
        stages = [maps[-1].shortened(min(1, 0.6 * sum(stage.effort for stage in maps) / maps[-1].effort))]
        repeat = again(scene, affine, stages, "repeat-")
    return Attempts(result.transform, again(turned, affine.inverse(), stages, "backward-"), repeat)


def with_radii(spec: Spec, scene: Scene, result: PairResult, history: History) -> PairResult:
    voxel, attempts = scene.working_voxel(spec.check.across), further_attempts(spec, scene, result, history)
    loose = attempts.result.is_linear and result.measures.get("drift", 0) > _LOOSE * spec.check.max_drift
    fits_poorly = result.status == "suspect" or loose
    radius = radius_map(scene, attempts, voxel, fits_poorly=fits_poorly)
    if scene.keypoints is None or not len(scene.keypoints):
        return replace(result, radius=radius)
    radii = radius.sample(scene.keypoints, fill=None).astype(float)
    result = replace(
        result,
        radius=radius,
        radii=radii,
        measures=result.measures | {"max_radius": round(radii.max().item(), 4)},
    )
    if count := np.count_nonzero(radii > spec.check.max_radius * voxel):
        worst = f"{radii.max():.1f} {scene.target.grid.unit}"
        return result.remarked(f"{count} of {len(radii)} points may be badly placed, by up to {worst}")
    return result
