"""One pair's result, and what can be done with it."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..datasets.loading import make_scene
from ..errors import InputError
from ..geometry import Array, Image, Points, Space
from ..pipeline import register_pair
from ..spec import load_spec
from .alignment import Alignment, Side
from .conversion import like, to_image
from .runs import AnyPath


class Registration:
    """The transform between one source and one target. Get one from `register` or `load`."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self.status: str = alignment.result.status
        """'ok' or 'suspect'."""
        self.message: str = alignment.result.message
        """Why it is suspect."""
        self.measures: dict[str, float] = alignment.result.measures

    def __repr__(self) -> str:
        return f"<Registration: {self.status}{self.message and ': '}{self.message}>"

    @property
    def matrix(self) -> Array | None:
        """The 4×4 matrix from source to target LPS positions; None for a warp."""
        transform = self._alignment.transform
        return transform.linearised(self._alignment.source).matrix if transform.is_linear else None

    def map_points(self, points: ArrayLike, *, to: Side = "target", space: Space = "lps") -> Array:
        """Take points, one a row, to the `to` image from the other. They stay in their kind of `space`."""
        return self._alignment.move_points(self._points(points, space), to)[0].coordinates

    def inversion_residual(self, points: ArrayLike, *, space: Space = "lps") -> float:
        """The most by which these target points miss themselves, once taken to the source and back."""
        return self._alignment.move_points(self._points(points, space), "source")[1]

    def resample(self, image: Any, *, to: Side = "target", labels: bool = False) -> Any:
        """An image of the other side, on the `to` image's grid. Label maps get no new values.

        An ITK or SimpleITK image gives one of the same kind; a path or an array gives an array.
        """
        given = to_image(image, "image", self._alignment.options, labels=labels)
        (moved,), _ = self._alignment.move_images([given], to, labels=labels)
        return like(image, moved)

    def export(self, folder: AnyPath) -> None:
        """Write the transform for transformix, ITK and 3D Slicer; docs/coordinates.md lists the files."""
        self._alignment.export(Path(folder))

    def _points(self, points: ArrayLike, space: Space) -> Points:
        if space not in ("lps", "ras", "index"):
            raise InputError(f"space is {space!r}. Give 'lps', 'ras' or 'index'.")
        return Points(_rows(points, self._alignment.source.dim, "points"), space)


def register(
    source: Any,
    target: Any,
    *,
    spec: AnyPath = "affine",
    overrides: Mapping[str, Any] | None = None,
    source_mask: Any = None,
    target_mask: Any = None,
    landmarks: tuple[ArrayLike, ArrayLike] | None = None,
    points: ArrayLike | None = None,
) -> Registration:
    """Register two images in this process. Each is a path, an array indexed ``[z, y, x]``, or an ITK image.

    `landmarks` are matched source and target LPS positions. Only template matching needs `points`.
    Raises InputError for unusable input, and RegistrationError if a stage fails.
    """
    loaded = load_spec(Path(spec) if isinstance(spec, PathLike) else spec, overrides)
    roles = {"source": source, "target": target, "source_mask": source_mask, "target_mask": target_mask}
    given = {role: value for role, value in roles.items() if value is not None}
    images = {role: to_image(value, role, loaded.dataset) for role, value in given.items()}
    for side in ("source", "target"):
        mask = images.get(f"{side}_mask")
        if mask and not mask.grid.in_mm and mask.grid.size == images[side].grid.size:
            images[f"{side}_mask"] = Image(mask.voxels, images[side].grid)
    scene = make_scene(
        images, {r: str(v) if isinstance(v, str | PathLike) else f"the {r}" for r, v in given.items()}
    )
    dim = scene.source.grid.dim
    if landmarks is not None:
        here, there = (_rows(side, dim, "landmarks") for side in landmarks)
        Points(here).match(Points(there))
        scene = replace(scene, landmarks=(here, there))
    if points is not None:
        scene = replace(scene, keypoints=_rows(points, dim, "points"))
    return Registration(Alignment.of(register_pair(loaded, scene), loaded.dataset))


def load(folder: AnyPath, pair: str | None = None) -> Registration:
    """A pair's registration from a run's folder. `pair` is its id, needed if the run has several."""
    return Registration(Alignment.stored(Path(folder), pair))


def _rows(points: ArrayLike, dim: int, name: str) -> Array:
    rows = np.atleast_2d(np.asarray(points, float))
    if rows.ndim != 2 or rows.shape[1] != dim or not np.isfinite(rows).all():
        raise InputError(f"the {name} have shape {rows.shape}. Give {dim} finite coordinates a row.")
    return rows
