"""Serial sections registered to their neighbours, and the sections that do not belong among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elastix_pipeline.datasets.model import Dataset, Pair
from elastix_pipeline.geometry import Grid, Image
from elastix_pipeline.geometry.network import Link
from elastix_pipeline.geometry.worlds import in_units_of
from elastix_pipeline.imaging.foreground import subject_points
from elastix_pipeline.jobs.survey import Survey
from elastix_pipeline.results import PairResult
from elastix_pipeline.runner.pending import register_all
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.storage.records import stored_transform
from elastix_pipeline.runner.workers import Workers
from elastix_pipeline.spec import Spec


@dataclass(frozen=True)
class Registered:
    """Two sections, by their places in the stack, and what came of registering them."""

    ends: tuple[int, int]
    result: PairResult
    link: Link | None = None
    difference: float = np.inf
    """Between the aligned thumbnails: 0 if they are equal, and 1 if they share nothing."""


@dataclass(frozen=True)
class Linker:
    dataset: Dataset
    sections: Survey
    spec: Spec
    store: Store
    workers: Workers

    @cached_property
    def grids(self) -> list[Grid]:
        """In the unit of the finest section."""
        own = [outline.grid for outline in self.sections.outlines.values()]
        finest = min(own, key=lambda grid: in_units_of(grid, own[0]).spacing[0])
        return [in_units_of(grid, finest) for grid in own]

    def thumbnail(self, at: int) -> Image:
        name = self.dataset.pairs[at].id
        small, own = self.sections.thumbnail(name), self.sections.outlines[name].grid
        start, step = own.to_index(small.grid.origin), small.grid.spacing / own.spacing
        return Image(small.voxels, self.grids[at].window(start, small.grid.size, step=step))

    def among(self, places: Sequence[int]) -> list[Registered]:
        """Each of these sections, registered to the next few of them."""
        count, sections = self.spec.stack.neighbours, self.dataset.pairs
        ends = [(first, second) for at, first in enumerate(places) for second in places[at + 1 :][:count]]
        pairs = tuple(
            Pair(f"{a}-{b}", {"source": sections[a].images["target"], "target": sections[b].images["target"]})
            for a, b in ends
        )
        results = register_all(self.spec, replace(self.dataset, pairs=pairs), self.store, self.workers)
        return list(map(self._measured, ends, results))

    def _measured(self, ends: tuple[int, int], result: PairResult) -> Registered:
        if result.status == "failed":
            return Registered(ends, result)
        transform = stored_transform(self.store, result, *(self.grids[at] for at in ends))
        ours, theirs = map(self.thumbnail, ends)
        seen = theirs.sample(transform(ours.grid.points()), fill=np.nan)
        here, there = ours.voxels.ravel()[np.isfinite(seen)], seen[np.isfinite(seen)]
        difference = 1 - abs(here @ there) / (np.linalg.norm(here) * np.linalg.norm(there) + 1e-9)
        doubt = difference + (result.status != "ok")
        return Registered(
            ends, result, Link(*ends, transform, subject_points(ours, None, 24), doubt), difference
        )


def unlikeness(registered: Sequence[Registered], reach: int) -> dict[int, float]:
    """For each section: how many times more it differs from its neighbours than sections near it do.

    The second best of its links counts, so that two ruined sections cannot vouch for each other.
    """
    ends, differences = (
        np.array([each.ends for each in registered]),
        np.array([e.difference for e in registered]),
    )
    gaps, ratios = ends[:, 1] - ends[:, 0], np.empty(len(ends))
    for at, (first, _) in enumerate(ends):
        alike = (gaps == gaps[at]) & (np.abs(ends[:, 0] - first) <= 2 * reach + 2) & np.isfinite(differences)
        ratios[at] = differences[at] / max(np.median(differences[alike]) if alike.any() else 1, 0.01)
    return {int(at): float(np.sort(ratios[(ends == at).any(axis=1)])[:2][-1]) for at in np.unique(ends)}
