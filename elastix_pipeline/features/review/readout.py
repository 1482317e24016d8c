"""What lies at the crosshair, and the places that the crosshair can be sent to."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Side, Transform

from . import jacobian
from .scene import Scene

_VALUE_DIGITS = 7
"""All that float32 holds."""


class Probe(BaseModel):
    """What the page asks about. Positions are in voxels along the `axes` of the picture of that `space`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    space: Side = "source"
    voxel: list[int]
    before: bool = False
    extremes: bool = False
    """Whether to search for the Jacobian's extremes too."""
    label: int | None = None
    """A label to find a voxel of."""


def read_out(scene: Scene, probe: Probe) -> dict[str, Any]:
    """Return what each side has at that voxel, or None for a side that does not reach there.

    A voxel of the target's own space is read on the target alone.
    """
    axes = scene.pictures[probe.space].axes
    if len(probe.voxel) != axes.dim:
        raise InputError(f"expected a voxel with {axes.dim} indices, and got {len(probe.voxel)}.")
    point = axes.to_world(probe.voxel)
    if probe.space == "target":
        return {"target": _reading(scene, "target", point)}
    transform = Transform() if probe.before else scene.transform
    answer: dict[str, Any] = {
        "source": _reading(scene, "source", point),
        "target": _reading(scene, "target", transform(point[np.newaxis])[0]),
        "jacobian": float(jacobian.determinants_at(transform, axes, np.array([probe.voxel]))[0]),
    }
    if probe.extremes:
        answer["extremes"] = jacobian.extremes(transform, axes)
    if probe.label is not None:
        answer["label_voxel"] = _voxel_of_label(scene, transform, probe.label)
    return answer


def _reading(scene: Scene, side: Side, point: Array) -> dict[str, Any] | None:
    picture = scene.pictures[side]
    grid = picture.image.grid.whole
    if not grid.contains(point):
        return None
    index = grid.to_index(point)
    labels = []
    for title, (where, image) in scene.labels.items():
        if where == side:
            label = int(image.sample(point[np.newaxis], nearest=True)[0])
            labels.append({"map": title, "label": label, "name": scene.label_names.get(label, "")})
    return {
        "voxel": picture.in_file.voxel(index),
        "position": picture.in_file.position(index),
        "values": [float(f"{value:.{_VALUE_DIGITS}g}") for value in picture.values_at(point)],
        "labels": labels,
    }


def _voxel_of_label(scene: Scene, transform: Transform, label: int) -> list[float] | None:
    """Return where, on the source, the first map with that label has the voxel nearest to its centroid."""
    for side, image in scene.labels.values():
        indices = np.argwhere(image.voxels == label)[:, ::-1]
        if not len(indices):
            continue
        distances = np.linalg.norm((indices - indices.mean(axis=0)) * image.grid.spacing, axis=1)
        points = image.grid.to_world(indices[[distances.argmin()]])
        if side == "target":
            points = transform.inverse()(points)
        return list(scene.pictures["source"].axes.to_index(points[0]).tolist())
    return None
