"""One pair's result, and what can be done with it."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elastix_pipeline.errors import InputError, RegistrationError
from elastix_pipeline.geometry import Array, Points, Side, Space
from elastix_pipeline.geometry.resampling import Interpolation
from elastix_pipeline.io.transforms.exports import plain_matrix
from elastix_pipeline.pipeline import register_pair
from elastix_pipeline.runner import chain as chains
from elastix_pipeline.runner.alignment import Alignment, Resampling
from elastix_pipeline.runner.ignored import warn_of_dataset, warn_of_pairs
from elastix_pipeline.runner.initial import with_start
from elastix_pipeline.spec import load_spec

from . import conversion
from .runs import AnyPath


class Registration:
    """The transform between one source and one target. Get one from `register` or `load`."""

    def __init__(self, alignment: Alignment) -> None:
        self._alignment = alignment
        self.status: str = alignment.result.status
        """'ok' or 'suspect'."""
        self.message: str = alignment.result.message
        """Why it is suspect, and whether any of its points may be badly placed."""
        self.measures: dict[str, float] = alignment.result.measures

    def __repr__(self) -> str:
        return f"<Registration: {self.status}{self.message and ': '}{self.message}>"

    @property
    def matrix(self) -> Array | None:
        """The 4×4 matrix from source to target LPS positions; None for a warp."""
        return plain_matrix(self._alignment.transform, self._alignment.source, self._alignment.target)

    def map_points(self, points: ArrayLike, *, to: Side = "target", space: Space = "lps") -> Array:
        """Take points, one a row, to the `to` image from the other. They stay in their kind of `space`."""
        return self._alignment.move_points(self._points(points, space), to)[0].coordinates

    def uncertainty(self, points: ArrayLike, *, space: Space = "lps") -> Array:
        """For each source point, the radius in world units that holds its true position nine times in ten."""
        return self._alignment.radii(self._points(points, space).world(self._alignment.source)).astype(float)

    def inversion_residual(self, points: ArrayLike, *, space: Space = "lps") -> float:
        """The most by which these target points miss themselves, once taken to the source and back."""
        return self._alignment.move_points(self._points(points, space), "source")[1]

    def resample(
        self,
        image: Any,
        *,
        to: Side = "target",
        labels: bool = False,
        interpolation: Interpolation | None = None,
        fill: float | None = None,
        like: Any = None,
    ) -> Any:
        """An image of the other side, on the grid of the `to` image or of `like`. Labels get no new values.

        An ITK or SimpleITK image gives one of the same kind. A path or an array gives an array, with any
        time points first and any channels last. `fill` is for what lies outside: by default, the background.
        """
        moved, _ = conversion.move_image(
            self._alignment, image, to, Resampling(labels, interpolation, fill), like
        )
        return conversion.like(image, moved)

    def inverse(self) -> "Registration":
        """The same registration, with its source and target in each other's roles."""
        return Registration(chains.inverse(self._alignment))

    def jacobian(self) -> Array:
        """The Jacobian determinant at each voxel of the source: above 1 where the target is larger."""
        return self._alignment.jacobian().voxels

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
    uncertainty: bool = False,
) -> Registration:
    """Register two images in this process. Each is a path, an array indexed ``[z, y, x]``, or an ITK image.

    `landmarks` are matched source and target LPS positions. Only template matching needs `points`.
    Raises InputError for unusable input, and RegistrationError if a stage fails.
    """
    overrides = {**(overrides or {}), **({"check.uncertainty": True} if uncertainty else {})}
    loaded = load_spec(Path(spec) if isinstance(spec, PathLike) else spec, overrides)
    images = conversion.as_pair(
        loaded.dataset, source=source, target=target, source_mask=source_mask, target_mask=target_mask
    )
    ours, theirs = images.source.grid, images.target.grid
    if landmarks is not None:
        here, there = (Points(_rows(side, ours.dim, "landmarks")) for side in landmarks)
        here.match(there)
        images = replace(images, landmarks=(here.world(ours), there.world(theirs)))
    if points is not None:
        images = replace(images, keypoints=Points(_rows(points, ours.dim, "points")).world(ours))
    warn_of_dataset(loaded, None)
    result = register_pair(loaded, with_start(images, loaded))
    warn_of_pairs(loaded, [result])
    if result.log:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="elastix-", suffix=".log", delete=False
        ) as log:
            log.write(result.log)
        raise RegistrationError(f"{result.message} (elastix's log is {log.name})")
    return Registration(Alignment.of(result, loaded))


def load(folder: AnyPath, pair: str | None = None) -> Registration:
    """A pair's registration from a run's folder. `pair` is its id, needed if the run has several."""
    return Registration(Alignment.stored(Path(folder), pair))


def chain(*links: Registration) -> Registration:
    """One registration from several, of which each one's target is the next one's source."""
    if not links or not all(isinstance(link, Registration) for link in links):
        raise InputError("chain() takes registrations, as in chain(load('runs/a'), load('runs/b')).")
    return Registration(chains.chain([link._alignment for link in links]))  # noqa: SLF001


def _rows(points: ArrayLike, dim: int, name: str) -> Array:
    rows = np.atleast_2d(np.asarray(points, float))
    if rows.ndim != 2 or rows.shape[1] != dim or not np.isfinite(rows).all():
        raise InputError(f"the {name} have shape {rows.shape}. Give {dim} finite coordinates a row.")
    return rows
