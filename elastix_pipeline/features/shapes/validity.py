"""Keeping polygons valid, through Shapely.

A move takes each vertex to its place, and joins them by straight edges. So rings that touched, or nearly did,
may then cross. That is no polygon by OGC's Simple Features, and QuPath may refuse to import it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy
import shapely

from elastix_pipeline.formats.geojson import Run
from elastix_pipeline.geometry import Array

Geometry = dict[str, Any]
"""A GeoJSON Polygon or MultiPolygon, with a `Run` for each ring."""
_FEWEST_POSITIONS = 4
"""Those of a closed triangle."""


def valid_among(areas: Iterable[Geometry]) -> list[Geometry]:
    return [area for area in areas if _has_whole_rings(area) and _shape(area).is_valid]


def repair(area: Geometry, decimals: int) -> None:
    """If its rings cross, make it the region within its boundaries and outside its holes."""
    crossed = _shape(area)
    if crossed.is_valid:
        return
    region = shapely.make_valid(crossed, method="structure", keep_collapsed=False)
    region = shapely.set_precision(region, 10.0**-decimals)  # plain rounding could cross the rings again
    if region.is_empty:
        return
    is_clockwise = not shapely.get_parts(crossed)[0].exterior.is_ccw
    parts = shapely.get_parts(shapely.orient_polygons(region, exterior_cw=is_clockwise))
    model = _polygons(area)[0][0].rows
    if len(parts) > 1:
        area["type"] = "MultiPolygon"
    polygons = [[Run(_rows(ring, model), area["type"]) for ring in shapely.get_rings(part)] for part in parts]
    area["coordinates"] = polygons if area["type"] == "MultiPolygon" else polygons[0]


def _rows(ring: shapely.LinearRing, model: Array) -> Array:
    """Return its positions, with any numbers beyond x and y from the nearest row of the `model`."""
    places = shapely.get_coordinates(ring)
    _, nearest = scipy.spatial.KDTree(model[:, :2]).query(places)
    return np.column_stack([places, model[nearest, 2:]])


def _polygons(area: Geometry) -> list[list[Run]]:
    """Return the rings of each polygon, whether there is one or several."""
    return [area["coordinates"]] if area["type"] == "Polygon" else area["coordinates"]


def _has_whole_rings(area: Geometry) -> bool:
    return all(
        rings and all(isinstance(ring, Run) and len(ring.rows) >= _FEWEST_POSITIONS for ring in rings)
        for rings in _polygons(area)
    )


def _shape(area: Geometry) -> shapely.Geometry:
    parts = [
        shapely.Polygon(boundary.rows[:, :2], [hole.rows[:, :2] for hole in holes])
        for boundary, *holes in _polygons(area)
    ]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
