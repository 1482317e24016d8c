"""Serial sections registered to their neighbours, and the sections that do not belong among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run import Session, register_all
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.store import stored_transform
from elastix_pipeline.features.groups.survey import Survey
from elastix_pipeline.geometry import Affine, Grid, Image, Transform
from elastix_pipeline.geometry.worlds import in_one_world, in_units_of

from .network import Link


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
    session: Session
    sections: Survey

    @cached_property
    def spec(self) -> Spec:
        """A section's own settings are for its place in the finished stack, and not for its links."""
        return self.session.spec.changed(pairs={})

    @cached_property
    def grids(self) -> list[Grid]:
        """In the unit of the finest section."""
        as_read = [outline.grid for outline in self.sections.outlines.values()]
        finest = min(as_read, key=lambda grid: in_units_of(grid, as_read[0]).spacing[0])
        return [in_units_of(grid, finest) for grid in as_read]

    def thumbnail(self, at: int) -> Image:
        name = self.session.dataset.pairs[at].id
        small, grid = self.sections.thumbnail(name), self.sections.outlines[name].grid
        start, step = grid.to_index(small.grid.origin), small.grid.spacing / grid.spacing
        return Image(small.voxels, self.grids[at].window(start, small.grid.size, step=step))

    def near(self, places: Sequence[int]) -> list[Registered]:
        """Each of these sections, registered from scratch to the next few of them."""
        spans = range(1, self.spec.stack.neighbours + 1)
        return self._register(dict.fromkeys(_apart(places, spans)), self.spec)

    def far(self, poses: dict[int, Affine]) -> list[Registered]:
        """Sections 4, 8, 16 and more apart, from where the near links put them. This keeps drift short."""
        apart = _apart(sorted(poses), far_spans(self.spec))
        starts = {(a, b): Transform((poses[a].inverse(),)).then(poses[b]) for a, b in apart}
        # So far apart, they look too unlike for the check. Only their pose is used, so no warp is sought.
        linear = tuple(s for s in self.spec.stages if not s.is_warp)
        unchecked = self.spec.check.changed(enabled=False)
        return self._register(starts, self.spec.changed(check=unchecked, stages=linear))

    def _register(self, starts: Mapping[tuple[int, int], Transform | None], spec: Spec) -> list[Registered]:
        pairs, as_read = [], [outline.grid for outline in self.sections.outlines.values()]
        for (a, b), start in starts.items():
            source, target = (self.session.dataset.pairs[at].images["target"] for at in (a, b))
            here, there = in_one_world(as_read[a], as_read[b])
            start = start and start.restated(source=(self.grids[a], here), target=(self.grids[b], there))
            pairs.append(Pair(f"{a}-{b}", {"source": source, "target": target}, initial=start))
        dataset = replace(self.session.dataset, pairs=tuple(pairs))
        results = register_all(replace(self.session, spec=spec, dataset=dataset))
        return list(map(self._measured, starts, results))

    def _measured(self, ends: tuple[int, int], result: PairResult) -> Registered:
        if result.status == "failed":
            return Registered(ends, result)
        transform = stored_transform(self.session.store, result, *(self.grids[at] for at in ends))
        source, target = map(self.thumbnail, ends)
        seen = target.sample(transform(source.grid.points()), fill=np.nan)
        here, there = source.voxels.ravel()[np.isfinite(seen)], seen[np.isfinite(seen)]
        difference = 1 - abs(here @ there) / (np.linalg.norm(here) * np.linalg.norm(there) + 1e-9)
        points = foreground_points(source, None, 24)
        doubt = difference + (result.status != "ok")
        return Registered(ends, result, Link(*ends, transform, points, doubt), difference)


def far_spans(spec: Spec) -> list[int]:
    """Return how many sections apart the far links are: the powers of two past the neighbours."""
    return [2**n for n in range(spec.stack.reach.bit_length()) if 2**n > spec.stack.neighbours]


def _apart(places: Sequence[int], spans: Iterable[int]) -> list[tuple[int, int]]:
    return sorted(ends for span in spans for ends in zip(places, places[span:], strict=False))


def unlikeness(registered: Sequence[Registered], reach: int) -> dict[int, float]:
    """For each section: how many times more it differs from its neighbours than sections near it do.

    The second best of its links counts, so that two ruined sections cannot vouch for each other.
    """
    ends = np.array([each.ends for each in registered])
    differences = np.array([each.difference for each in registered])
    gaps, ratios = ends[:, 1] - ends[:, 0], np.empty(len(ends))
    for at, (first, _) in enumerate(ends):
        alike = (gaps == gaps[at]) & (np.abs(ends[:, 0] - first) <= 2 * reach + 2) & np.isfinite(differences)
        ratios[at] = differences[at] / max(np.median(differences[alike]) if alike.any() else 1, 0.01)
    return {int(at): float(np.sort(ratios[(ends == at).any(axis=1)])[:2][-1]) for at in np.unique(ends)}
