"""The preprocessing steps that a spec can name, and their options."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer

from elastix_pipeline.formats.text.documents import inline_yaml

from .base import Count, NonNegative, OneOrMany, Options, Positive, flatten, kinds_of


class _Filter(Options):
    """Lengths are in voxels of the finest axis. No filter moves an image. Any filter takes this key."""

    contrasts: Annotated[int, Field(ge=1, le=2)] | None = None
    """In an `elastix` stage, the filter runs only on pairs that show this many contrasts, 1 or 2."""


class SubtractBackground(_Filter):
    """Subtracts the median of the image's border, and clips at 0."""

    kind: Literal["subtract_background"] = "subtract_background"


class Sqrt(_Filter):
    """Takes the square root, which spreads the dark values over more of the range."""

    kind: Literal["sqrt"] = "sqrt"


class DivideByMax(_Filter):
    """Divides by the largest value."""

    kind: Literal["divide_by_max"] = "divide_by_max"


class Rescale(_Filter):
    """Maps the values onto the range from 0 to 1."""

    kind: Literal["rescale"] = "rescale"
    clip_percent: Annotated[float, Field(ge=0, lt=50)] = 0
    """The percentage of voxels that is clipped at each end."""


class Gaussian(_Filter):
    """Smooths the image."""

    kind: Literal["gaussian"] = "gaussian"
    sigma: NonNegative = 0.8
    """The Gaussian's standard deviation."""
    radius: Count | None = None
    """Where the kernel is cut off."""
    own_voxels: bool = False
    """Whether `sigma` counts each axis's own voxels, so that thick slices are smoothed across too."""


class Clahe(_Filter):
    """Applies contrast-limited adaptive histogram equalisation."""

    kind: Literal["clahe"] = "clahe"
    tiles: Count = 8
    """The number of tiles along each axis."""
    clip_limit: Positive = 2.0
    """The contrast limit, in OpenCV's units."""


class Equalise(_Filter):
    """Equalises the histogram exactly. Local means order the ties."""

    kind: Literal["equalise"] = "equalise"


class LocalContrast(_Filter):
    """Takes out the local mean and spread, and with them any bias field."""

    kind: Literal["local_contrast"] = "local_contrast"
    sigma: Positive = 4
    """The Gaussian width of the neighbourhood."""
    floor: Positive = 0.05
    """The least spread, as a share of the range. It keeps noise from being amplified."""
    noise: NonNegative = 0
    """The floor rises to this many times the spread of the image's flattest tenth."""


class Feature(_Filter):
    """Replaces the image with one of its features."""

    kind: Literal["feature"] = "feature"
    name: Literal[
        "gradient", "gradient_3d", "gradient_thin", "edges", "intensity", "dx", "dy", "harris", "shi_tomasi"
    ] = "gradient"
    """`gradient` is the Sobel magnitude within each z slice, and `dx` and `dy` are its parts.

    `gradient_3d` looks across slices, and `gradient_thin` does so unless they are thick. `edges` is
    `gradient_thin` of the local contrast. `harris` and `shi_tomasi` respond to corners.
    """


class Crop(_Filter):
    """Crops the source to its foreground."""

    kind: Literal["crop"] = "crop"
    margin: Annotated[int, Field(ge=0)] = 8
    """The voxels that are kept round the foreground."""
    trim: Annotated[int, Field(ge=0)] = 0
    """The voxels that are dropped at the image's own edges, up to a twelfth of an axis."""
    target: bool = False
    """Whether the target is cropped too."""


class Shrink(_Filter):
    """Shrinks the image by block means."""

    kind: Literal["shrink"] = "shrink"
    factor: Count = 2
    """The size of a block."""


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


def _fields(entry: Any) -> Any:
    """Return the fields of a filter's model, from the filter as a spec writes it."""
    return flatten(entry, kinds_of(AnyFilter))


def _written(step: AnyFilter) -> Any:
    """Return the filter as a spec writes it, which is its bare kind if it has no options."""
    options = step.model_dump(mode="json", exclude={"kind"})
    if not step.contrasts:
        del options["contrasts"]
    return {step.kind: options} if options else step.kind


def in_brief(step: AnyFilter) -> str:
    """Return the filter as a spec's list takes it, without the options that are at their default."""
    options = step.model_dump(mode="json", exclude={"kind"}, exclude_defaults=True)
    return f"{step.kind}: {inline_yaml(options)}" if options else step.kind


Filter = Annotated[
    AnyFilter, Field(discriminator="kind"), BeforeValidator(_fields), PlainSerializer(_written)
]
Filters = Annotated[tuple[Filter, ...], OneOrMany]
