"""The options under `dataset`, which say how the data is found and read."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, field_validator, model_validator

from elastix_pipeline.geometry import Grid

from .base import Fraction, Ignored, OneOrMany, Options, Use
from .lengths import Millimetres

REFERENCE_PATHS = ("reference", "reference_points", "reference_labels", "reference_mask")
DATASET_PATHS = ("path", *REFERENCE_PATHS, "label_names")
"""The keys whose values are paths."""
ONLY_FOR_A_SERIES = "it is only for a time series onto itself. Leave it out."


def _lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _digits_as_number(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


def _list_as_sides(value: Any) -> Any:
    if isinstance(value, list):
        return dict(zip(("source", "target"), value, strict=True))
    return value


def _as_channels(value: Any) -> Any:
    """Return the channels of a text such as ``DAPI,actin``, or a single one, as a list."""
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return [value] if isinstance(value, int) else value or ()


Index = Annotated[int, Field(ge=0)]
ChannelName = Annotated[str, Field(pattern=r"^[^-]")]
Channel = Annotated[Index | ChannelName, BeforeValidator(_digits_as_number)]
ListAsSides = BeforeValidator(_list_as_sides)


class ChannelBySide(Options):
    """One channel for the source, and one for the target."""

    source: Channel | None = None
    target: Channel | None = None


class IndexBySide(Options):
    """One time point or pyramid level for the source, and one for the target."""

    source: Index | None = None
    target: Index | None = None


class Slice(Options):
    """Takes one slice from each volume, which makes a 3D dataset a 2D one."""

    plane: Literal["axial", "coronal", "sagittal"] = "coronal"
    """The plane, which is found from the header."""
    at: Fraction = 0.5
    """Where the slice lies, from 0 to 1 toward the left, the back or the top."""


class DatasetOptions(Options):
    """How the data is found and read."""

    format: (
        Literal["contest", "manifest", "atlases", "folder", "series", "bids", "template", "stack"] | None
    ) = None
    """The layout of the data. By default it is detected."""
    path: str | None = None
    """The data, unless `--data` is given."""
    reference: str | None = None
    """The one source to which the scans of a folder, or the time points of a series, are registered."""
    reference_points: str | None = None
    """Points on the reference, which are carried to each scan."""
    reference_labels: str | None = None
    """A label map on the reference, which is carried to each scan."""
    reference_mask: str | None = None
    """A mask of the reference, which is non-zero on the voxels that are to be registered."""
    label_names: str | None = None
    """The labels' names for `volumes.csv` and the review page, as a viewer's lookup table or a BIDS table."""
    source: str | None = None
    """In a BIDS folder, the filter that chooses each subject's source."""
    target: str | None = None
    """In a BIDS folder, the filter that chooses each subject's targets."""
    task: Literal["q1", "q2", "q3", "atlas", "template", "stack"] | None = None
    """Without a path, the data is `data/TASK`, or a simulated set if that folder is absent."""
    voxel_order: Literal["yxz", "xyz"] = "yxz"
    """What the axes of the arrays in the contest's Q3 hold."""
    points: Annotated[Literal["lps", "ras", "index"], BeforeValidator(_lower_case)] = "lps"
    """The space of point files that do not state their own."""
    spacing: Annotated[tuple[Millimetres, ...], OneOrMany] | None = None
    """The pixel size of PNG, JPEG and TIFF files and bare arrays, as one value or as x, y[, z].

    It is in millimetres unless it has a unit, as `4um` does. Points on those images are then in mm too.
    """
    slice: Slice | None = None
    channel: Annotated[ChannelBySide | Channel | None, ListAsSides] = None
    """The channel to register on, by name or by number from 0. It can also be `{source: 0, target: 1}`."""
    channels: Annotated[tuple[Channel, ...], BeforeValidator(_as_channels)] = ()
    """The channels of the source's and the target's files that are registered together, as `[DAPI, 2]`."""
    frame: Annotated[IndexBySide | Index | None, ListAsSides] = None
    """The time point to register on, from 0. It can also be `{source: 0, target: 1}`."""
    level: Annotated[IndexBySide | Index | None, ListAsSides] = None
    """The level of an image pyramid to register on, where 0 is the full size.

    It can also be `{source: 3, target: 4}`. By default it is the smallest level that is twice as long as the
    stages' `adapt.finest`.
    """
    keep_static: bool = False
    """Whether a pattern that stays still in a time series, such as dust or a glow, is left in."""
    leave_one_out: bool = False
    """Whether each atlas is segmented from the others."""
    _across: float = PrivateAttr(default=math.inf)
    _itk_digits: bool = PrivateAttr(default=False)

    @property
    def across(self) -> float:
        """The most pixels along an image that the spec's stages can use, which picks a pyramid's level."""
        return self._across

    @property
    def itk_digits(self) -> bool:
        """Whether a stage is verbatim, and so needs each header exactly as elastix would read it."""
        return self._itk_digits

    def needing(self, across: float, *, itk_digits: bool = False) -> Self:
        """Return a copy with these values of `across` and `itk_digits`, which a spec's file cannot set."""
        copy = self.model_copy()
        copy._across = across  # noqa: SLF001
        copy._itk_digits = itk_digits  # noqa: SLF001
        return copy

    @field_validator("channel", "frame", "level", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        """Give one message in place of pydantic's, which has one for each form that the key can take."""
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                f"got {value!r}. Give a number from 0 (or a channel's name), or {{source: 0, target: 1}}."
            ) from None

    @field_validator("channels", mode="wrap")
    @classmethod
    def _distinct_channels(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            channels = validate(value)
        except ValidationError:
            raise ValueError(f"got {value!r}. Give a list of names, or of numbers from 0.") from None
        if len(set(channels)) < len(channels):
            raise ValueError("a channel is listed twice. To make it count more, use weights.channels.")
        return channels

    @model_validator(mode="after")
    def _one_choice_of_channels(self) -> Self:
        if self.channels and self.channel is not None:
            raise ValueError("'channel' chooses one channel, and 'channels' several. Leave one out.")
        return self

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if self.reference:
            yield from self.ignored_if_set(["keep_static"], ONLY_FOR_A_SERIES)
        if not use.grids:
            return
        if self.slice and all(grid.dim == 2 and not grid.volume for grid in use.grids):
            yield Ignored("slice", "the images are 2D already. Leave it out.")
        if self.spacing and not any(_has_spacing(grid, self.spacing) for grid in use.grids):
            yield Ignored("spacing", "these images state their own. Leave it out, or mend their headers.")


def _has_spacing(grid: Grid, spacing_mm: tuple[float, ...]) -> bool:
    return grid.in_mm and set(grid.whole.spacing) <= set(spacing_mm)
