"""GIFTI surfaces, through nibabel."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Space
from elastix_pipeline.geometry.transform import Affine

from .motion import MotionOf, names_normals, stated_space

log = logging.getLogger(__name__)
_UNKNOWN, _SCANNER = 0, 1
_CENTRE = [f"VolGeomC_{axis}" for axis in "RAS"]
_CONFORMED = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
"""The directions that FreeSurfer's surfaces take every volume to have, centred on the origin."""
_AS_IS = Affine(np.eye(3), np.zeros(3))


def moved(path: Path, suffix: str, motion_of: MotionOf) -> bytes:
    from nibabel import gifti

    try:
        image = gifti.GiftiImage.from_filename(path, mmap=False)
    except Exception as error:  # the parser raises many kinds
        raise InputError(f"it cannot be read as GIFTI ({error}). Export it again.") from None
    found = image.get_arrays_from_intent("pointset")
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} sets of vertices. Give one surface, as in a .surf.gii.")
    (points,) = found
    space, to_world = _space(points, path)
    given = points.data.astype(float)
    placed = motion_of(to_world(given), space)
    motion = replace(placed, move=lambda rows: placed.move(to_world(rows)), given=given)
    for array in image.darrays:
        if names_normals(array.meta.get("Name", "")) and array.data.shape == given.shape:
            array.data = array.data if array is points else motion.normals(array.data, given)
        array.encoding = gifti.gifti.gifti_encoding_codes.code["B64GZ"]  # as text, it would lose digits
        array.ext_fname, array.ext_offset = "", 0
    if motion.mirrors():
        for faces in image.get_arrays_from_intent("triangle"):
            faces.data = faces.data[:, [0, 2, 1]]
    points.data, points.datatype = motion.vertices(), gifti.gifti.data_type_codes.code["float32"]
    code = _SCANNER if motion.space == "ras" else _UNKNOWN
    points.coordsys = gifti.GiftiCoordSystem(code, code)
    points.meta.update({key: "0.000000" for key in _CENTRE if key in points.meta})  # none may add it again
    for axis, values in zip("XYZ", points.data.T, strict=True):
        if f"SurfaceCenter{axis}" in points.meta:
            points.meta[f"SurfaceCenter{axis}"] = f"{(values.min() + values.max()) / 2:f}"
    if motion.space != "ras":
        points.meta["SPACE"] = motion.space.upper()
    return bytes(image.to_bytes(mode="force"))


def _space(points: Any, path: Path) -> tuple[Space | None, Affine]:
    """The space that the vertices are stated to be in, and what puts them on their image."""
    system, meta = points.coordsys, points.meta
    centre = np.array([float(meta.get(key, 0)) for key in _CENTRE])
    if meta.get("GeometricType", "").endswith(("Sphere", "Spherical", "Inflated", "Flat")):
        log.warning(
            "%s: its type is %s, so its vertices are no places in the image.", path, meta["GeometricType"]
        )
    if stated := stated_space(f"SPACE={meta.get('SPACE')}".encode()):
        return stated, _AS_IS
    if system.dataspace == _UNKNOWN and centre.any():
        log.warning("%s: FreeSurfer's c_ras offset is added, and the output is in scanner RAS.", path)
        return "ras", Affine(_directions(meta) @ _CONFORMED.T, centre)
    if system.xformspace == _SCANNER:
        matrix = np.reshape(system.xform, (4, 4))
        return "ras", Affine(matrix[:3, :3], matrix[:3, 3])
    if system.dataspace not in (_UNKNOWN, _SCANNER) and centre.any():
        log.warning("%s: it states a space, so FreeSurfer's c_ras offset is taken to be added already.", path)
    return None if system.dataspace == _UNKNOWN else "ras", _AS_IS


def _directions(meta: Any) -> Array:
    if "VolGeomX_R" not in meta:
        return _CONFORMED
    return np.array([[float(meta[f"VolGeom{own}_{axis}"]) for own in "XYZ"] for axis in "RAS"])
