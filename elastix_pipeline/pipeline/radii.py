"""The further registrations of a pair from which its points get their radii."""

from dataclasses import replace

import numpy as np

from ..evaluation.uncertainty import Attempts, radius_map
from ..geometry import Affine, Transform
from ..methods.scene import Scene
from ..results import PairResult
from ..spec import Spec
from ..spec.model import Check
from ..spec.stages import AnyStage, Elastix, Initial, Landmarks, Search, Steps
from .job import Job, Journal


def further_attempts(spec: Spec, scene: Scene, result: PairResult) -> Attempts:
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

    def again(scene: Scene, start: Affine, stages: list[AnyStage]) -> Transform | None:
        scene = replace(scene, initial=Transform((start,)), contrasts=result.contrasts)
        return Job(unchecked, scene, Journal()).attempt([Initial(), *stages]).transform if stages else None

    turned = replace(
        scene.reversed(), keypoints=result.mapped, landmarks=scene.landmarks and scene.landmarks[::-1]
    )
    repeat = None
    if linear and (maps := [stage for stage in stages if isinstance(stage, Elastix)]):
        stages = [maps[-1].shortened(min(1, 0.6 * sum(stage.effort for stage in maps) / maps[-1].effort))]
        repeat = again(scene, affine, stages)
    return Attempts(result.transform, again(turned, affine.inverse(), stages), repeat)


def with_radii(spec: Spec, scene: Scene, result: PairResult) -> PairResult:
    voxel, attempts = scene.working_voxel(), further_attempts(spec, scene, result)
    fits_poorly = result.status == "suspect" or result.measures.get("drift", 0) > Check().max_drift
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
