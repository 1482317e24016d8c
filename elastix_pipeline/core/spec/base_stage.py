"""The keys that every stage has, and the questions that every stage answers."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import Field

from .base import Ignored, Options, Use
from .filters import AnyFilter, Filters

SHARED_KEYS = ("name", "dimension", "series", "preprocess")


class BaseStage(Options):
    """Any stage takes these keys, beside its kind."""

    name: str = ""
    """The name in reports and for `--set`. By default it is the map's name, or else the stage's kind."""
    dimension: Annotated[int, Field(ge=2, le=3)] | None = None
    """The stage runs only on images of this dimension, 2 or 3."""
    series: bool | None = None
    """If true, the stage runs only within a time series; if false, only on other pairs."""
    preprocess: Filters = ()
    """Filters for this stage alone, which follow the spec's own."""

    looks_at_images: ClassVar[bool] = True
    only_starts: ClassVar[bool] = False
    """Whether it only finds an initial alignment, and so is left out of a repeat from the result."""

    def suits(self, dim: int) -> bool:
        """Return whether it runs on an ordinary pair of images of this dimension."""
        return self.dimension in (None, dim) and not self.series

    @property
    def reads(self) -> tuple[str, ...]:
        """The fields of an `ImagePair`, beside its images and masks, that the result depends on."""
        return ()

    @property
    def across(self) -> float:
        """The most voxels along the foreground that it can use.

        An initial alignment needs no more than the check does.
        """
        return 0 if self.only_starts else math.inf

    def files(self) -> list[Path]:
        """Return the files that the result depends on."""
        return []

    @property
    def is_warp(self) -> bool:
        """Whether its transform is a B-spline."""
        return False

    @property
    def draws_on_seed(self) -> bool:
        """Whether its result depends on the spec's `seed`."""
        return False

    @property
    def depends_on_contrast(self) -> bool:
        """Whether it treats a pair of two contrasts differently from a pair of one."""
        return False

    def shortened(self, share: float) -> Self:
        """Return the stage with that share of its iterations."""
        return self

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if self.preprocess and not self.looks_at_images:
            yield Ignored("preprocess", "this stage does not look at the images. Leave it out.")

    def filters_for(self, contrasts: int | None) -> list[AnyFilter]:
        """Return those of its filters that run on a pair that shows this many contrasts."""
        return [step for step in self.preprocess if step.contrasts in (None, contrasts)]
