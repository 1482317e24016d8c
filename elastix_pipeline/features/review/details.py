"""What the page says about one result, beside its pictures."""

import json
from typing import Any

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.methods.quality.check import failed_checks
from elastix_pipeline.core.records import PairResult, Result
from elastix_pipeline.core.spec import for_pair
from elastix_pipeline.core.store import load_pair_result
from elastix_pipeline.features.report.limits import limits_of
from elastix_pipeline.geometry import Array, Points, Side

from . import jacobian
from .cohort import Snapshot, lies_over_a_neighbour
from .scene import Scene

_MOST_POINTS = 2000


def about(snapshot: Snapshot, result: Result) -> dict[str, Any]:
    """All that needs no image."""
    dice = [[overlap.label, round(overlap.dice, 3)] for overlap in result.overlaps]
    if not isinstance(result, PairResult):
        return {
            "is_subject": True,
            "files": _files(snapshot, result),
            "dice": dice,
            "limits": {},
            "steps": [],
        }
    stored = load_pair_result(snapshot.folder.store, result.id, result.key) or result
    spec, pair_settings = for_pair(snapshot.run.spec, result.id), snapshot.run.spec.pairs.get(result.id, {})
    typed = {key: value for key, value in pair_settings.items() if key not in ("landmarks", "extends")}
    return {
        "files": _files(snapshot, result),
        "neighbour": _neighbour(snapshot, result),
        "dice": dice,
        "limits": limits_of(spec),
        "exceeded": list(failed_checks(stored.measures, spec.check)) if spec.check.enabled else [],
        "steps": [[event.stage, event.text] for event in stored.events],
        "has_own": bool(pair_settings),
        "extends": pair_settings.get("extends", ""),
        "settings": "\n".join(
            f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in typed.items()
        ),
    }


def _files(snapshot: Snapshot, result: Result) -> list[list[str]]:
    if isinstance(snapshot.data, str):
        return []
    subjects = {each.id: {"subject": each.image} for each in snapshot.data.subjects}
    files = (subjects | {pair.id: pair.images for pair in snapshot.data.pairs}).get(result.id, {})
    if neighbour := _neighbour(snapshot, result):
        return [["source", f"its neighbour {neighbour}, as placed"], ["target", _named(files["target"])]]
    return [[role.replace("_", " "), _named(file)] for role, file in sorted(files.items())]


def _neighbour(snapshot: Snapshot, result: Result) -> str:
    """The id of the section that this one is drawn over, if it is a section."""
    if isinstance(snapshot.data, str):
        return ""
    pair = next((each for each in snapshot.data.pairs if each.id == result.id), None)
    if not (pair and lies_over_a_neighbour(pair)):
        return ""
    return snapshot.run.pairs[pair.images["source"].page or 0].id


def _named(file: ImageFile) -> str:
    parts = {"frame": file.time_point, "page": file.page, "channel": file.channel}
    return ", ".join([str(file.path), *(f"{name} {at}" for name, at in parts.items() if at is not None)])


def geometry(snapshot: Snapshot, result: Result, scene: Scene) -> dict[str, Any]:
    """Positions are in voxels along each picture's own `axes`."""
    landmarks = for_pair(snapshot.run.spec, result.id).landmarks
    spaces = {}
    for side, picture in scene.pictures.items():
        placed = np.array(getattr(landmarks, side, ())).reshape(-1, picture.axes.dim)
        spaces[side] = {
            "size": picture.axes.size,
            "spacing": picture.axes.spacing.tolist(),
            "unit": picture.axes.unit,
            "sides": picture.sides,
            "usual": picture.usual,
            "focus": _in_voxels(scene, side, scene.focus(side)[np.newaxis])[0],
            "landmarks": _in_voxels(scene, side, Points(placed).world(picture.image.grid)),
        }
    return {
        "spaces": spaces,
        "shares_source": bool(snapshot.dataset.reference) or lies_over_a_neighbour(snapshot.dataset.pairs[0]),
        "in_colour": any(picture.colours for picture in scene.pictures.values()),
        "labels": list(scene.labels),
        "label_key": [
            {"label": label, "name": scene.label_names.get(label, ""), "colour": colour}
            for label, colour in scene.colours.items()
        ],
        "jacobian_scale": jacobian.scale(),
        "bright_field": sorted(scene.bright_field),
        "remarks": scene.remarks,
        "model": landmarks and landmarks.model,
        **marks(scene),
    }


def marks(scene: Scene) -> dict[str, Any]:
    """The keypoints, and their true positions as they lie in the aligned target."""
    truth = None if scene.truth is None else scene.transform.inverse()(scene.truth[:_MOST_POINTS])
    return {"points": _in_voxels(scene, "source", scene.points), "truth": _in_voxels(scene, "source", truth)}


def _in_voxels(scene: Scene, side: Side, world: Array | None) -> list[list[float]]:
    if world is None or not len(world):
        return []
    return list(np.nan_to_num(scene.pictures[side].axes.to_index(world[:_MOST_POINTS])).round(2).tolist())
