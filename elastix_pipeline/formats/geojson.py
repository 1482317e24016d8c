"""QuPath's annotations and detections: GeoJSON, in pixels from the image's top left corner."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.geometry import Array

MAX_BYTES = 2_000_000_000
_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
"""How many lists lie round a position."""


@dataclass(eq=False)
class Run:
    """One list of positions in a geometry of that `kind`. A position may have more numbers than x and y."""

    rows: Array
    kind: str

    def listed(self) -> Any:
        return self.rows[0].tolist() if self.kind == "Point" else self.rows.tolist()


@dataclass
class Annotations:
    """A document, in which a `Run` stands for each list of positions."""

    document: Any = None
    runs: list[Run] = field(default_factory=list)
    areas: list[dict[str, Any]] = field(default_factory=list)
    """The geometries that are a Polygon or a MultiPolygon."""
    ellipses: list[dict[str, Any]] = field(default_factory=list)
    boxes: list[tuple[dict[str, Any], list[Run]]] = field(default_factory=list)

    def text(self, *, upright: bool) -> str:
        """QuPath redraws an ellipse from its bounds, which is right only if the move leaves it `upright`."""
        for geometry in () if upright else self.ellipses:
            del geometry["isEllipse"]
        for node, runs in self.boxes:
            rows, half = np.concatenate([run.rows[:, :2] for run in runs]), len(node["bbox"]) // 2
            node["bbox"][:2], node["bbox"][half : half + 2] = (
                rows.min(axis=0).tolist(),
                rows.max(axis=0).tolist(),
            )
        return json.dumps(self.document, default=Run.listed, ensure_ascii=False, separators=(",", ":")) + "\n"


def read_annotations(path: Path) -> Annotations:
    if path.suffix.lower() in (".gz", ".zip"):
        raise InputError(f"{path}: it is compressed. Unpack it, or export it without compression.")
    found, text = Annotations(), read_parsed(path, str, limit=MAX_BYTES)

    def feature(node: dict[str, Any]) -> dict[str, Any]:
        """Called as each object is parsed, since a slide's positions take far more memory as lists."""
        if node.get("type") == "Feature":
            _note_box(node, _geometry(node.get("geometry"), found), found)
            _geometry(node.get("nucleusGeometry"), found)
        return node

    with naming(path):
        try:
            found.document = json.loads(text, object_hook=feature, strict=False)
            for node in found.document if isinstance(found.document, list) else [found.document]:
                _top(node, found)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"not valid GeoJSON ({error!s:.80}). Export it again.") from None
    return found


def _top(node: dict[str, Any], found: Annotations) -> None:
    if node["type"] == "FeatureCollection":
        if any(each["type"] != "Feature" for each in node["features"]):
            raise ValueError("its collection holds something that is no Feature")
        _note_box(node, found.runs, found)
    elif node["type"] != "Feature":
        _geometry(node, found)


def _geometry(node: dict[str, Any] | None, found: Annotations) -> list[Run]:
    if not node:
        return []
    if node["type"] == "GeometryCollection":
        runs = [run for each in node["geometries"] for run in _geometry(each, found)]
    else:
        runs = list(_runs(node, "coordinates", node["type"], _DEPTHS[node["type"]]))
        found.runs += runs
        if runs and "Polygon" in node["type"]:
            found.areas.append(node)
    if "isEllipse" in node:
        found.ellipses.append(node)
    _note_box(node, runs, found)
    return runs


def _runs(holder: Any, key: str | int, kind: str, depth: int) -> Iterator[Run]:
    if depth > 1:
        for at in range(len(holder[key])):
            yield from _runs(holder[key], at, kind, depth - 1)
    elif holder[key]:
        rows = np.array(holder[key] if depth else [holder[key]], float)
        if rows.ndim != 2 or rows.shape[1] < 2:
            raise ValueError(f"a {kind} does not list positions")
        holder[key] = Run(rows, kind)
        yield holder[key]


def _note_box(node: dict[str, Any], runs: list[Run], found: Annotations) -> None:
    if runs and node.get("bbox"):
        found.boxes.append((node, runs))
