"""Where each serial section lies in the stack's frame, and why any is flagged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.records import Event, PairResult, Row
from elastix_pipeline.core.store import make_key
from elastix_pipeline.formats.images.qupath import without_qupath_origin
from elastix_pipeline.geometry import Affine, Array, Grid, Transform
from elastix_pipeline.geometry.worlds import in_one_world

from .links import Linker, Registered, unlikeness
from .network import Link, rigid_poses, with_warps


class Placement:
    def __init__(self, linker: Linker) -> None:
        self._linker, options = linker, linker.spec.stack
        self._names, self._outlines = map(list, zip(*linker.sections.outlines.items(), strict=True))
        self.flags = {at: "it is blank" for at, each in enumerate(self._outlines) if not each.contrast}
        first = linker.near(self._good)
        self._unlikeness = unlikeness(first, options.neighbours)
        if linker.spec.check.enabled:
            self.flags |= self._ruined(first)
        near = linker.near(self._good)
        self.registered = list({each.ends: each for each in (*first, *near)}.values())
        links = [each.link for each in near if each.link]
        self.anchor, poses = self._anchored(links)
        self._far = linker.far(poses)
        self._poses = rigid_poses(links + [each.link for each in self._far if each.link], self.anchor, poses)
        self.frame = self._frame()
        self._transforms = with_warps(links, self._poses, self.frame, options.neighbours)
        keys = [each.result.key for each in (*self.registered, *self._far)]
        self._key = make_key(keys, self._names, sorted(self.flags))

    @property
    def _good(self) -> list[int]:
        return [at for at in range(len(self._names)) if at not in self.flags]

    def _ruined(self, registered: Sequence[Registered]) -> dict[int, str]:
        """None are, unless two good ones remain to compare them with."""
        reasons, options, places = {}, self._linker.spec.stack, list(self._unlikeness)
        inner = set(places[options.neighbours : -options.neighbours])
        for at, times in self._unlikeness.items():
            results = [each.result for each in registered if at in each.ends]
            if all(result.status == "failed" for result in results):
                reasons[at] = f"it could not be registered to any neighbour: {results[0].message}"
            # Near an end, what is usual is known from one side only, and the tissue may change quickly.
            elif times > options.max_unlikeness ** (1 if at in inner else 2):
                reasons[at] = (
                    f"it is {times:.1f} times as unlike its neighbours as is usual: torn, or foreign"
                )
        return reasons if len(self._unlikeness) - len(reasons) >= 2 else {}

    def _anchored(self, links: Sequence[Link]) -> tuple[int, dict[int, Affine]]:
        """The frame is that of the middle section, among those that lie on the commoner face."""
        middle = self._good[len(self._good) // 2]
        poses = rigid_poses(links, middle)
        faces = [[at for at in poses if (np.linalg.det(poses[at].linear) > 0) == up] for up in (True, False)]
        anchor = min(faces[len(faces[1]) > len(faces[0])], key=lambda at: abs(at - middle))
        return anchor, poses if anchor == middle else rigid_poses(links, anchor)

    def _frame(self) -> Grid:
        """The anchor's grid, grown until it holds every section's foreground. The poses follow its origin."""
        anchor = self._linker.grids[self.anchor]
        foregrounds = (pose.inverse()(self._foreground(at)) for at, pose in self._poses.items())
        index = anchor.to_index(np.concatenate(list(foregrounds)))
        low = np.minimum(np.floor(index.min(axis=0)), 0)
        size = np.maximum(np.ceil(index.max(axis=0)) + 1, anchor.size) - low
        if tuple(size) == anchor.size:
            return without_qupath_origin(anchor)
        step, whole = anchor.spacing / anchor.whole.spacing, anchor.whole
        grown = replace(whole.window(low * step, np.ceil(size * step)), calibration=anchor.calibration)
        if self._outlines[self.anchor].placed:
            return grown
        self._poses = {at: Affine(pose.linear, pose(grown.origin)) for at, pose in self._poses.items()}
        grown = replace(grown, origin=np.zeros(2))
        return grown.level((step - 1) / 2, size, step) if anchor.full else grown

    def _foreground(self, at: int) -> Array:
        return foreground_points(self._linker.thumbnail(at), None, 64)

    def _registrations(self, at: int) -> list[Registered]:
        """A section's registrations, the most trusted first."""
        registrations = [each for each in self.registered if at in each.ends]
        return sorted(registrations, key=lambda each: each.link.doubt if each.link else np.inf)

    def _transform(self, at: int) -> Transform:
        """A flagged section follows its best link to a good one, or else is centred."""
        if at in self._transforms:
            return self._transforms[at]
        for link in filter(None, (each.link for each in self._registrations(at))):
            other, step = (link.first, link.pose) if at == link.second else (link.second, link.pose.inverse())
            if other in self._poses:
                return Transform((self._poses[other],)).then(step)
        return Transform((Affine(np.eye(2), self._linker.grids[at].centre - self.frame.centre),))

    def _miss(self, each: Registered) -> float | None:
        return each.link.miss(self._poses) if each.link and set(each.ends) <= self._poses.keys() else None

    def _is_used(self, each: Registered) -> bool:
        return bool(each.link and (miss := self._miss(each)) is not None and miss < each.link.tolerance)

    def _doubt(self, at: int) -> str:
        if at in self.flags:
            return f"{self.flags[at]}; its neighbours are joined across it"
        if at not in self._poses:
            return "no registration joins it to the middle of the stack"
        if not self._linker.spec.check.enabled:
            return ""
        best = next((each for each in self._registrations(at) if self._is_used(each)), None)
        if best and best.result.status != "ok":
            return f"against its best neighbour, {best.result.message}"
        across = [e for e in self.registered if e.ends[0] < at <= e.ends[1] and self._miss(e) is not None]
        closest = min(across, key=lambda each: each.difference, default=None)
        if closest and not (self._is_used(closest) and any(each.result.status == "ok" for each in across)):
            return "the stack may break here, as the registrations to earlier sections are in doubt"
        return ""

    def result(self, at: int) -> PairResult:
        registrations, outline, doubt = self._registrations(at), self._outlines[at], self._doubt(at)
        source, target = in_one_world(self.frame, outline.grid)
        grid = self._linker.grids[at]
        transform = self._transform(at).restated(source=(self.frame, source), target=(grid, target))
        best_link = registrations[0].result if registrations else PairResult("")
        measures = best_link.measures
        if np.isfinite(times := self._unlikeness.get(at, np.inf)):
            measures = measures | {"unlikeness": round(times, 4)}
        return PairResult(
            self._names[at],
            "suspect" if doubt else "ok",
            doubt,
            seconds=round(sum(each.result.seconds for each in registrations) / 2, 3),
            fallback=best_link.fallback,
            undone=best_link.undone,
            unused=best_link.unused,
            measures=measures,
            choices={"face": "down" if transform.mirrors(source) else "up"},
            key=make_key(self._key, at, outline.digest),
            events=tuple(map(self._event, registrations)),
            source=source,
            target=target,
            transform=transform,
            background=outline.background,
            digests=(self._key, outline.digest),
        )

    def _event(self, each: Registered) -> Event:
        row = self._row(each)
        met = f"it is used, and met to within {row['residual']} {self.frame.unit}"
        parts = row["status"], row["message"], met if row["used"] else "it is not used"
        return Event(f"{row['source']} to {row['target']}", "; ".join(filter(None, parts)))

    def rows(self) -> list[Row]:
        return [self._row(each) for each in sorted(self.registered + self._far, key=lambda each: each.ends)]

    def _row(self, each: Registered) -> Row:
        source, target = (self._names[at] for at in each.ends)
        miss = self._miss(each)
        return {
            "source": source,
            "target": target,
            "status": each.result.status,
            "used": self._is_used(each),
            "residual": None if miss is None else float(f"{miss:.3g}"),
            "difference": round(float(each.difference), 4) if each.link else None,
            "message": each.result.message,
        }
