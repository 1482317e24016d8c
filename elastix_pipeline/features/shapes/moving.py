"""Moving meshes and annotations."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.features.apply.moving import Alignment, opposite
from elastix_pipeline.formats.geojson import read_annotations
from elastix_pipeline.formats.images.qupath import qupath_origin, warn_of_bounds
from elastix_pipeline.formats.points.files import fitting_units
from elastix_pipeline.geometry import Array, Grid, Points, Side, Space
from elastix_pipeline.geometry.points import Units

from .meshes import moved_mesh
from .motion import Motion, Move
from .validity import repair, valid_among

log = logging.getLogger(__name__)
_BEND_PX = 0.05
"""How far the middle of an edge may lie from where the warp takes it."""
_DECIMALS = 4
"""Of a position in pixels, as it is written."""


@dataclass
class ShapeMover:
    """Each method returns the moved file's content."""

    alignment: Alignment
    to: Side
    residual: float = 0.0
    """The largest of any inversion so far."""

    def mesh(self, path: Path, out: Path, space: Space | None) -> bytes:
        grid = self.alignment.ends(self.to)[0]
        if grid.dim != 3:
            raise InputError(f"{path}: a mesh is 3D, but this registration is 2D. Give a run of volumes.")

        def motion_of(vertices: Array, stated: Space | None) -> Motion:
            points = Points(vertices, _agreed(stated, space))
            self._require_on_image(points, path, "their space and unit")
            points = replace(points, units=fitting_units(points, grid, path, stated=True))
            return Motion(self._move(points), points.space, vertices)

        return moved_mesh(path, out, motion_of)

    def annotations(self, path: Path, *, from_bounds: bool = True) -> str:
        """`from_bounds` is whether they count from each slide's scanned area, and not from its corner."""
        grid = self.alignment.ends(self.to)[0].whole
        if grid.dim != 2:
            raise InputError(
                f"{path}: annotations are 2D, but this registration is 3D. Give a run of slides."
            )
        found = read_annotations(path)
        if not (runs := found.runs):
            return found.text(upright=True)
        widths = [run.rows.shape[1] for run in runs]
        ends = np.cumsum([len(run.rows) for run in runs])
        rows = np.zeros((ends[-1], max(widths)))
        for run, end, width in zip(runs, ends, widths, strict=True):
            rows[end - len(run.rows) : end, :width] = run.rows
        origin, new_origin = self._origins(path) if from_bounds else np.zeros((2, 2))
        rows[:, :2] += origin - 0.5  # from a pixel's corner to its centre
        points = Points(rows[:, :2], "index")
        with naming(path):
            self._require_on_image(points, path, "that they were drawn at its size", least=0.5)
        valid_areas = valid_among(found.areas)
        move = self._move(points)
        moved = np.column_stack([move(points.coordinates), rows[:, 2:]])
        if not self.alignment.transform.is_linear:
            has_edge = np.repeat(["Point" not in run.kind for run in runs], np.diff(ends, prepend=0))
            has_edge[ends - 1] = False
            moved, ends = _bent(rows, moved, np.flatnonzero(has_edge), ends, move, grid)
        moved[:, :2] = (moved[:, :2] + 0.5 - new_origin).round(_DECIMALS)
        steps = np.diff(move(np.array([[0, 0], [1, 0], [1, 1]]) * grid.size), axis=0)
        is_mirrored = np.linalg.det(steps) < 0
        for run, own, width in zip(runs, np.split(moved, ends[:-1]), widths, strict=True):
            run.rows = own[:: -1 if is_mirrored and "Polygon" in run.kind else 1, :width]
        for area in valid_areas:
            repair(area, _DECIMALS)
        return found.text(
            upright=self.alignment.transform.is_linear and np.abs(steps).min(axis=1).max() < 0.01
        )

    def _origins(self, path: Path) -> Array:
        """Return QuPath's first pixel on the side that annotations come from, and on the one they go to."""
        grids = self.alignment.ends(self.to)
        remedy = "To count from both slides' corners, as under QuPath's --no-crop, give --space index."
        for grid, side in zip(grids, (opposite(self.to), self.to), strict=True):
            warn_of_bounds(path, grid, f"the {side}", remedy)
        return np.array([qupath_origin(grid) for grid in grids])

    def _move(self, like: Points) -> Move:
        def move(rows: Array) -> Array:
            parts = []
            for part in np.array_split(rows, len(rows) // 500_000 + 1):  # in bounded memory
                moved, residual = self.alignment.move_points(replace(like, coordinates=part), self.to)
                parts.append(moved.coordinates)
                self.residual = max(self.residual, residual)
            return np.concatenate(parts)

        return move

    def _require_on_image(self, points: Points, path: Path, what: str, *, least: float = 0) -> None:
        """A shape may well reach beyond its image, but more than the `least` share must lie near it."""
        if not (len(points.coordinates) and np.isfinite(points.coordinates).all()):
            raise InputError("it has no vertices, or one that is not a finite number. Export it again.")
        grid, side = self.alignment.ends(self.to)[0].whole, opposite(self.to)
        rulers: tuple[Units, ...] = ("plain", "mm", "itk")
        near = max(grid.contains(replace(points, units=r).world(grid), margin=0.25).mean() for r in rulers)
        share = f"{100 * (1 - near):.3g}%"
        problem = f"{share} of its vertices lie far outside the {side} ({grid}). Check --to, and {what}."
        if near <= least:
            raise InputError(problem)
        if near < 1:
            log.warning("%s: %s", path, problem)


def _agreed(stated: Space | None, given: Space | None) -> Space:
    if stated and given and stated != given:
        raise InputError(
            f"it states that it is in {stated.upper()}, but --space says {given}. Leave that out."
        )
    if not (space := stated or given):
        raise InputError(
            "it does not state its space. Give --space lps (as ITK and 3D Slicer since 4.11 save meshes), "
            "--space ras (as NIfTI's programs do) or --space index (voxels)."
        )
    return space


def _bent(
    rows: Array, moved: Array, edges: Array, ends: Array, move: Move, grid: Grid
) -> tuple[Array, Array]:
    """`moved` with edges halved until they follow the warp, and where each of its runs then `ends`.

    `edges` are the rows at which one begins. A long one is always halved, as its middle may miss a bend.
    """
    long = max(grid.size) / 64
    short = np.clip(long / 2, 1, 8)
    while True:
        lengths = np.linalg.norm(rows[edges + 1, :2] - rows[edges, :2], axis=1)
        edges, lengths = edges[lengths > short], lengths[lengths > short]
        if not len(edges):
            return moved, ends
        middles, straight = ((each[edges] + each[edges + 1]) / 2 for each in (rows, moved))
        landed = np.column_stack([move(middles[:, :2]), middles[:, 2:]])
        is_long = (lengths > long) & grid.contains(grid.to_world(middles[:, :2]), margin=1)
        split = is_long | (np.linalg.norm((landed - straight)[:, :2], axis=1) > _BEND_PX)
        at = edges[split] + 1
        rows, moved = np.insert(rows, at, middles[split], axis=0), np.insert(moved, at, landed[split], axis=0)
        ends = ends + np.searchsorted(at, ends)
        edges = ((at + np.arange(len(at)))[:, None] + [-1, 0]).ravel()
