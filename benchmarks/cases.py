"""Real pairs in memory, with ground truth that follows any change to their images."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.loading import load_pair, load_truth
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.geometry import Array, Image, Points, Transform

_LABEL_POINTS = 60_000
"""Dice is measured at about so many of the source's voxels."""


@dataclass(frozen=True)
class Case:
    """Two images, and points on the source with either their true positions or their labels."""

    source: Image
    target: Image
    points: Array
    answers: Array
    """For each point: where it lies in the target, or else its label."""
    target_labels: Image | None = None

    def score(self, transform: Transform) -> float:
        """Return the mean Dice of the labels that the source has, or else the mean error."""
        mapped = transform(self.points)
        if self.target_labels is None:
            return float(np.linalg.norm(mapped - self.answers, axis=1).mean())
        landed = self.target_labels.sample(mapped, nearest=True)
        dice = []
        for label in np.intersect1d(self.answers[self.answers != 0], self.target_labels.voxels):
            here, there = self.answers == label, landed == label
            dice.append(2 * np.sum(here & there) / (here.sum() + there.sum()))
        return float(np.mean(dice)) if dice else np.nan

    @property
    def marked_points(self) -> Array:
        """The points that are landmarks, or have a label."""
        return self.points if self.target_labels is None else self.points[self.answers != 0]

    def with_image(self, side: str, image: Image) -> "Case":
        return replace(self, source=image) if side == "source" else replace(self, target=image)

    def scored_at(self, kept: Array) -> "Case":
        return replace(self, points=self.points[kept], answers=self.answers[kept])


@dataclass(frozen=True)
class RealPair:
    kind: str
    pair: Pair
    truth: Points | Path | None
    labels: tuple

    def load(self) -> Case:
        images, points = load_pair(self.pair)
        source, target = images.source, images.target
        if self.labels:
            source_labels, target_labels = (file.read(labels=True) for file in self.labels)
            grid = source_labels.grid
            step = max(1, np.prod(grid.size) // _LABEL_POINTS)
            chosen = np.random.default_rng(0).permutation(np.prod(grid.size))[::step]
            world = grid.to_world(np.column_stack(np.unravel_index(chosen, grid.shape))[:, ::-1])
            return Case(source, target, world, source_labels.voxels.ravel()[chosen], target_labels)
        assert points and self.truth and images.keypoints is not None, f"{self.pair.id} has no ground truth"
        rows, answers = load_truth(points, self.truth, target.grid, self.pair.space)
        return Case(source, target, images.keypoints[rows], answers)


def real_pairs(real: Path) -> dict[str, list[RealPair]]:
    """Return the pairs of each KIND/pairs.csv in the folder, by kind."""
    by_kind = {}
    for manifest in sorted(real.resolve().glob("*/pairs.csv")):
        kind, dataset = manifest.parent.name, open_dataset(manifest, DatasetOptions(), FEATURES)
        by_kind[kind] = [
            RealPair(kind, pair, dataset.truth.get(pair.id), dataset.labels.get(pair.id, ()))
            for pair in dataset.pairs
        ]
    return by_kind
