"""Moving points and images either way between a registered source and target."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..errors import InputError, RegistrationError
from ..formats import exports
from ..geometry import Grid, Image, Points, Transform
from ..geometry.inversion import inverse_on
from ..results import PairResult
from ..spec.model import DatasetOptions
from ..storage.folder import RunFolder

Side = Literal["source", "target"]


@dataclass(frozen=True)
class Alignment:
    """A pair that has a transform. Its methods also return the residual of any inversion."""

    result: PairResult
    transform: Transform
    source: Grid
    target: Grid
    options: DatasetOptions
    """How the pair's files were read, and so how further ones are."""

    @classmethod
    def of(cls, result: PairResult, options: DatasetOptions) -> "Alignment":
        if not (result.transform and result.source and result.target):
            raise RegistrationError(result.message)
        return cls(result, result.transform, result.source, result.target, options)

    @classmethod
    def stored(cls, path: Path, name: str | None) -> "Alignment":
        folder = RunFolder(path)
        run = folder.read()
        result = folder.whole_pair(run, name)
        if result.transform is None:
            raise InputError(f"{path}: '{result.id}' failed, so it has no transform: {result.message}")
        return cls.of(result, run.spec.dataset)

    def ends(self, to: Side) -> tuple[Grid, Grid]:
        """The grid that things come from, and the one that they go `to`."""
        if to not in ("source", "target"):
            raise InputError(f"to is {to!r}. Give 'source' or 'target'.")
        return (self.source, self.target) if to == "target" else (self.target, self.source)

    def export(self, folder: Path) -> None:
        exports.export(folder, self.transform, self.source)

    def move_points(self, points: Points, to: Side) -> tuple[Points, float]:
        own, other = self.ends(to)
        world = points.world(own)
        moved, misses = (
            (self.transform(world), np.zeros(1)) if to == "target" else self.transform.invert(world)
        )
        return points.moved_to(moved, other), float(misses.max(initial=0))

    def move_images(self, images: list[Image], to: Side, *, labels: bool) -> tuple[list[Image], float]:
        own, other = self.ends(to)
        if not images[0].grid.in_mm and images[0].grid.size == own.size:  # a bare array has no place
            images = [Image(image.voxels, own) for image in images]
        if images[0].grid.dim != own.dim or images[0].grid.in_mm < own.in_mm:
            raise InputError(
                f"the image ({images[0].grid}) does not fit the registered one ({own}). Give one of that "
                "size, or a file with its own geometry; and check which side it should go to."
            )
        through, residual = (self.transform, 0.0) if to == "source" else inverse_on(self.transform, other)
        return [image.resample(other, through, nearest=labels) for image in images], residual
