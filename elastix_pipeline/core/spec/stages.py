"""The stages that a spec can chain, and their options."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from elastix_pipeline.formats.transforms.elastix_files import named_files

from .base import Count, Fraction, Ignored, NonNegative, OneOrMany, Options, Positive, Use, flatten, kinds_of
from .filters import AnyFilter, Filters
from .parameters import check_map, is_bspline, needs_landmarks, values_of

SHARED_KEYS = ("name", "dimension", "series", "preprocess")
MAP_KEYS = ("adapt", "converge", "min_gain", "weight", "optional", "contrast_lead", "verbatim")
"""What an elastix stage takes beside its map."""
Model = Literal["translation", "rigid", "similarity", "affine"]


class _Stage(Options):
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
    """Whether it finds a start, and so is left out where a registration is repeated from its result."""

    def suits(self, dim: int) -> bool:
        """Whether it runs on an ordinary pair of images of this dimension."""
        return self.dimension in (None, dim) and not self.series

    @property
    def reads(self) -> tuple[str, ...]:
        """The fields of an `ImagePair`, beside its images and masks, that the result depends on."""
        return ()

    @property
    def across(self) -> float:
        """The most voxels along the subject that it can use. A start needs no more than the check does."""
        return 0 if self.only_starts else math.inf

    def files(self) -> list[Path]:
        """The files that the result depends on."""
        return []

    @property
    def is_warp(self) -> bool:
        return False

    @property
    def draws_on_seed(self) -> bool:
        return False

    @property
    def depends_on_contrast(self) -> bool:
        return False

    def shortened(self, share: float) -> Self:
        """With that share of its iterations."""
        return self

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if self.preprocess and not self.looks_at_images:
            yield Ignored("preprocess", "this stage does not look at the images. Leave it out.")

    def filters_for(self, contrasts: int | None) -> list[AnyFilter]:
        return [step for step in self.preprocess if step.contrasts in (None, contrasts)]


class Detail(Options):
    """Under `by_level`, a warp's levels but the coarsest are then run again, looser and in both directions.

    Each keeps what its two directions share, if that raises the agreement by 1. A map with a penalty of its
    own gets none.
    """

    looser: Annotated[float, Field(ge=1)] = 100
    """The `stiffness` is divided by this."""
    finer: Annotated[float, Field(ge=1)] = 2
    """The grid has this many times as many intervals, unless the map states its spacing."""
    within: Positive = 1.5
    """The stage ends at a level whose two directions are more than this many of its voxels apart."""


class Adapt(Options):
    """Fits a map to each pair. Sizes are counted along the source's longest side."""

    coarsest: Annotated[int, Field(ge=4)] = 32
    """The number of voxels at the first level."""
    finest: Annotated[int, Field(ge=4)] = 256
    """The number of voxels at the last level. A larger image is shrunk to it."""
    grid_2d: Count = 16
    """The number of intervals between a 2D B-spline's control points. More make a more flexible warp."""
    grid_3d: Count = 10
    """The same for a 3D B-spline."""
    step: Positive | Annotated[tuple[Positive, ...], Field(min_length=1)] = 1
    """The longest step, in each level's voxels. A list is read from the right."""
    by_level: bool = False
    """Whether each level is a call of elastix by itself, on images that are filtered afresh."""
    closest: NonNegative = 0
    """The fewest voxels between control points."""
    stiffer: Annotated[float, Field(ge=1)] = 1
    """Across two contrasts, the grid is this many times coarser and the steps are this many times shorter."""
    stiffness: NonNegative = 0
    """With `by_level`, the weight of a bending penalty on each level's step, in that level's voxels.

    A map with several metrics keeps its own.
    """
    detail: Detail | None = None
    setback: Fraction = 0.01
    """With `by_level`, the share of the agreement that a warp's level may lose before it is undone."""


class Converge(Options):
    """Calls elastix again, from its own result, for as long as that still moves.

    Under `adapt.by_level`, each level does so. A pair that is still moving at the end says so.
    """

    within: Positive = 0.5
    """A call is the last if it moves the subject by less than this on average, in the voxels that it sees."""
    calls: Annotated[int, Field(ge=2, le=100)] = 4
    """The most calls."""


