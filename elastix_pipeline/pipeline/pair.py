"""One pair's way through the stages, the check and the fallback."""

from dataclasses import replace

from ..geometry.resampling import background
from ..methods import elastix
from ..methods.aperture import within_apertures
from ..methods.history import History
from ..methods.scene import Scene
from ..results import PairResult
from ..spec import Spec
from .job import Job, Journal
from .radii import with_radii


def warm_up(spec: Spec) -> None:
    """Load what the spec's stages need."""
    if spec.uses_elastix:
        elastix.load()


def register_pair(
    spec: Spec, scene: Scene, journal: Journal | None = None, history: History | None = None
) -> PairResult:
    """The first attempt if it passes the check, or else the best of it, the fallback and the start."""
    choices, scene = {}, replace(scene, contrasts=spec.contrasts)
    history = history or History()
    if spec.apertures:
        scene, sides = within_apertures(scene)
        choices["aperture"] = " and ".join(sides) or "none"
        if sides:
            history.note(f"the surround of the {choices['aperture']} is masked", stage="aperture")
    job = Job(spec, scene, journal or Journal(), history)
    result = job.attempt(job.first, checkpoints=True)
    if result.status != "ok" and spec.fallback:
        result = job.better(result, job.attempt(spec.fallback, label="fallback-"))
    if result.status != "ok" and spec.check.keep_start and not scene.in_series:  # frames do belong together
        result = job.or_else_the_start(result)
    if result.transform and scene.keypoints is not None and spec.uses_elastix:
        result = replace(result, mapped=elastix.map_points(result.transform, scene.keypoints))
    if result.transform and spec.check.uncertainty:
        result = with_radii(spec, scene, result, history)
    return replace(
        result,
        choices=choices | result.choices,
        events=tuple(history.events),
        background=background(scene.target.voxels),
    )
