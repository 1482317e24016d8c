"""The stages that a spec can chain, and their options."""

import math
from statistics import fmean
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from .base import Count, Fraction, NonNegative, OneOrMany, Options, Positive, flatten, kinds_of
from .filters import AnyFilter, Filters
from .parameters import check_map, is_bspline, needs_landmarks, values_of

SHARED_KEYS = ("name", "dimension", "series", "preprocess")
MAP_KEYS = ("adapt", "min_gain", "weight", "optional", "contrast_lead")
"""What an elastix stage takes beside its map."""


class _Stage(Options):
    name: str = ""
    dimension: Annotated[int, Field(ge=2, le=3)] | None = None
    series: bool | None = None
    preprocess: Filters = ()

    def suits(self, dim: int) -> bool:
        """A stage for a series' frames suits no pair until that job has taken it up."""
        return self.dimension in (None, dim) and not self.series

    @property
    def uses_landmarks(self) -> bool:
        return False

    def filters_for(self, contrasts: int | None) -> list[AnyFilter]:
        return [step for step in self.preprocess if step.contrasts in (None, contrasts)]


class Adapt(Options):
    """Sizes for fitting a map to the image, counted along the source's longest side."""

    coarsest: Annotated[int, Field(ge=4)] = 32
    finest: Annotated[int, Field(ge=4)] = 256
    grid_2d: Count = 16
    grid_3d: Count = 10
    step: Positive | Annotated[tuple[Positive, ...], Field(min_length=1)] = 1
    """The longest step, in each level's voxels. A list is read from the right."""
    by_level: bool = False
    closest: NonNegative = 0
    """The fewest voxels between control points."""
    stiffer: Annotated[float, Field(ge=1)] = 1
    """Across two contrasts, the grid is this many times coarser and the steps are this many times shorter."""
    stiffness: NonNegative = 0
    """The weight of a bending penalty on each level's step, with lengths in that level's voxels."""
    setback: Fraction = 0.01
    """The share of the agreement that a warp's level may lose before it is undone."""


class Elastix(_Stage):
    kind: Literal["elastix"] = "elastix"
    parameters: dict[str, Any]
    adapt: Adapt | None = None
    min_gain: float | None = None
    """The least rise of the agreement for which the stage's result is kept. 1 is the spread of chance."""
    weight: Annotated[float, Field(gt=0, le=1)] = 1
    """Of a linear result, in a mean with the transform that it started from."""
    optional: bool = False
    """Whether the pair goes on from where it was if elastix stops."""
    contrast_lead: NonNegative = 0.05
    """The share of the agreement by which the filters for two contrasts must lead those for one."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_map(self.parameters, adapted=bool(self.adapt))
        return self

    @property
    def uses_landmarks(self) -> bool:
        return needs_landmarks(self.parameters)

    @property
    def is_warp(self) -> bool:
        return is_bspline(self.parameters)

    @property
    def effort(self) -> float:
        """A rough count of the samples that a level looks at."""
        samples = values_of(self.parameters.get("NumberOfSpatialSamples", 5000))
        return max(1, fmean(self._iterations) * fmean(samples))

    def shortened(self, share: float) -> Self:
        """With that share of its iterations."""
        counts = [math.ceil(share * count) for count in self._iterations]
        return self.model_copy(update={"parameters": self.parameters | {"MaximumNumberOfIterations": counts}})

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
    kind: Literal["search"] = "search"
    degrees_2d: Annotated[float, Field(ge=0, le=180)] = 50
    degrees_3d: Annotated[float, Field(ge=0, le=180)] = 30
    shift: Positive | None = None
    scales: Annotated[tuple[Positive, ...], OneOrMany, Field(min_length=1)] = (1,)
    candidates: Count = 3
    edges: Literal["direction", "strength"] = "direction"
    mirror_2d: bool = False
    mirror_3d: bool = False
    half_turns: bool = False
    """Whether the source is also tried half turned, as when a patient lies prone or feet first."""
    lead: Annotated[float, Field(ge=1)] = 1.2
    """The factor by which a far, mirrored or half-turned placing must outscore a plainer one."""

    @property
    def usual_scale(self) -> float:
        return min(self.scales, key=lambda scale: abs(scale - 1))

    def degrees(self, dim: int) -> float:
        return self.degrees_2d if dim == 2 else self.degrees_3d


class Landmarks(_Stage):
    kind: Literal["landmarks"] = "landmarks"
    model: Literal["translation", "rigid", "similarity", "affine"] = "rigid"
    optional: bool = False

    @property
    def uses_landmarks(self) -> bool:
        return True


class Initial(_Stage):
    kind: Literal["initial"] = "initial"
    path: str | None = None
    """For the pairs that have no transform of their own."""


class Move(Options):
    rotate: float | None = None
    scale: Positive | None = None
    translate: tuple[float, float] | None = None
    centre: tuple[float, float] = (0, 0)

    @model_validator(mode="after")
    def _one_move(self) -> Self:
        if [self.rotate, self.scale, self.translate].count(None) != 2:
            raise ValueError("give exactly one of rotate, scale and translate in each step.")
        return self


class Steps(_Stage):
    kind: Literal["steps"] = "steps"
    all: tuple[Move, ...] = ()
    by_id: dict[str, tuple[Move, ...]] = Field(default_factory=dict)


class Template(_Stage):
    kind: Literal["template"] = "template"
    radius: Count = 9
    mend: Literal["none", "ransac", "least_squares"] = "none"
    samples: Annotated[int, Field(ge=4)] = 100
    tolerance: Positive = 8


class LucasKanade(_Stage):
    kind: Literal["lucas_kanade"] = "lucas_kanade"
    factors: Annotated[tuple[Count, ...], OneOrMany] = (10, 3)
    correct_centres: bool = False
    iterations: Count = 100


class Ssd(_Stage):
    kind: Literal["ssd"] = "ssd"
    model: Literal["similarity", "affine"] = "affine"
    optimiser: Literal["powell", "nelder-mead"] = "powell"
    penalty: NonNegative = 0.001
    iterations: Count = 1000
    tolerance: Positive = 1e-7

    @field_validator("optimiser", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> str:
        return str(value).lower().replace("_", "-")


AnyStage = Elastix | Search | Landmarks | Initial | Steps | Template | LucasKanade | Ssd


def _fields(entry: Any) -> Any:
    if isinstance(entry, dict) and "elastix" in entry:
        entry = {**entry, "elastix": {"parameters": entry["elastix"]}}
        return flatten(entry, ["elastix"], (*SHARED_KEYS, *MAP_KEYS, "with"))
    return flatten(entry, kinds_of(AnyStage), SHARED_KEYS)


def written(stage: AnyStage) -> dict[str, Any]:
    """A stage as a spec writes it."""
    options = stage.model_dump(mode="json", exclude={"kind"})
    keys, fields = (*SHARED_KEYS, *MAP_KEYS * isinstance(stage, Elastix)), type(stage).model_fields
    shared = {
        key: value for key in keys if (value := options.pop(key)) != fields[key].default and value != []
    }
    return {**shared, stage.kind: options.get("parameters", options)}


Stage = Annotated[AnyStage, Field(discriminator="kind"), BeforeValidator(_fields), PlainSerializer(written)]
