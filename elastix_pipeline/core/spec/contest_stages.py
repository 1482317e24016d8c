"""The stages that exist for the contest: the fixed steps of Q1, and the contestants' baselines."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Count, Ignored, NonNegative, OneOrMany, Options, Positive, Use
from .base_stage import BaseStage


class Move(Options):
    """One step, which has exactly one of `rotate`, `scale` and `translate`."""

    rotate: float | None = None
    """An angle in degrees."""
    scale: Positive | None = None
    """A magnification."""
    translate: tuple[float, float] | None = None
    """A shift, as x, y."""
    centre: tuple[float, float] = (0, 0)
    """The point about which to rotate or scale."""

    @model_validator(mode="after")
    def _one_move(self) -> Self:
        moves = [move for move in (self.rotate, self.scale, self.translate) if move is not None]
        if len(moves) != 1:
            raise ValueError("give exactly one of rotate, scale and translate in each step.")
        return self


class Steps(BaseStage):
    """Applies fixed 2D steps, as the contest's Q1 asks."""

    kind: Literal["steps"] = "steps"
    all: tuple[Move, ...] = ()
    """The steps for every pair."""
    by_id: dict[str, tuple[Move, ...]] = Field(default_factory=dict)
    """The steps for single pairs, by their ids."""

    looks_at_images = False
    only_starts = True
    reads: ClassVar = ("id",)


class TemplateMatching(BaseStage):
    """Matches the patch round each keypoint by normalised cross-correlation. It is a contest baseline."""

    kind: Literal["template"] = "template"
    radius: Count = 9
    """The half-width of a patch, in pixels."""
    mend: Literal["none", "ransac", "least_squares"] = "none"
    """How an affine is fitted to further matches, in order to replace the outliers."""
    samples: Annotated[int, Field(ge=4)] = 100
    """To how many matches that affine is fitted."""
    tolerance: Positive = 8
    """A match that is more than this many pixels from the affine is replaced."""

    reads: ClassVar = ("keypoints",)

    @property
    def draws_on_seed(self) -> bool:
        return self.mend != "none"

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if self.mend == "none":
            why = "it does nothing under 'mend: none'. Set mend, or leave it out."
            yield from self.ignored_if_set(["samples", "tolerance"], why)


class LucasKanade(BaseStage):
    """Fits an affine by Gauss–Newton steps on block means. It is the contest's winning recipe for Q3."""

    kind: Literal["lucas_kanade"] = "lucas_kanade"
    factors: Annotated[tuple[Count, ...], OneOrMany] = (10, 3)
    """The size of a block at each level, in voxels."""
    correct_centres: bool = False
    """Whether a block counts at its centre, and not at its corner as in the winning recipe."""
    iterations: Count = 100
    """The most steps at each level."""


class Ssd(BaseStage):
    """Minimises regularised squared differences with one of SciPy's optimisers."""

    kind: Literal["ssd"] = "ssd"
    model: Literal["similarity", "affine"] = "affine"
    """The kind of transform."""
    optimiser: Literal["powell", "nelder-mead"] = "powell"
    """SciPy's method."""
    penalty: NonNegative = 0.001
    """The weight of the regularisation."""
    iterations: Count = 1000
    """The most iterations."""
    tolerance: Positive = 1e-7
    """The optimiser's tolerance for stopping."""

    @field_validator("optimiser", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> str:
        return str(value).lower().replace("_", "-")
