"""Planes through an image, in true proportions."""

from dataclasses import dataclass

import numpy as np

from .grid import Array, Grid
from .image import Image, spread_sample
from .shrinking import shrunk
from .transform import Transform

PIXELS = 300
_PLANES = (("axial", "x–y", 0, 1), ("coronal", "x–z", 0, 2), ("sagittal", "y–z", 1, 2))


@dataclass(frozen=True, eq=False)
class Plane:
    """A rectangle in the world, along its axes: x runs right, y down and z up."""

    name: str
    corner: Array
    steps: Array
    """The world step of one pixel to the right, and of one down."""
    size: tuple[int, int]

    @property
    def pixel(self) -> float:
        return float(np.abs(self.steps).max())

    def points(self) -> Array:
        return self.to_world(Grid.regular(self.size).points() + 0.5)

    def to_world(self, pixels: Array) -> Array:
        return self.corner + pixels @ self.steps

    def to_pixels(self, points: Array) -> Array:
        """Points off the plane are projected onto it."""
        return (points - self.corner) @ np.linalg.pinv(self.steps)

    def sample(self, image: Image, through: Transform | None = None, *, nearest: bool = False) -> Array:
        points = self.points()
        landed = through(points) if through else points
        values = image.sample(landed, nearest=nearest, fill=0 if nearest else np.nan)
        return values.reshape(self.size[::-1])

    def grey(self, image: Image, through: Transform | None = None, *, outside: float = 0) -> Array:
        """From 0 to 1."""
        image = shrunk(image, np.floor(self.pixel / image.grid.spacing))
        sample = spread_sample(image.voxels)
        low, high = np.percentile(sample, [0.5, 99.7])
        shares = (self.sample(image, through) - low) / (high - low or np.ptp(sample) or 1)
        return np.nan_to_num(np.clip(shares, 0, 1), nan=outside)


def planes_through(grid: Grid, point: Array, pixels: int = PIXELS) -> list[Plane]:
    """The whole of a 2D grid, or a volume's three planes through `point`."""
    corners = grid.corners()
    low, high = corners.min(axis=0) - grid.spacing.min() / 2, corners.max(axis=0) + grid.spacing.min() / 2
    pixel, found = (high - low).max() / pixels, []
    for anatomical, plain, right, down in _PLANES[: 1 if grid.dim == 2 else 3]:
        corner, steps = point.astype(float), np.eye(grid.dim)[[right, down]] * pixel
        corner[right], corner[down] = low[right], high[down] if down == 2 else low[down]
        steps[1] *= -1 if down == 2 else 1
        width, height = (max(1, round((high - low)[axis] / pixel)) for axis in (right, down))
        name = "" if grid.dim == 2 else anatomical if grid.in_mm else plain
        found.append(Plane(name, corner, steps, (width, height)))
    return found


def central_planes(grid: Grid) -> list[Plane]:
    """Through the centre, and no finer than the image."""
    return planes_through(grid, grid.centre, min(PIXELS, round(grid.extent.max() / grid.spacing.min())))
