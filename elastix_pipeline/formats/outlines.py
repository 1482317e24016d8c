"""The polygons of a GeoJSON as a label map on the image that they were drawn on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Image

from .geojson import Run, read_annotations

UNCLASSIFIED = "unclassified"
_SUBPIXELS = 3
"""Pillow fills every pixel that an edge touches. On a finer canvas, a pixel's centre alone decides."""
_FAR_OUTSIDE = 0.25
"""How far outside its image a vertex may lie, as a share of the image's size."""


@dataclass(frozen=True, eq=False)
class Outline:
    """One polygon, in full-size pixels from the image's top left corner."""

    name: str
    """Its class, or else its own name."""
    rings: Sequence[Array]
    """Its boundary, and then those of its holes."""

    @property
    def area(self) -> float:
        """The area within its boundary, holes included."""
        x, y = self.rings[0].T
        return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)


def read_outlines(path: Path) -> list[Outline]:
    """Return the file's polygons. Points and lines enclose nothing, and are passed over."""
    outlines = list(_outlines_in(read_annotations(path).document, UNCLASSIFIED))
    if not outlines:
        raise InputError(f"{path}: it holds no polygon. Draw areas, and not points or lines.")
    return outlines


def _outlines_in(node: Any, name: str) -> Iterator[Outline]:
    match node:
        case list(members) | {"type": "FeatureCollection", "features": members}:
            for member in members:
                yield from _outlines_in(member, name)
        case {"type": "Feature"}:
            yield from _outlines_in(node.get("geometry"), _class_of(node.get("properties")))
        case {"type": "GeometryCollection", "geometries": geometries}:
            yield from _outlines_in(geometries, name)
        case {"type": "MultiPolygon", "coordinates": polygons}:
            for rings in polygons:
                yield from _outlines_in({"type": "Polygon", "coordinates": rings}, name)
        case {"type": "Polygon", "coordinates": rings}:
            closed = [ring.rows[:, :2] for ring in rings if isinstance(ring, Run) and len(ring.rows) >= 3]
            if closed:
                yield Outline(name, closed)


def _class_of(properties: Any) -> str:
    """QuPath lists the parts of a derived class, such as `Tumor: Positive`, under `names`."""
    match properties:
        case {"classification": {"names": list(parts)}}:
            return ": ".join(map(str, parts))
        case {"classification": {"name": name} | str(name)} | {"name": str(name)}:
            return str(name)
    return UNCLASSIFIED


def rasterised(outlines: Sequence[Outline], labels: Mapping[str, int], grid: Grid) -> Image:
    """Return each polygon's label, by its name, on a 2D image's grid or on a level of its pyramid.

    Where polygons overlap, the smaller counts, so that a tumour shows within its tissue.
    """
    _require_on_image(outlines, grid.whole)
    voxels = np.zeros(grid.shape, np.min_scalar_type(max(labels.values())))
    for outline in sorted(outlines, key=lambda each: -each.area):
        # GeoJSON counts from a pixel's corner, and a grid from its centre.
        rings = [grid.to_index(grid.whole.to_world(ring - 0.5)) + 0.5 for ring in outline.rings]
        _fill(voxels, rings, labels[outline.name])
    return Image(voxels, grid)


def _require_on_image(outlines: Sequence[Outline], grid: Grid) -> None:
    if grid.dim != 2:
        raise InputError("its outlines are 2D, but its image is 3D. Give a volume of labels.")
    shares = np.concatenate([ring for outline in outlines for ring in outline.rings]) / grid.size
    if not (np.abs(shares - 0.5) <= 0.5 + _FAR_OUTSIDE).all():
        raise InputError(
            f"its outlines reach far outside its image ({grid}). Check that they were drawn on this image, "
            "at this size."
        )


def _fill(voxels: Array, rings: Sequence[Array], label: int) -> None:
    """Set the pixels whose centres lie within the first ring, and within none of the others."""
    import PIL.Image
    import PIL.ImageDraw

    size = voxels.shape[::-1]
    low = np.clip(np.floor(rings[0].min(axis=0)), 0, size).astype(int)
    high = np.clip(np.ceil(rings[0].max(axis=0)), 0, size).astype(int)
    if (high <= low).any():
        return
    width, height = ((high - low) * _SUBPIXELS).tolist()
    canvas = PIL.Image.new("1", (width, height))
    pen = PIL.ImageDraw.Draw(canvas)
    for number, ring in enumerate(rings):
        pen.polygon(np.floor((ring - low) * _SUBPIXELS).ravel().tolist(), fill=int(number == 0))
    centres = slice(_SUBPIXELS // 2, None, _SUBPIXELS)
    inside = np.asarray(canvas)[centres, centres]
    voxels[low[1] : high[1], low[0] : high[0]][inside] = label
