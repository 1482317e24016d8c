"""A pair's stored result, and the work in a worker that produces it."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from ..datasets.loading import load_pair
from ..datasets.model import Pair
from ..errors import InputError
from ..geometry import Points, Space, Transform
from ..methods.scene import Scene
from ..spec import Spec
from .pair import Attempt, PairJob
from .store import Store, digest, make_key, signatures

Status = Literal["ok", "suspect", "failed"]


@dataclass(frozen=True)
class Outcome:
    """Plain data, as it is stored. Points are LPS positions."""

    status: Status = "failed"
    message: str = ""
    settled: bool = False
    """False while the pair runs, and after a fault that may not recur: the next run tries again."""
    seconds: float = 0.0
    measures: dict[str, float] = field(default_factory=dict)
    fallback: Literal["", "tried", "used"] = ""
    stages: list[dict[str, Any]] = field(default_factory=list)
    """Each finished stage's name, seconds and mapped points."""
    given: list[list[float]] | None = None
    points: list[list[float]] | None = None
    names: list[str] | None = None
    space: Space = "lps"
    source_grid: dict[str, Any] | None = None
    target_grid: dict[str, Any] | None = None
    transform: list[dict[str, Any]] | None = None

    @classmethod
    def load(cls, store: Store, key: str) -> Self | None:
        data = store.get(f"results/{key}")
        return data and cls(**data)

    def save(self, store: Store, key: str) -> None:
        store.put(f"results/{key}", vars(self))


def settings_key(spec: Spec) -> str:
    return make_key(spec.model_dump(mode="json", exclude={"dataset", "timeout", "fusion", "version"}))


def outcome_key(pair: Pair, settings: str) -> str:
    """Changes with the settings and with any input file, without reading one."""
    images = {role: (file.reading, signatures(file.files())) for role, file in pair.images.items()}
    lists = signatures(path for path in (pair.points, *(pair.landmarks or ())) if isinstance(path, Path))
    points = (
        (pair.points.coordinates.tolist(), pair.points.names) if isinstance(pair.points, Points) else None
    )
    return make_key(settings, pair.id, images, lists, points, pair.space, pair.problem)


def process(pair: Pair, spec: Spec, store: Store, key: str) -> None:
    """Register one pair and store its outcome. What is stored on the way stands if the worker dies."""
    began = time.perf_counter()
    try:
        scene, points = load_pair(pair)
    except InputError as error:
        Outcome(message=str(error), settled=True).save(store, key)
        return

    def save(outcome: Outcome) -> None:
        if points:
            outcome = replace(outcome, names=list(points.names or ()) or None, space=points.space)
        outcome.save(store, key)

    def checkpoint(attempt: Attempt, stage: str) -> None:
        if not attempt.is_fallback:
            save(replace(_so_far(scene, attempt), message=f"stage '{stage}'"))

    content = make_key({role: (f.reading, list(map(digest, f.files()))) for role, f in pair.images.items()})
    job = PairJob(spec, scene, store, content, checkpoint)
    outcome = conclude(job)
    save(replace(outcome, seconds=time.perf_counter() - began + job.seconds_reused))


def conclude(job: PairJob) -> Outcome:
    """Run the job, judge it and map its keypoints."""
    attempt, given = job.run(), job.scene.keypoints
    outcome, reasons = _so_far(job.scene, attempt), job.doubts(attempt)
    if not attempt.failure:
        mapped = None if given is None else job.map_points(attempt.transform, given).tolist()
        outcome = replace(outcome, points=mapped, transform=attempt.transform.to_json())
    return replace(
        outcome,
        status="failed" if attempt.failure else "suspect" if reasons else "ok",
        message=attempt.failure or "; ".join(reasons),
        settled=True,
        measures=attempt.measures,
        fallback="used" if attempt.is_fallback else "tried" if job.retried else "",
    )


def _so_far(scene: Scene, attempt: Attempt) -> Outcome:
    def mapped(transform: Transform) -> list[list[float]] | None:
        return None if scene.keypoints is None else transform(scene.keypoints).tolist()

    return Outcome(
        stages=[
            {"name": s.name, "seconds": s.seconds, "points": mapped(s.transform)} for s in attempt.stages
        ],
        given=mapped(Transform()),
        points=mapped(attempt.transform),
        source_grid=scene.source.grid.to_json(),
        target_grid=scene.target.grid.to_json(),
    )
