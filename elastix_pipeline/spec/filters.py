"""The preprocessing steps that a spec can name, and their options."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from .base import Count, NonNegative, OneOrMany, Options, Positive, flatten, kinds_of


class SubtractBackground(Options):
    kind: Literal["subtract_background"] = "subtract_background"


class Sqrt(Options):
    kind: Literal["sqrt"] = "sqrt"


class DivideByMax(Options):
    kind: Literal["divide_by_max"] = "divide_by_max"


class Rescale(Options):
    kind: Literal["rescale"] = "rescale"
    clip_percent: Annotated[float, Field(ge=0, lt=50)] = 0


class Gaussian(Options):
    kind: Literal["gaussian"] = "gaussian"
    sigma: NonNegative = 0.8
    radius: Count | None = None


class Clahe(Options):
    kind: Literal["clahe"] = "clahe"
    tiles: Count = 8
    clip_limit: Positive = 2.0


class Equalise(Options):
    kind: Literal["equalise"] = "equalise"


class LocalContrast(Options):
    kind: Literal["local_contrast"] = "local_contrast"
    sigma: Positive = 4
    floor: Positive = 0.05
    noise: NonNegative = 0


class Feature(Options):
    kind: Literal["feature"] = "feature"
    name: Literal["gradient", "gradient_3d", "intensity", "dx", "dy", "harris", "shi_tomasi"] = "gradient"


class Crop(Options):
    kind: Literal["crop"] = "crop"
    margin: Annotated[int, Field(ge=0)] = 8
    trim: Annotated[int, Field(ge=0)] = 0
    target: bool = False


class Shrink(Options):
    kind: Literal["shrink"] = "shrink"
    factor: Count = 2


AnyFilter = (
    SubtractBackground
    | Sqrt
    | DivideByMax
    | Rescale
    | Gaussian
    | Clahe
    | Equalise
    | LocalContrast
    | Feature
    | Crop
    | Shrink
)


def _written(step: AnyFilter) -> Any:
    options = step.model_dump(mode="json", exclude={"kind"})
    return {step.kind: options} if options else step.kind


Filter = Annotated[
    AnyFilter,
    Field(discriminator="kind"),
    BeforeValidator(lambda entry: flatten(entry, kinds_of(AnyFilter))),
    PlainSerializer(_written),
]
Filters = Annotated[tuple[Filter, ...], OneOrMany]
