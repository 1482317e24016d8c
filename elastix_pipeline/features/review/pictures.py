"""An image made ready to be shown: upright, in its colours, and smaller where that is enough."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.geometry import Array, Grid, Image
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import shrunk

from .positions import FileGeometry

Window = tuple[float, float]
"""The values that are black and white, where 0 and 1 stand for the image's usual ones."""


@dataclass(frozen=True, eq=False)
class Picture:
    image: Image
    """What was registered."""
    in_file: FileGeometry
    colours: tuple[Image, ...] = ()
    """Red, green and blue, if it has them."""
    closer: Callable[[Array, float], tuple[Image, ...]] | None = None
    """For a slide: the planes to show round some world points, on a level with pixels of that size."""
    _smaller: dict[int, tuple[Image, ...]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, given: InputImage, grid: Grid) -> "Picture":
        """`grid` is where the registration placed the image."""
        data = given.data
        image = Image(given.image.voxels, grid)
        time_point = (given.time_point or 0) if data.time_points > 1 else 0
        planes = data.voxels[time_point][: 3 if data.colour else 0]
        colours = tuple(image.with_voxels(np.ascontiguousarray(plane)) for plane in planes)
        return cls(image, FileGeometry.of(given), colours)

    @cached_property
    def axes(self) -> Grid:
        """Its voxels, counted to the right, down and onward on the screen: in a patient, to L, P and I."""
        grid = self.image.grid.whole
        world_axes = grid.volume.plane_axes()[1] if grid.volume else list(range(grid.dim))
        wanted = np.where(np.equal(world_axes, 2) & grid.in_mm, -1, 1)
        order = linear_sum_assignment(-np.abs(grid.direction))[1]
        signs = np.where(grid.direction[range(grid.dim), order] * wanted < 0, -1, 1)
        first = np.zeros(grid.dim)
        first[order] = np.where(signs < 0, np.array(grid.size)[order] - 1, 0)
        size, direction = tuple(grid.size[axis] for axis in order), grid.direction[:, order] * signs
        return Grid(size, grid.spacing[order], grid.to_world(first), direction, grid.in_mm)

    @property
    def sides(self) -> list[str]:
        """For each of the `axes`: the patient's side at its start and at its end, if the file says so."""
        grid = self.image.grid
        world_axes = grid.volume.plane_axes()[1] if grid.volume else range(grid.dim)
        known = self.in_file.oriented and (grid.dim == 3 or grid.volume)
        return [("RL", "AP", "SI")[axis] if known else "" for axis in world_axes]

    @cached_property
    def usual(self) -> tuple[float, float]:
        if self.colours and self.colours[0].voxels.dtype == np.uint8:
            return 0, 255  # a stain keeps its own colours
        sample = np.concatenate([spread_sample(each.voxels).ravel() for each in self._planes])
        low, high = map(float, np.nanpercentile(sample, [0.5, 99.7]))
        return low, low + (high - low or float(np.ptp(self.image.voxels)) or 1)

    def shown(self, points: Array, pixel: float, window: Window = (0, 1)) -> Array:
        """A row of one or three values from 0 to 1 for each world point. They are about `pixel` apart."""
        if self.closer and len(points) > 1:  # the transform may magnify
            pixel = float(np.median(np.linalg.norm(np.diff(points[:4096], axis=0), axis=1)))
        coarser = 1.01 * pixel / self.image.grid.spacing.min()
        if self.closer and coarser < 1:
            planes = self.closer(points, pixel)
        else:
            planes = self._shrunk(2 ** int(np.log2(max(1, coarser))))
        index = planes[0].grid.to_index(points).T[::-1]
        values = np.stack(
            [plane.at(index, fill=fill) for plane, fill in zip(planes, self._fills, strict=True)], 1
        )
        black, white = (self.usual[0] + share * (self.usual[1] - self.usual[0]) for share in window)
        return np.nan_to_num(np.clip((values - black) / (white - black or 1e-9), 0, 1))

    def values_at(self, point: Array) -> list[float]:
        """The nearest voxel's value, or its red, green and blue. A slide is read at full size."""
        points = point[np.newaxis]
        planes = self._planes
        if self.closer:
            planes = self.closer(points, float(self.axes.spacing.min()))
        return [float(plane.sample(points, nearest=True, fill=None)[0]) for plane in planes]

    @property
    def _planes(self) -> tuple[Image, ...]:
        return self.colours or (self.image,)

    @cached_property
    def _fills(self) -> list[float]:
        return [background(plane.voxels) for plane in self._planes]

    def _shrunk(self, factor: int) -> tuple[Image, ...]:
        if factor not in self._smaller:
            spacing = self.image.grid.spacing
            factors = np.floor(1.01 * factor * spacing.min() / spacing)
            self._smaller[factor] = tuple(shrunk(plane, factors) for plane in self._planes)
        return self._smaller[factor]