class Elastix(_Stage):
    """Runs one parameter map, as in `elastix: bspline`. These keys stand beside `elastix`.

    So does `with`, which changes values of the map.
    """

    kind: Literal["elastix"] = "elastix"
    parameters: dict[str, Any]
    adapt: Adapt | None = None
    converge: Converge | None = None
    min_gain: float | None = None
    """The result is undone unless the agreement rises by this much. Chance varies by 1."""
    weight: Annotated[float, Field(gt=0, le=1)] = 1
    """A weight under 1 averages a linear result with the transform that it started from."""
    optional: bool = False
    """Whether the pair goes on from where it was if elastix stops."""
    contrast_lead: NonNegative = 0.05
    """The share of the agreement by which the filters for two contrasts must lead those for one."""
    verbatim: bool = False
    """Whether elastix gets the map as it is written, with nothing fitted to the images or masks.

    A run of such stages gives the points of plain elastix, to the last digit of each transform.
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.verbatim and (self.adapt or self.converge or self.depends_on_contrast):
            raise ValueError(
                "adapt, converge and a filter's contrasts call a map several times, and verbatim once. "
                "Set verbatim to false."
            )
        check_map(self.parameters, adapted=bool(self.adapt))
        return self

    @property
    def reads(self) -> tuple[str, ...]:
        return ("landmarks",) if needs_landmarks(self.parameters) else ()

    @property
    def across(self) -> float:
        return self.adapt.finest if self.adapt else math.inf

    def files(self) -> list[Path]:
        return named_files(self.parameters)

    @property
    def draws_on_seed(self) -> bool:
        return "RandomSeed" not in self.parameters

    @property
    def is_warp(self) -> bool:
        return is_bspline(self.parameters)

    @property
    def effort(self) -> float:
        """A rough count of the samples that a level looks at."""
        samples = values_of(self.parameters.get("NumberOfSpatialSamples", 5000))
        return max(1, fmean(self._iterations) * fmean(samples))

    def shortened(self, share: float) -> Self:
        counts = [math.ceil(share * count) for count in self._iterations]
        return self.changed(parameters=self.parameters | {"MaximumNumberOfIterations": counts})

    @property
    def _iterations(self) -> list[int]:
        return values_of(self.parameters.get("MaximumNumberOfIterations", 500))

    def adapt_for(self, contrasts: int | None) -> Adapt | None:
        if not self.adapt or contrasts != 2:
            return self.adapt
        factor, step = self.adapt.stiffer, self.adapt.step
        looser = {name: getattr(self.adapt, name) / factor for name in ("grid_2d", "grid_3d")}
        looser["step"] = tuple(each / factor for each in step) if isinstance(step, tuple) else step / factor
        return self.adapt.model_copy(update=looser)

    @property
    def depends_on_contrast(self) -> bool:
        return any(step.contrasts for step in self.preprocess) or bool(self.adapt and self.adapt.stiffer > 1)


class Search(_Stage):
    """Finds a start. It tries rotations on thumbnails, finds each one's shift by FFT, and refines the best.

    It is skipped after a landmark fit or an initial transform.
    """

    kind: Literal["search"] = "search"
    degrees_2d: Annotated[float, Field(ge=0, le=180)] = 50
    """The largest rotation to try on 2D images, either way."""
    degrees_3d: Annotated[float, Field(ge=0, le=180)] = 30
    """The same for volumes."""
    shift: Positive | None = None
    """The largest shift to try, in millimetres or pixels. By default any shift is tried."""
    scales: Annotated[tuple[Positive, ...], OneOrMany, Field(min_length=1)] = (1,)
    """The magnifications to try."""
    candidates: Count = 3
    """How many of the best starts are refined."""
    edges: Literal["direction", "strength"] = "direction"
    """What is compared of the two images' edges.

    By `direction`, the transform so far stays unless the best start's agreement is higher by 1, and higher
    than chance. `strength` is quicker and ignores the headers, which suits whole heads.
    """
    mirror_2d: bool = False
    """Whether a 2D image is also tried mirrored. A mirror is named in the pair's message."""
    mirror_3d: bool = False
    """The same for volumes."""
    half_turns: bool = False
    """Whether the source is also tried half turned, as when a patient lies prone or feet first."""
    lead: Annotated[float, Field(ge=1)] = 1.2
    """The factor by which a far or half-turned start must outscore a plainer one; for a mirror, its square.
    """

    only_starts = True

    @property
    def usual_scale(self) -> float:
        return min(self.scales, key=lambda scale: abs(scale - 1))

    def degrees(self, dim: int) -> float:
        return self.degrees_2d if dim == 2 else self.degrees_3d


