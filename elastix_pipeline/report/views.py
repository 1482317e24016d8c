"""Planes through an image, in true proportions, as pictures that a page can embed."""

import base64
import io
from dataclasses import dataclass

import numpy as np
from PIL import Image as Pillow

from ..geometry import Array, Grid, Image, Transform
from ..methods.foreground import spread_sample

PIXELS = 300
PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#0072b2")
"""Okabe and Ito's colours, which stay distinct to the colour-blind."""
_PLANES = (("axial", "x–y", 0, 1), ("coronal", "x–z", 0, 2), ("sagittal", "y–z", 1, 2))


@dataclass(frozen=True, eq=False)
class View:
    """A rectangle in the world, along its axes: x runs right, y down and z up."""

    name: str
    corner: Array
    steps: Array
    """The world step of one pixel to the right, and of one down."""
    size: tuple[int, int]

    def to_world(self, pixels: Array) -> Array:
        return self.corner + pixels @ self.steps

    def to_pixels(self, points: Array) -> Array:
        """Points off the plane are projected onto it."""
        return (points - self.corner) @ np.linalg.pinv(self.steps)

    def sample(self, image: Image, through: Transform | None = None, *, nearest: bool = False) -> Array:
        points = self.to_world(Grid.regular(self.size).points() + 0.5)
        values = image.sample(
            through(points) if through else points, nearest=nearest, fill=0 if nearest else np.nan
        )
        return values.reshape(self.size[::-1])

    def grey(self, image: Image, through: Transform | None = None) -> Array:
        """From 0 to 1, and black outside the image."""
        image = image.shrunk(np.floor(np.abs(self.steps).max() / image.grid.spacing))
        sample = spread_sample(image.voxels)
        low, high = np.percentile(sample, [0.5, 99.7])
        return np.nan_to_num(
            np.clip((self.sample(image, through) - low) / (high - low or np.ptp(sample) or 1), 0, 1)
        )


def views(grid: Grid, point: Array) -> list[View]:
    """The whole of a 2D grid, or a volume's three planes through `point`."""
    corners = grid.corners()
    low, high = corners.min(axis=0) - grid.spacing.min() / 2, corners.max(axis=0) + grid.spacing.min() / 2
    pixel, found = (high - low).max() / PIXELS, []
    for anatomical, plain, right, down in _PLANES[: 1 if grid.dim == 2 else 3]:
        corner, steps = point.astype(float), np.eye(grid.dim)[[right, down]] * pixel
        corner[right], corner[down] = low[right], high[down] if down == 2 else low[down]
        steps[1] *= -1 if down == 2 else 1
        width, height = (max(1, round((high - low)[axis] / pixel)) for axis in (right, down))
        name = "" if grid.dim == 2 else anatomical if grid.in_mm else plain
        found.append(View(name, corner, steps, (width, height)))
    return found


def embedded(values: Array) -> str:
    """Grey or RGB values from 0 to 1, as a data address."""
    file = io.BytesIO()
    Pillow.fromarray(np.rint(255 * values).astype(np.uint8)).save(file, "JPEG", quality=85, subsampling=0)
    return "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode()


def blended(source: Array, target: Array) -> Array:
    """The source in orange and the target in blue, which add up to grey where they agree."""
    return np.dstack([source, (source + target) / 2, target])


def outlined(grey: Array, labels: Array, colours: dict[int, str]) -> Array:
    """Each label's edge in its colour, over the dimmed image."""
    padded, picture = np.pad(labels, 1), np.dstack([0.8 * grey] * 3)
    neighbours = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
    edge = np.logical_or.reduce([labels != neighbour for neighbour in neighbours])
    for label in colours.keys() & np.unique(labels).tolist():
        picture[edge & (labels == label)] = np.array(list(bytes.fromhex(colours[label][1:]))) / 255
    return picture
