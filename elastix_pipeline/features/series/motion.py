"""How the foreground of a series moved: the rows of motion.csv, and its jumps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.records import PairResult, Row, RunResult
from elastix_pipeline.geometry import Affine, Array

_JUMP = 0.1
"""A move is a jump if it is longer than this share of the foreground's radius."""
HEAD_RADIUS_MM = 50
"""At this radius, Power et al. (2012) turn rotations into distances."""


@dataclass(frozen=True)
class Foreground:
    indices: Array
    """Points spread over the reference's foreground."""

    @classmethod
    def of(cls, reference: ImageFile) -> "Foreground":
        image = reference.read()
        return cls(image.grid.to_index(foreground_points(image, None, 12)))

    def in_frame(self, result: PairResult) -> Array:
        assert result.transform and result.source
        return result.transform(result.source.to_world(self.indices))

    def apart(self, one: PairResult, other: PairResult) -> float:
        return float(np.linalg.norm(self.in_frame(one) - self.in_frame(other), axis=1).mean())

    def jumps(self, one: PairResult, other: PairResult) -> bool:
        if not (one.transform and other.transform):
            return True
        return self.apart(one, other) > _JUMP * float(np.linalg.norm(self.in_frame(one).std(axis=0)))


def motion_rows(frames: Sequence[PairResult], foreground: Foreground) -> list[Row]:
    """A failed frame has only its status."""
    rows = []
    for frame, (before, result) in enumerate(zip([frames[0], *frames], frames, strict=False)):
        values = {}
        if result.transform and (grid := result.source):
            values = _rigid_part(result.transform.linearised(grid), grid.centre)
            if before.transform:
                earlier = _rigid_part(before.transform.linearised(grid), grid.centre)
                framewise = {"framewise_displacement": _framewise(earlier, values)} if grid.in_mm else {}
                values |= {"displacement": foreground.apart(before, result)} | framewise
        rounded = {column: round(float(value), 6) + 0.0 for column, value in values.items()}
        rows.append({"frame": frame, "status": result.status} | rounded)
    return rows


def with_jumps(run: RunResult, frames: Sequence[PairResult], foreground: Foreground) -> RunResult:
    """The summary names the longest move between frames that are ok, and each frame its own jump."""
    good = [frame for frame in frames if frame.status == "ok"]
    steps = {after.id: (before, after) for before, after in pairwise(good)}
    if not steps:
        return run
    lengths = {name: round(foreground.apart(*step), 6) for name, step in steps.items()}
    remarks = {
        name: f"the subject jumped by {lengths[name]:.3g} {run.summary.unit} since frame {before.id}"
        for name, (before, after) in steps.items()
        if foreground.jumps(before, after)
    }
    worst = max(lengths, key=lengths.__getitem__)
    summary = replace(run.summary, of_job={"largest_move": lengths[worst], "largest_move_frame": int(worst)})
    pairs = []
    for pair in run.pairs:
        # A frame that --only kept has its earlier jump, which a mend of the frame before it may have ended.
        message = re.sub(r"(; )?the subject jumped by .* since frame \d+$", "", pair.message)
        pairs.append(replace(pair, message=message).remarked(remarks.get(pair.id, "")))
    return replace(run, summary=summary, pairs=pairs)


def _framewise(before: Row, after: Row) -> float:
    """Power et al. (2012): the sum of the changes of all parameters, with turns as arcs on a head."""
    changes = {column: after[column] - before[column] for column in after}
    degrees = sum(abs((change + 180) % 360 - 180) for key, change in changes.items() if "rotation" in key)
    shifts = sum(abs(change) for key, change in changes.items() if "shift" in key)
    return float(shifts + HEAD_RADIUS_MM * np.radians(degrees))


def _rigid_part(affine: Affine, centre: Array) -> Row:
    """Degrees about x, then y, then z, round the centre; and that centre's shift."""
    dim, turn = len(centre), np.eye(3)
    turn[:dim, :dim] = linalg.polar(affine.linear)[0]
    degrees = Rotation.from_matrix(turn * np.sign(np.linalg.det(turn))).as_euler("xyz", degrees=True)
    rotation = {f"rotation_{axis}": degrees[at] for at, axis in enumerate("xyz") if dim == 3 or axis == "z"}
    shifts = zip("xyz", affine(centre) - centre, strict=False)
    return rotation | {f"shift_{axis}": value for axis, value in shifts}
