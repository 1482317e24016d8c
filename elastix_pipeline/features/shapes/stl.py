"""STL, as text or binary. Names, solids and the bytes that hold colours stay as they are."""

import re
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array

from .motion import MotionOf, stated_space, unit

_FACET = np.dtype([("vectors", "<f4", (4, 3)), ("colour", "<u2")])
"""The vectors are the normal and the three corners."""
_VECTOR = re.compile(rb"(?im)^([ \t]*(?:facet[ \t]+normal|vertex))[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)")


def moved(path: Path, suffix: str, motion_of: MotionOf) -> bytes:
    data = path.read_bytes()
    count = int.from_bytes(data[80:84], "little")
    if len(data) >= 84 + _FACET.itemsize * count:  # a binary file may begin with "solid" too
        header, facets = data[:80], np.frombuffer(data, _FACET, count, 84).copy()
        facets["vectors"], added = _facets(facets["vectors"], header, motion_of)
        if added:  # programs read up to the first zero, but a default colour may hold one
            header = (header if b"COLOR=" in header else header.split(b"\0")[0].rstrip())[: 80 - len(added)]
        return (header + added).ljust(80, b"\0") + data[80:84] + facets.tobytes() + data[84 + facets.nbytes :]
    start = re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*(solid[^\r\n]*)", data)
    if not start or b"endsolid" not in data.rstrip().rpartition(b"\n")[2].lower():
        raise InputError("it is no STL file, or is cut short. Export it again.")
    header, body = start[1], data[start.end() :]
    vectors = np.array([found[1:] for found in _VECTOR.findall(body)], float).reshape(-1, 4, 3)
    vectors, added = _facets(vectors, header, motion_of)
    rows = iter(vectors.reshape(-1, 3).tolist())
    return header + added + _VECTOR.sub(lambda line: line[1] + b" %.9g %.9g %.9g" % tuple(next(rows)), body)


def _facets(vectors: Array, header: bytes, motion_of: MotionOf) -> tuple[Array, bytes]:
    """The moved facets, and what the header lacks. 3D Slicer notes the scale that it exported at."""
    scaled, stated = re.search(rb"\bSCALE=([\d.e+-]+)", header), stated_space(header)
    scale = float(scaled[1]) if scaled else 1.0
    motion = motion_of(vectors[:, 1:].reshape(-1, 3).astype(float) / scale, stated)
    corners = motion.vertices().reshape(-1, 3, 3)[:, [0, 2, 1] if motion.mirrors() else [0, 1, 2]] * scale
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    return np.concatenate([normals[:, None], corners], axis=1), b"" if stated else b" " + motion.statement
