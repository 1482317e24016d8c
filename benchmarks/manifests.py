"""One method on a manifest's pairs, against their true points or labels. It sees only the two images."""

import functools
import time
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.loading import load_pair, load_truth
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.elastix import library
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.pair import register_pair
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.run.metrics.overlap import overlaps
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.geometry import Grid, Image, Points, Transform
from elastix_pipeline.geometry.resampling import resampled

from .peers import PEERS, Mapping, Recipe, last_line

BEFORE = "before"
"""The method that leaves the images as their headers place them."""


def measure(method: str, data: Path, recipe: Recipe, every: int) -> dict[str, Any]:
    """The means over the pairs. A pair that the method gives up on is named, and scored as it lay."""
    dataset = open_dataset(data, DatasetOptions(), FEATURES)
    pairs = [pair for pair in dataset.pairs if pair.id in dataset.truth or pair.id in dataset.labels][::every]
    if not pairs:
        raise ep.InputError(f"{data}: it has no ground truth. Add truth, or source_labels and target_labels.")
    statuses: list[str] = []
    solve = PEERS[method](recipe) if method in PEERS else functools.partial(_ours, method, statuses)
    library.load()
    rows: list[dict[str, Any]] = []
    for pair in pairs:
        images, points = load_pair(pair)
        began, failure = time.process_time(), {}
        try:
            mapping = solve(images.source, images.target)
        except (RuntimeError, ep.RegistrationError) as error:
            mapping, failure = Transform(), {"failure": last_line(error)}
        seconds = time.process_time() - began
        rows.append(
            {"id": pair.id, "seconds": seconds, **_scores(mapping, dataset, pair, images, points)} | failure
        )
    columns = {
        key: [row[key] for row in rows if key in row]
        for key in ("mean_error", "mean_dice", "folded", "seconds")
    }
    return {
        "method": method,
        "pairs": len(rows),
        **{key: fmean(values) if values else None for key, values in columns.items()},
        "median_pair": median(columns["mean_error"]) if columns["mean_error"] else None,
        "suspect": len(statuses) - statuses.count("ok") if statuses else None,
        "failures": {row["id"]: row["failure"] for row in rows if "failure" in row},
        "cases": rows,
    }


def _ours(spec: str, statuses: list[str], source: Image, target: Image) -> Mapping:
    if spec == BEFORE:
        return Transform()
    result = register_pair(load_spec(spec), ImagePair(source, target))
    statuses.append(result.status)
    if not result.transform:
        raise ep.RegistrationError(result.message)
    return result.transform


def _scores(
    mapping: Mapping, dataset: Dataset, pair: Pair, images: ImagePair, points: Points | None
) -> dict[str, float]:
    lattice = _lattice(images.source.grid)
    landed = mapping(lattice.points())
    slopes = np.gradient(landed.reshape(*lattice.shape, -1), axis=tuple(range(lattice.dim)))[::-1]
    turned = np.linalg.det(np.stack(list(slopes), axis=-1)) * np.linalg.det(lattice.matrix)
    scores = {"folded": float(np.mean(turned <= 0))}
    if points and pair.id in dataset.truth:
        rows, truth = load_truth(points, dataset.truth[pair.id], images.target.grid, pair.space)
        found = mapping(points.world(images.source.grid))[rows]
        scores["mean_error"] = float(np.linalg.norm(found - truth, axis=1).mean())
    if pair.id in dataset.labels:
        ours, theirs = (file.read(labels=True) for file in dataset.labels[pair.id])
        carried = Image(theirs.sample(landed, nearest=True).reshape(lattice.shape), lattice)
        scores["mean_dice"] = fmean(o.dice for o in overlaps(carried, resampled(ours, lattice, nearest=True)))
    return scores


def _lattice(grid: Grid, most: int = 400_000) -> Grid:
    """Every nth voxel, the finest axes thinned first: some peers map points one by one."""
    step = np.ones(grid.dim, int)
    while np.prod(grid.size // step) > most:
        step[np.argmin(step * grid.spacing)] += 1
    return grid.window(np.zeros(grid.dim), grid.size // step, step=step)
