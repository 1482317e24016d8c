"""Frames that the reference does not reach, placed through nearer ones."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.store import make_key

from .links import Ends, linked
from .motion import Foreground

log = logging.getLogger(__name__)
_WAVES = 32
"""A frame is asked to reach this share of the series at a time, or 8 frames."""


def reached(session: Session, direct: Sequence[PairResult], foreground: Foreground) -> list[PairResult]:
    """Each frame's result, given those against the reference."""
    anchor = session.dataset.pairs[0].images["source"].time_point
    assert anchor is not None
    if anchor >= len(direct) or not session.spec.check.enabled:
        return list(direct)
    settled, links = {*session.kept, *session.spec.pairs}, defaultdict[int, dict[int, PairResult]](dict)
    while True:
        walk = _Walk(direct, links, foreground, {anchor: direct[anchor]})
        for side in (range(anchor - 1, -1, -1), range(anchor + 1, len(direct))):
            walk.outward(anchor, [at for at in side if direct[at].id not in settled])
        if not walk.wanted:
            return [walk.placed.get(at, each) for at, each in enumerate(direct)]
        log.info("Registering frames in doubt to their neighbours")
        for (near, far), result in linked(session, walk.wanted).items():
            links[far][near] = result


@dataclass
class _Walk:
    """From the reference frame to the ends, with the links that are known so far."""

    direct: Sequence[PairResult]
    links: dict[int, dict[int, PairResult]]
    """By their target's frame and then their source's, the oldest first."""
    foreground: Foreground
    placed: dict[int, PairResult]
    wanted: list[Ends] = field(default_factory=list)

    def outward(self, near: int, frames: Sequence[int]) -> None:
        asked, most = 0, max(8, len(self.direct) // _WAVES)
        for far in frames:
            result, is_sure = self._best(near, far)
            if not is_sure and near not in self.links[far] and asked < most and self.direct[far].target:
                self.wanted.append((near, far))
                asked += 1
            if result:
                self.placed[far], near, asked = result, far, 0

    def _best(self, near: int, far: int) -> tuple[PairResult | None, bool]:
        """The oldest way that passes the check has the fewest links, and so the least error.

        But one that jumps away from the `near` frame may match by chance, so the link from that frame
        has a say.
        """
        ways = {source: self._through(source, far) for source in self.links[far] if source in self.placed}
        passed = [way for way in (self.direct[far], *ways.values()) if way.status == "ok"]
        for way in passed:
            if not self.foreground.jumps(self.placed[near], way):
                return way, True
        if (last := ways.get(near)) and last.status == "ok":
            agreeing = next(way for way in passed if not self.foreground.jumps(last, way))
            return max(passed[0], last, key=_evidence) if agreeing is last else agreeing, True
        return next(iter(passed), None), False

    def _through(self, near: int, far: int) -> PairResult:
        first, link, direct = self.placed[near], self.links[far][near], self.direct[far]
        if not (first.transform and link.transform):
            return replace(link, status="failed")
        transform, given, radius = first.transform.followed_by(link.transform), direct.given, first.radius
        if radius and link.radius:
            further = link.radius.sample(first.transform(radius.grid.points()), fill=None)
            radius = radius.with_voxels(radius.voxels + further.reshape(radius.grid.shape))
        return replace(
            direct,
            key=make_key(first.key, link.key, direct.key),
            status=link.status,
            message=link.message,
            measures=link.measures,
            events=link.events,
            ran=link.ran,
            choices=link.choices | {"through": str(near)},
            fallback="",
            undone=link.undone,
            unused=link.unused,
            first_attempt=None,
            stages=(),
            log="",
            seconds=direct.seconds + link.seconds,
            transform=transform,
            mapped=None if given is None else transform(given),
            radius=radius,
            radii=radius.sample(given, fill=None) if radius and given is not None else None,
        )


def _evidence(result: PairResult) -> float:
    return result.measures.get("evidence", result.measures.get("similarity", 0))
