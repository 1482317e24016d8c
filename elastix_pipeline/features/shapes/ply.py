"""PLY, as text or binary. Values are changed where they stand, so every other element and property stays."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.geometry import Array

from .motion import MotionOf, stated_space

_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"float": "f4", "double": "f8"}
_AXES, _NORMALS, _CORNERS = ("x", "y", "z"), ("nx", "ny", "nz"), ("vertex_indices", "vertex_index")
Element = dict[str, Array | list[Array]]
"""By property: a view of its values in the file's body, or of each of its lists."""


def moved(path: Path, suffix: str, motion_of: MotionOf) -> bytes:
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    start = re.match(rb"(?s)(ply\s.*?\bformat (\w+) .*?\n)(.*?\n)end_header[ \t]*(\r?\n)", data)
    if not start:
        raise InputError("it is no PLY file. Export it again.")
    header, rest, is_text = start[0], data[start.end() :], start[2] == b"ascii"
    body = np.array(rest.split(), object) if is_text else np.frombuffer(bytearray(rest), np.uint8)
    elements = _elements(start[3].decode("latin-1"), body, ">" if b"big" in start[2] else "<")
    if is_text:
        warn_of_open_end(path)
    vertices, faces = elements.get("vertex", {}), elements.get("face", {})
    if re.search(rb"property +u?(char|short|int\d*) +[xyz]\s", header):
        raise InputError("its coordinates are whole numbers, which cannot move. Save them as float.")
    motion = motion_of(_get(vertices, _AXES), stated := stated_space(header))
    corners = next((faces[name] for name in _CORNERS if name in faces), [])
    if faces.keys() >= {*_NORMALS}:
        centres = np.array([motion.given[face.astype(int)].mean(axis=0) for face in corners])
        _set(faces, _NORMALS, motion.normals(_get(faces, _NORMALS), centres))
    if vertices.keys() >= {*_NORMALS}:
        _set(vertices, _NORMALS, motion.normals(_get(vertices, _NORMALS), motion.given))
    _set(vertices, _AXES, motion.vertices())
    if motion.mirrors():
        for face in corners:
            face[:] = face[::-1].copy()
        for face in faces.get("texcoord", []):
            face[:] = face.reshape(-1, 2)[::-1].flatten()
    if not stated:
        header = start[1] + b"comment " + motion.statement + start[4] + header[start.end(1) :]
    words = iter(body)
    return header + (re.sub(rb"\S+", lambda _: next(words), rest) if is_text else body.tobytes())


def _elements(header: str, body: Array, order: Literal["<", ">"]) -> dict[str, Element]:
    """`body` holds bytes, or a text's words."""
    elements, at = dict[str, Element](), 0

    def kind(name: str) -> np.dtype:
        return body.dtype if body.dtype == object else np.dtype(_TYPES.get(name, name)).newbyteorder(order)

    def take(of: np.dtype, count: int) -> Array:
        nonlocal at
        first, at = at, at + count * of.itemsize // body.itemsize
        if not first <= at <= len(body):
            raise InputError("it is cut short. Copy or export it again.")
        return body[first:at] if body.dtype == object else body[first:at].view(of)

    for name, count, lines in re.findall(r"(?ms)^element +(\S+) +(\d+)(.*?)(?=^element |\Z)", header):
        listed = re.findall(r"(?m)^property +(?:list +(\w+) +)?(\w+) +(\S+)", lines)
        properties = [(key, kind(length) if length else None, kind(own)) for length, own, key in listed]
        if any(length for length, _, _ in listed):
            lists: dict[str, list[Array]] = {key: [] for key, _, _ in properties}
            for _ in range(int(count)):
                for key, length, own in properties:
                    lists[key].append(take(own, 1 if length is None else int(take(length, 1)[0])))
            elements[name] = dict(lists)
        elif body.dtype == object:
            table = take(body.dtype, int(count) * len(listed)).reshape(int(count), len(listed))
            elements[name] = {key: table[:, n] for n, (key, _, _) in enumerate(properties)}
        elif listed:
            table = take(np.dtype([(key, own) for key, _, own in properties]), int(count))
            elements[name] = {key: table[key] for key, _, _ in properties}
    return elements


def _get(element: Element, keys: tuple[str, ...]) -> Array:
    return np.column_stack([np.ravel(element[key]) for key in keys]).astype(float)


def _set(element: Element, keys: tuple[str, ...], rows: Array) -> None:
    for key, column in zip(keys, rows.T.tolist(), strict=True):
        views = element[key]
        values = [b"%.10g" % value for value in column] if isinstance(np.ravel(views)[0], bytes) else column
        if isinstance(views, list):
            for view, value in zip(views, values, strict=True):
                view[0] = value
        else:
            views[:] = values
