"""The preprocessing steps that a spec can name, and their options."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from .base import Count, NonNegative, OneOrMany, Options, Positive, flatten, kinds_of


class _Filter(Options):
    contrasts: Annotated[int, Field(ge=1, le=2)] | None = None
    """Run only on pairs that show this many contrasts."""


class SubtractBackground(_Filter):
    kind: Literal["subtract_background"] = "subtract_background"


class Sqrt(_Filter):
    kind: Literal["sqrt"] = "sqrt"


class DivideByMax(_Filter):
    kind: Literal["divide_by_max"] = "divide_by_max"


class Rescale(_Filter):
    kind: Literal["rescale"] = "rescale"
    clip_percent: Annotated[float, Field(ge=0, lt=50)] = 0


class Gaussian(_Filter):
    kind: Literal["gaussian"] = "gaussian"
    sigma: NonNegative = 0.8
    radius: Count | None = None


class Clahe(_Filter):
    kind: Literal["clahe"] = "clahe"
    tiles: Count = 8
    clip_limit: Positive = 2.0


class Equalise(_Filter):
    kind: Literal["equalise"] = "equalise"


class LocalContrast(_Filter):
    kind: Literal["local_contrast"] = "local_contrast"
    sigma: Positive = 4
    floor: Positive = 0.05
    noise: NonNegative = 0


class Feature(_Filter):
    kind: Literal["feature"] = "feature"
    name: Literal[
        "gradient", "gradient_3d", "gradient_thin", "edges", "intensity", "dx", "dy", "harris", "shi_tomasi"
    ] = "gradient"


class Crop(_Filter):
    kind: Literal["crop"] = "crop"
    margin: Annotated[int, Field(ge=0)] = 8
    trim: Annotated[int, Field(ge=0)] = 0
    target: bool = False


class Shrink(_Filter):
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
    options = step.model_dump(mode="json", exclude={"kind"} if step.contrasts else {"kind", "contrasts"})
    return {step.kind: options} if options else step.kind


Filter = Annotated[
    AnyFilter,
    Field(discriminator="kind"),
    BeforeValidator(lambda entry: flatten(entry, kinds_of(AnyFilter))),
    PlainSerializer(_written),
]
Filters = Annotated[tuple[Filter, ...], OneOrMany]
