"""The part of one slice that a pane shows, as pictures and lines that the browser lays on each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from scipy import ndimage
from skimage import feature, measure

from elastix_pipeline.features.report.drawing import embedded, outlines
from elastix_pipeline.geometry import Array, Grid, Side, Transform
from elastix_pipeline.geometry.interpolation import interpolate
from elastix_pipeline.geometry.planes import Plane

from . import jacobian
from .pictures import Window
from .scene import Scene

PLANES = ((0, 1, 2), (0, 2, 1), (1, 2, 0))
"""Of the axial, coronal and sagittal plane: the axes that run to the right, down, and through it."""
_EXACT_ACROSS = {2: 160, 3: 80}
"""A warp is worked out at this many points along a side, and is taken as straight between them."""
_LOSSLESS_PIXELS = 40_000
_DASH = 3
"""The length of a dash in the second label map's outlines, in their pixels."""
Pixels = Annotated[int, Field(ge=1, le=4096)]


class Cut(BaseModel):
    """What a pane asks for. Positions are in voxels along the `axes` of the picture of that `space`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    space: Side = "source"
    plane: Literal[0, 1, 2] = 0
    at: int = 0
    box: tuple[int, int, int, int]
    """The first column and row, and those past the last."""
    pixels: tuple[Pixels, Pixels]
    """How large the box is on the screen."""
    layers: set[Literal["source", "target", "edges", "grid", "jacobian"]] = set()
    labels: list[str] = []
    label: int | None = None
    """The one label to outline, if not all."""
    before: bool = False
    windows: dict[Side, Window] = {}


@dataclass(frozen=True)
class Slice:
    scene: Scene
    cut: Cut

    def layers(self) -> dict[str, Any]:
        """Data addresses, and the grid as an SVG path. All of them fill the `box`."""
        layers: dict[str, Any] = {"box": self.box}
        exact = np.prod(self.plane.size) <= _LOSSLESS_PIXELS
        for side in ("source", "target"):
            if side in self.cut.layers:
                layers[side] = embedded(self.values(side), lossless=bool(exact))
        if "edges" in self.cut.layers:
            layers["edges"] = embedded(self.edges(), lossless=True)
        if "jacobian" in self.cut.layers:
            layers["jacobian"] = embedded(self._jacobian(), lossless=True)
        if "grid" in self.cut.layers:
            layers["grid"] = self._grid()
        if (lines := self.outlines()) is not None:
            layers["labels"] = embedded(lines, lossless=True)
        return layers

    @cached_property
    def _axes(self) -> Grid:
        return self.scene.pictures[self.cut.space].axes

    @cached_property
    def _lattice(self) -> tuple[Array, Array, Array]:
        """The first voxel, the voxels in one pixel, and the number of pixels."""
        size = np.array(self._axes.size)[list(PLANES[self.cut.plane if self._axes.dim == 3 else 0][:2])]
        first = np.clip(self.cut.box[:2], 0, size - 1)
        count = np.clip(self.cut.box[2:], first + 1, size) - first
        step = np.maximum(np.rint(count / self.cut.pixels), 1).astype(int)
        return first, step, -(-count // step)

    @property
    def box(self) -> list[int]:
        first, step, size = self._lattice
        return [*first.tolist(), *(first + step * size).tolist()]

    @cached_property
    def plane(self) -> Plane:
        (first, step, size), axes = self._lattice, self._axes
        right, down, _ = PLANES[self.cut.plane if axes.dim == 3 else 0]
        corner = np.full(axes.dim, float(self.cut.at))
        corner[[right, down]] = first - 0.5
        steps = axes.matrix.T[[right, down]] * step[:, None]
        return Plane("", axes.to_world(corner), steps, (int(size[0]), int(size[1])))

    @property
    def _transform(self) -> Transform:
        return Transform() if self.cut.before or self.cut.space == "target" else self.scene.transform

    @cached_property
    def _coarse(self) -> tuple[Grid, Array]:
        """A lattice over the pixels, and its points in the world."""
        lattice = Grid.regular(self.plane.size).coarse(_EXACT_ACROSS[self._axes.dim])
        lattice = Grid(lattice.size, np.maximum(lattice.spacing, 1), lattice.origin, lattice.direction)
        return lattice, self.plane.to_world(lattice.points() + 0.5)

    def _filled_in(self, values: Array) -> Array:
        """From a value at each coarse point to one at each pixel."""
        lattice = self._coarse[0]
        index = lattice.to_index(Grid.regular(self.plane.size).points()).T[::-1]
        return interpolate(values.reshape(lattice.shape), index)

    @cached_property
    def _points(self) -> dict[Side, Array]:
        """Where each pixel lies in either image."""
        points = self.plane.points()
        if self._transform.is_linear:
            return {"source": points, "target": self._transform(points)}
        shifts = self._transform(self._coarse[1]) - self._coarse[1]
        return {"source": points, "target": points + np.stack(list(map(self._filled_in, shifts.T)), axis=1)}

    def values(self, side: Side) -> Array:
        """Grey or RGB, from 0 to 1."""
        pixel = self._lattice[1].min() * self._axes.spacing.min()
        shown = self.scene.pictures[side].shown(self._points[side], pixel, self.cut.windows.get(side, (0, 1)))
        return shown.reshape(*self.plane.size[::-1], *([3] if shown.shape[1] == 3 else []))

    def grey(self, side: Side) -> Array:
        return np.atleast_3d(self.values(side)).mean(axis=2)

    def tissue(self, side: Side) -> Array:
        """As `grey`, but bright on dark whatever the image is."""
        return 1 - self.grey(side) if side in self.scene.bright_field else self.grey(side)

    def edges(self) -> Array:
        """The source's strongest, as RGBA bytes. They stay thin where the voxels are large on the screen."""
        finer = np.clip(np.divide(self.cut.pixels, self.plane.size)[::-1] / 1.5, 1, 6)
        grey = ndimage.zoom(self.grey("source"), finer, order=1, mode="nearest", grid_mode=True)
        strong = feature.canny(grey, 1.5 * finer.min(), 0.75, 0.9, use_quantiles=True, mode="nearest")
        return strong[..., None] * np.array([255, 96, 32, 255], np.uint8)

    def outlines(self) -> Array | None:
        """As RGBA bytes, at about the screen's size. Of two maps at once, the second is dashed."""
        chosen = [self.scene.labels[title] for title in self.cut.labels if title in self.scene.labels]
        chosen = [(side, labels) for side, labels in chosen if self.cut.space in ("source", side)]
        wide, high = np.clip(np.divide(self.cut.pixels, self.plane.size) // 1.5, 1, 64).astype(int)
        colours = {
            label: colour for label, colour in self.scene.colours.items() if self.cut.label in (None, label)
        }
        picture = None
        for side, labels in chosen:
            values = labels.sample(self._points[side], nearest=True).reshape(self.plane.size[::-1])
            lines = outlines(values.repeat(high, axis=0).repeat(wide, axis=1), colours)
            if picture is not None:
                rows = np.arange(lines.shape[0])[:, np.newaxis]
                columns = np.arange(lines.shape[1])
                lines[(rows // _DASH + columns // _DASH) % 2 == 1] = 0
            picture = lines if picture is None else np.where(lines[..., 3:], lines, picture)
        return picture

    def _jacobian(self) -> Array:
        """As RGBA, from 0 to 1."""
        determinants = jacobian.determinants_at(
            self._transform, self._axes, self._axes.to_index(self._coarse[1])
        )
        return jacobian.coloured(self._filled_in(determinants)).reshape(*self.plane.size[::-1], 4)

    def _grid(self) -> str:
        """A square grid on the target, as it appears once the target is aligned."""
        (first, step, _), (lattice, points) = self._lattice, self._coarse
        if min(lattice.size) < 2:
            return ""
        along = self.plane.steps / np.linalg.norm(self.plane.steps, axis=1, keepdims=True)
        span = np.linalg.norm(self.plane.steps * np.array(self.plane.size)[:, None], axis=1).max()
        lines = []
        for cells in (self._transform(points) @ along.T / 2 ** np.rint(np.log2(span / 20))).T:
            for level in np.arange(np.ceil(cells.min()), cells.max())[:200]:
                for line in measure.find_contours(cells.reshape(lattice.shape), level):
                    voxels = first + step * (
                        lattice.to_world(np.vstack([line[::3], line[-1:]])[:, ::-1]) + 0.5
                    )
                    lines.append("M" + " ".join(f"{x:.2f} {y:.2f}" for x, y in voxels.tolist()))
        return "".join(lines)
