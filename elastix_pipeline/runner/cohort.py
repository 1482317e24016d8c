"""Registering every pair of a dataset that is not stored yet, and scoring the lot."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..datasets.model import Dataset, Pair
from ..errors import InputError
from ..formats.points import read_points
from ..geometry import Array, Grid, Points
from ..spec import Spec
from .outcome import Outcome, outcome_key, process, settings_key
from .progress import progress
from .store import Store
from .workers import Workers

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Case:
    """A pair's result, as the run's files show it."""

    id: str
    key: str
    row: dict[str, Any]
    """Its line of cases.csv."""
    unit: str | None
    points: Points | None
    """Mapped, in the input's kind of space; for a failed pair, as far as it got."""
    errors: Array | None
    """The distance of each keypoint that has an answer."""
    stages: dict[str, tuple[float, float | None]]
    """By stage: its seconds, and the mean error after it."""


def register_all(spec: Spec, dataset: Dataset, store: Store, workers: Workers) -> list[Case]:
    settings = settings_key(spec)
    keys = [outcome_key(pair, settings) for pair in dataset.pairs]
    cases: dict[int, Case] = {}

    def collect(at: int, outcome: Outcome) -> None:
        cases[at] = _case(dataset.pairs[at], keys[at], outcome, dataset.truth.get(dataset.pairs[at].id))

    for at, key in enumerate(keys):
        if (outcome := Outcome.load(store, key)) and outcome.settled:
            collect(at, outcome)
    todo = [at for at in range(len(keys)) if at not in cases]
    calls = [partial(process, dataset.pairs[at], spec, store, keys[at]) for at in todo]
    ended = workers.run(calls, spec.timeout, needs_elastix=spec.uses_elastix)
    for position, fault in progress(ended, todo=len(todo), total=len(keys), unit="pairs"):
        at = todo[position]
        outcome = Outcome.load(store, keys[at]) or Outcome()
        if not outcome.settled:
            cause = fault or "its result did not reach the output folder. Check that the workers share it."
            outcome = replace(outcome, message=": ".join(filter(None, (outcome.message, cause))))
            outcome.save(store, keys[at])
        collect(at, outcome)
    return [cases[at] for at in range(len(keys))]


def _case(pair: Pair, key: str, outcome: Outcome, answers: Points | Path | None) -> Case:
    grid = outcome.target_grid and Grid.from_json(outcome.target_grid)
    points = pair.points if isinstance(pair.points, Points) else None
    if grid and outcome.points is not None:
        world = np.array(outcome.points).reshape(-1, grid.dim)
        points = Points(world, outcome.space, tuple(outcome.names or ()) or None).moved_to(world, grid)
    elif points:
        grid = Grid.regular((1,) * points.coordinates.shape[1])
    errors, message = None, outcome.message
    stages: dict[str, tuple[float, float | None]] = {}
    rows: list[int] = []
    if points and grid and answers is not None and len(points.coordinates):
        try:
            rows, truth = matched_truth(points, answers, grid, pair)
            errors = np.linalg.norm(points.world(grid)[rows] - truth, axis=1)
        except InputError as error:
            log.warning("%s is not scored: %s", pair.id, error)
            message = "; ".join(filter(None, (message, f"not scored: {error}")))
    if outcome.status != "failed" and outcome.fallback != "used":
        for at, stage in enumerate(
            [{"name": "start", "seconds": 0.0, "points": outcome.given}, *outcome.stages]
        ):
            miss = (
                float(np.linalg.norm(np.array(stage["points"])[rows] - truth, axis=1).mean())
                if rows
                else None
            )
            stages[f"{at}. {stage['name']}" if at else "start"] = stage["seconds"], miss
    row = {
        "id": pair.id,
        "status": outcome.status,
        "mean_error": None if errors is None else float(errors.mean()),
        "seconds": round(outcome.seconds, 3),
        "message": message,
        "max_error": None if errors is None else float(errors.max()),
        "fallback": outcome.fallback,
        **outcome.measures,
    }
    return Case(pair.id, key, row, grid.unit if grid else None, points, errors, stages)


def matched_truth(
    points: Points, answers: Points | Path, target: Grid, pair: Pair
) -> tuple[list[int], Array]:
    """The rows of `points` that have an answer, and those answers as LPS positions."""
    truth = read_points(answers, target.dim, pair.space) if isinstance(answers, Path) else answers
    try:
        mine, theirs = points.match(truth)
    except InputError as error:
        raise InputError(f"{answers}: {error}") from None
    return mine, truth.world(target)[theirs]
