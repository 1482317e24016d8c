"""Files that hold shapes, and so are no list of points."""

import re
from pathlib import Path

MESH_SUFFIXES = (".vtk", ".vtp", ".stl", ".ply", ".gii")


def is_geojson(path: Path) -> bool:
    """QuPath's scripts often name it `.json`, as 3D Slicer does its markups."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return ".geojson" in path.name.lower()
    with path.open("rb") as file:
        start = file.read(100_000).replace(b"\0", b"")
    return b'"markups"' not in start and bool(re.search(rb'"(features|geometry|coordinates)"\s*:', start))
