"""The contest's files: keypoint JSON, `.raw` slices and `.npz` volumes."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Image, ImageData, Points

from .files import check_size
from .images.arrays import bare, read_array
from .images.reading import checked, reading
from .text.decoding import read_parsed
from .text.documents import parse_json


@dataclass(frozen=True)
class Keypoints:
    """A keypoint file: Q2's and Q3's list of records, or Q1's mapping from task to points."""

    document: Any
    points: dict[str, Points]
    """By record id, in the file's order. The points' names are the keypoints' ids."""

    def text_with(self, moved: dict[str, Array]) -> str:
        """The records in `moved`, with new coordinates and all else as it was."""
        if isinstance(self.document, dict):
            return json.dumps({name: points.tolist() for name, points in moved.items()})
        records = []
        for record in self.document:
            if (points := moved.get(record_id(record))) is not None:
                unit, pairs = _unit(record), zip(record["keypoints"], points.tolist(), strict=True)
                records.append({**record, "keypoints": [{**old, unit: new} for old, new in pairs]})
        return json.dumps(records)


def record_id(record: dict[str, Any]) -> str:
    return str(record["filename"] if "filename" in record else record["IXI_ID"]).strip()


def _unit(record: dict[str, Any]) -> str:
    return "pixel" if "filename" in record else "voxel"


def read_keypoints(path: Path, files: frozenset[str] = frozenset()) -> Keypoints:
    """`files`, the names of the images, help to tell the encoding."""

    def found(document: Any) -> int:
        return sum(isinstance(r, dict) and str(r.get("filename")) in files for r in document or ())

    document = read_parsed(path, parse_json, evidence=found)
    if not document or not isinstance(document, list | dict):
        raise InputError(f"{path}: it holds no records. It must be a list of records with 'keypoints'.")
    points: dict[str, Points] = {}
    for at, entry in enumerate(document):
        place = f"{path}: record {at + 1}"
        try:
            name, listed = (
                (entry, Points(_rows(document[entry], 2))) if isinstance(document, dict) else _record(entry)
            )
        except KeyError as error:
            raise InputError(
                f"{place}: the key {error} is missing. See docs/reference/datasets.md."
            ) from None
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: {error}. See docs/reference/datasets.md.") from None
        if name in points:
            raise InputError(f"{place}: the id '{name}' is a duplicate. Give each record its own.")
        points[name] = listed
    return Keypoints(document, points)


def _record(record: Any) -> tuple[str, Points]:
    if not isinstance(record, dict) or not {"filename", "IXI_ID"} & record.keys():
        raise ValueError("it has neither 'filename' nor 'IXI_ID'")
    unit, keypoints = _unit(record), record["keypoints"]
    names = tuple(str(point["id"]).strip().removesuffix(".0") for point in keypoints)  # pandas writes 3.0
    if len(set(names)) < len(names):
        raise ValueError(f"'{record_id(record)}' has duplicate keypoint ids")
    coordinates = _rows([p[unit] for p in keypoints], 2 if unit == "pixel" else 3)
    return record_id(record), Points(coordinates, names=names)


def _rows(rows: Any, dim: int) -> Array:
    for row in rows:
        if (
            not isinstance(row, list)
            or len(row) != dim
            or None in row
            or not math.isfinite(sum(map(float, row)))
        ):
            raise ValueError(f"{row!r:.60} is not {dim} finite numbers")
    return np.array(rows, float).reshape(-1, dim)


def require_complete(given: dict[str, Points], needed: dict[str, Points], path: Path, other: Path) -> None:
    """Refuse the file at `path` unless it has every record and keypoint that `other` has."""
    if missing := [name for name in needed if name not in given]:
        raise InputError(
            f"{path} is incomplete: it lacks {len(missing)} of the {len(needed)} records in {other}, "
            f"first '{missing[0]}'. Use files of the same set, from a run without --limit."
        )
    for name, points in needed.items():
        lacking = sorted(set(points.names or ()) - set(given[name].names or ()))
        if lacking or (points.names is None and points.coordinates.shape != given[name].coordinates.shape):
            what = f"lacks keypoint {lacking[0]} of" if lacking else "has not as many points as"
            raise InputError(f"{path} is incomplete: '{name}' {what} {other}. Use files of the same set.")


def read_raw(path: Path, shape: tuple[int, ...]) -> Image:
    """Little-endian float64, row by row; `shape` is (height, width)."""
    with reading(path):
        check_size(shape)
        size, count = path.stat().st_size, math.prod(shape)
        if size != 8 * count:
            fits = {4 * count: "float32", 2 * count: "16-bit integers", count: "8-bit integers"}.get(size)
            remedy = "Check image_size, or copy it again."
            if fits:
                remedy = f"It would fit {fits}: convert it to float64."
            raise InputError(
                f"{size} bytes, but {shape[0]}×{shape[1]} float64 values take {8 * count}. {remedy}"
            )
        voxels = np.fromfile(path, "<f8").reshape(shape)
        # Bytes in the wrong order give absurd exponents, and no scan has those.
        swapped = voxels.byteswap()
        absurd = [np.count_nonzero(np.abs(np.frexp(np.nan_to_num(v))[1]) > 100) for v in (voxels, swapped)]
        return checked(bare(swapped if absurd[0] > 10 * absurd[1] + count // 100 else voxels)).image()


def read_volume(path: Path, order: str) -> Image:
    """`order` names the coordinate that each axis of the stored array holds: 'yxz' or 'xyz'."""
    with reading(path):
        voxels = read_array(path, key_required=True)
        voxels = voxels[..., 0] if voxels.shape[3:] == (1,) else voxels
        if voxels.ndim != 3:
            raise InputError(f"'voxel' is {voxels.ndim}D, with shape {voxels.shape}. Save one 3D volume.")
        return checked(ImageData.of(voxels, order.upper())).image()