class Landmarks(_Stage):
    """Fits a transform to the pair's matched landmarks."""

    kind: Literal["landmarks"] = "landmarks"
    model: Model = "rigid"
    """The kind of transform."""
    optional: bool = False
    """Whether a pair without landmarks skips the stage, and does not fail."""

    looks_at_images, only_starts = False, True
    reads: ClassVar = ("landmarks",)


class Initial(_Stage):
    """Starts from a stored transform, as in `initial: PATH`. It must be the first stage."""

    kind: Literal["initial"] = "initial"
    path: str | None = None
    """The transform for the pairs that have none of their own."""

    looks_at_images, only_starts = False, True
    reads: ClassVar = ("initial",)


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
        if [self.rotate, self.scale, self.translate].count(None) != 2:
            raise ValueError("give exactly one of rotate, scale and translate in each step.")
        return self


class Steps(_Stage):
    """Applies fixed 2D steps, as the contest's Q1 asks."""

    kind: Literal["steps"] = "steps"
    all: tuple[Move, ...] = ()
    """The steps for every pair."""
    by_id: dict[str, tuple[Move, ...]] = Field(default_factory=dict)
    """The steps for single pairs, by their ids."""

    looks_at_images, only_starts = False, True
    reads: ClassVar = ("id",)


class TemplateMatching(_Stage):
    """Matches the patch round each keypoint by normalised cross-correlation. It is a contest baseline."""

    kind: Literal["template"] = "template"
    radius: Count = 9
    """The half-width of a patch, in pixels."""
    mend: Literal["none", "ransac", "least_squares"] = "none"
    """How an affine is fitted to more matches, in order to replace the wrong ones."""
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
            yield from self.unused(["samples", "tolerance"], why)


class LucasKanade(_Stage):
    """Fits an affine by Gauss–Newton steps on block means. It is the contest's winning recipe for Q3."""

    kind: Literal["lucas_kanade"] = "lucas_kanade"
    factors: Annotated[tuple[Count, ...], OneOrMany] = (10, 3)
    """The size of a block at each level, in voxels."""
    correct_centres: bool = False
    """Whether a block counts at its centre, and not at its corner as in the winning recipe."""
    iterations: Count = 100
    """The most steps at each level."""


class Ssd(_Stage):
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


AnyStage = Elastix | Search | Landmarks | Initial | Steps | TemplateMatching | LucasKanade | Ssd


def _fields(entry: Any) -> Any:
    if isinstance(entry, dict) and "elastix" in entry:
        entry = {**entry, "elastix": {"parameters": entry["elastix"]}}
        return flatten(entry, ["elastix"], (*SHARED_KEYS, *MAP_KEYS, "with"))
    return flatten(entry, kinds_of(AnyStage), SHARED_KEYS)


def written(stage: AnyStage) -> dict[str, Any]:
    """A stage as a spec writes it."""
    options = stage.model_dump(mode="json", exclude={"kind"})
    keys = SHARED_KEYS + MAP_KEYS if isinstance(stage, Elastix) else SHARED_KEYS
    fields = type(stage).model_fields
    shared = {key: value for key in keys if (value := options.pop(key)) not in (fields[key].default, [])}
    return {**shared, stage.kind: options.get("parameters", options)}


Stage = Annotated[AnyStage, Field(discriminator="kind"), BeforeValidator(_fields), PlainSerializer(written)]
