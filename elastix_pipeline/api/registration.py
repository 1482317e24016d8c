"""One pair's result, and what can be done with it."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..datasets.loading import make_scene
from ..errors import InputError, RegistrationError
from ..formats.exports import export
from ..geometry import Array, Grid, Image, Points, Space, Transform
from ..geometry.inversion import inverse_on
from ..runner.folder import RunFolder
from ..runner.outcome import Outcome, conclude
from ..runner.pair import PairJob
from ..spec import load_spec
from ..spec.model import DatasetOptions
from .conversion import like, to_image
from .runs import AnyPath

Side = Literal["source", "target"]


class Registration:
    """The transform between one source and one target. Get one from `register` or `load`."""

    def __init__(self, outcome: Outcome, options: DatasetOptions) -> None:
        if outcome.transform is None or not outcome.source_grid or not outcome.target_grid:
            raise RegistrationError(outcome.message)
        self._transform, self._options = Transform.from_json(outcome.transform), options
        self._grids = {
            "source": Grid.from_json(outcome.source_grid),
            "target": Grid.from_json(outcome.target_grid),
        }
        self.status: str = outcome.status
        """'ok' or 'suspect'."""
        self.message: str = outcome.message
        """Why it is suspect."""
        self.measures: dict[str, float] = outcome.measures

    def __repr__(self) -> str:
        return f"<Registration: {self.status}{self.message and ': '}{self.message}>"

    @property
    def matrix(self) -> Array | None:
        """The 4×4 matrix from source to target LPS positions; None for a warp."""
        return self._transform.linearised(self._grids["source"]).matrix if self._transform.is_linear else None

    def map_points(self, points: ArrayLike, *, to: Side = "target", space: Space = "lps") -> Array:
        """Take points, one a row, to the `to` image from the other. They stay in their kind of `space`."""
        return self._move_points(self._points(points, space), to)[0].coordinates

    def inversion_residual(self, points: ArrayLike, *, space: Space = "lps") -> float:
        """The most by which these target points miss themselves, once taken to the source and back."""
        return self._move_points(self._points(points, space), "source")[1]

    def resample(self, image: Any, *, to: Side = "target", labels: bool = False) -> Any:
        """An image of the other side, on the `to` image's grid. Label maps get no new values.

        An ITK or SimpleITK image gives one of the same kind; a path or an array gives an array.
        """
        return like(
            image,
            self._move_images([to_image(image, "image", self._options, labels=labels)], to, labels)[0][0],
        )

    def export(self, folder: AnyPath) -> None:
        """Write the transform for transformix, ITK and 3D Slicer; docs/coordinates.md lists the files."""
        export(Path(folder), self._transform, self._grids["source"])

    def _from(self, to: str) -> Grid:
        if to not in self._grids:
            raise InputError(f"to is {to!r}. Give 'source' or 'target'.")
        return self._grids["source" if to == "target" else "target"]

    def _points(self, points: ArrayLike, space: Space) -> Points:
        if space not in ("lps", "ras", "index"):
            raise InputError(f"space is {space!r}. Give 'lps', 'ras' or 'index'.")
        return Points(_rows(points, self._grids["source"].dim, "points"), space)

    def _move_points(self, points: Points, to: Side) -> tuple[Points, float]:
        world = points.world(self._from(to))
        moved, misses = (
            (self._transform(world), np.zeros(1)) if to == "target" else self._transform.invert(world)
        )
        return points.moved_to(moved, self._grids[to]), float(misses.max(initial=0))

    def _move_images(self, images: list[Image], to: Side, labels: bool) -> tuple[list[Image], float]:
        own, grid = self._from(to), self._grids[to]
        if not images[0].grid.in_mm and images[0].grid.size == own.size:  # a bare array has no place
            images = [Image(image.voxels, own) for image in images]
        if images[0].grid.dim != own.dim or images[0].grid.in_mm < own.in_mm:
            raise InputError(
                f"the image ({images[0].grid}) does not fit the registered one ({own}). Give one of that "
                "size, or a file with its own geometry; and check which side it should go to."
            )
        through, residual = (self._transform, 0.0) if to == "source" else inverse_on(self._transform, grid)
        return [image.resample(grid, through, nearest=labels) for image in images], residual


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
    return Registration(conclude(PairJob(loaded, scene)), loaded.dataset)


def load(folder: AnyPath, pair: str | None = None) -> Registration:
    """A pair's registration from a run's folder. `pair` is its id, needed if the run has several."""
    run = RunFolder.open(Path(folder))
    name = run.pair_id(pair)
    outcome = run.outcome(name)
    if outcome.transform is None:
        raise InputError(f"{folder}: '{name}' failed, so it has no transform: {outcome.message}")
    return Registration(outcome, DatasetOptions.model_validate(run.index["spec"]["dataset"]))


def _rows(points: ArrayLike, dim: int, name: str) -> Array:
    rows = np.atleast_2d(np.asarray(points, float))
    if rows.ndim != 2 or rows.shape[1] != dim or not np.isfinite(rows).all():
        raise InputError(f"the {name} have shape {rows.shape}. Give {dim} finite coordinates a row.")
    return rows
