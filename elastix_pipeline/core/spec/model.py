"""A whole spec."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from elastix_pipeline.formats.text.origins import Origin
from elastix_pipeline.formats.transforms.exports import ExportFormat
from elastix_pipeline.geometry.resampling import Interpolation

from .base import Ignored, Options, Positive, Use
from .check import Check
from .dataset import ChannelBySide, DatasetOptions
from .filters import Filters
from .jobs import Averaging, Fusion, Stacking
from .parameters import SAMPLES_PER_THREAD, useful_threads
from .result_image import INTERPOLATION_KEYS, final_interpolation
from .stages import AnyStage, Elastix, Initial, Model, Stage

SPEC_VERSION = 1
STAGE_LISTS = {"stages": "", "fallback": "fallback-"}
"""The keys that hold stages, each with what goes before a stage's name in a pair's events."""
_IMAGE_TO_FOREGROUND = 2
"""Stages count their voxels along the foreground, which may take up only half of a pyramid's width."""

OutputName = Literal[
    "warped", "labels", "volumes", "jacobian", "logjacobian", "transforms", "uncertainty", "replay"
]
ExportFormats = Annotated[tuple[ExportFormat, ...], Field(min_length=1)]
Motion = Literal["x", "y", "z", "i", "j", "k", "shifts"]


def _comma_separated(value: Any) -> Any:
    """Return the distinct words of a text such as ``a,b``. The word `none` stands for the empty list."""
    if not isinstance(value, str):
        return value
    words = [word.strip() for word in value.split(",")]
    return [word for word in dict.fromkeys(words) if word != "none"]


def _motion_axes(value: Any) -> Any:
    """Return the distinct axes. BIDS writes a phase-encoding direction as ``j-``, whose sign is dropped."""
    words = _comma_separated(value)
    if not isinstance(words, list | tuple):
        return words
    axes = [str(word).lower().removesuffix("-") for word in words]
    if set(axes) & set("xyz") and set(axes) & set("ijk"):
        raise ValueError("give the world's axes (x, y, z) or the target's (i, j, k), and not some of each.")
    return list(dict.fromkeys(axes))


class MatchedPoints(Options):
    """Landmarks that are written in the spec, as `review` writes them for one pair.

    They take precedence over a manifest's. A spec with no stage that reads landmarks starts with a fit
    to them.
    """

    source: Annotated[tuple[tuple[float, ...], ...], Field(min_length=1)]
    """The points on the source, as `[[x, y], ...]` or `[[x, y, z], ...]` in LPS millimetres, or in pixels."""
    target: tuple[tuple[float, ...], ...]
    """The same points on the target, in the same order."""
    model: Model | None = None
    """The kind of transform that is fitted to them. By default it is the `landmarks` stage's, or rigid."""

    @model_validator(mode="after")
    def _matched(self) -> Self:
        lengths = {len(point) for point in self.source + self.target}
        if len(self.source) != len(self.target) or lengths not in ({2}, {3}):
            raise ValueError(
                "give as many target points as source points, all as [x, y] or all as [x, y, z]."
            )
        return self


class Weights(Options):
    """How much a pair's channels and guides count in the cost. A map's own weights multiply these."""

    channels: tuple[Positive, ...] = ()
    """One weight for each channel, of which only the ratios matter. By default all count alike."""
    guides: Positive = 1
    """The guides' weight, as a multiple of the usual one. Lower it for rough outlines."""

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if use.has_channels is False:
            why = "no pair has further channels. Give some, as with dataset.channels, or leave it out."
            yield from self.ignored_if_set(["channels"], why)
        if use.has_guides is False:
            why = "no pair has guides. Give source_guide and target_guide, or leave it out."
            yield from self.ignored_if_set(["guides"], why)


@dataclasses.dataclass
class _Origins:
    """Neither field is compared, so that two specs are equal wherever they were written."""

    by_path: dict[str, Origin] = dataclasses.field(default_factory=dict, compare=False)
    warned_of: set[Ignored] = dataclasses.field(default_factory=set, compare=False)


class Spec(Options):
    """These keys stand at the top of a spec. `extends` names another spec to start from."""

    version: Annotated[int, Field(ge=1, le=SPEC_VERSION)] = SPEC_VERSION
    """The version of the spec format."""
    dataset: DatasetOptions = DatasetOptions()
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 121212  # elastix's own default
    """The seed of the random sampling, which serves every pair."""
    threads: Annotated[int, Field(ge=1, le=128)] = 1
    """elastix's threads for each pair. `--jobs` defaults to the cores divided by those that are used.

    A call of elastix takes one thread for every 10,000 random samples. Results repeat for a given count.
    """
    timeout: Positive = 900
    """The seconds that one pair may take."""
    apertures: bool | Literal["source"] = False
    """Whether the surround of a camera's or scanner's field of view is found and masked.

    With `source`, the source's aperture serves both images, as it does in a time series.
    """
    clip_outliers: bool = False
    """Whether intensities far beyond all others, such as those of saturated debris, are clipped first."""
    contrasts: Annotated[int, Field(ge=1, le=2)] | None = None
    """How many contrasts every pair shows, 1 or 2. By default both are tried."""
    motion: Annotated[tuple[Motion, ...], BeforeValidator(_motion_axes)] = ()
    """A motion constraint: the only axes along which points may move, and `shifts` for a pure translation.

    Examples are `j` and `x,y,shifts`. `x`, `y` and `z` are the world's axes, and `i`, `j` and `k` are the
    target's. An initial transform is exempt.
    """
    weights: Weights = Weights()
    preprocess: Filters = ()
    """Filters that are applied to both images before all stages."""
    stages: tuple[Stage, ...] = ()
    """The stages, of which there must be at least one. Each starts from the transform so far."""
    check: Check = Check()
    fallback: tuple[Stage, ...] = ()
    """The stages of a second attempt, for a pair that fails the check or on which a stage fails."""
    series: dict[str, Any] | None = None
    """The name or path of the spec whose `stages` and `check` serve the time points of a series instead.

    By default the stages stay, and the check takes the limits of the bundled `series`.
    """
    fusion: Fusion = Fusion()
    template: Averaging = Averaging()
    stack: Stacking = Stacking()
    write: Annotated[tuple[OutputName, ...] | None, BeforeValidator(_comma_separated)] = None
    """Which images and transforms to write for each pair. The default depends on the kind of data."""
    export_formats: Annotated[ExportFormats | None, BeforeValidator(_comma_separated)] = None
    """The formats of `write: transforms` and of the command `register`. By default, all that fit."""
    landmarks: MatchedPoints | None = None
    pairs: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Single pairs' own settings, as `{ID: {KEY: VALUE}}`, with keys as `--set` takes them.

    A pair's `extends` gives it another spec's method. It cannot have a `dataset` or `timeout` of its own.
    """
    _origins: _Origins = PrivateAttr(default_factory=_Origins)

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each setting was written, by path: ``stages.2.elastix.SP_A``. Defaults have none."""
        return self._origins.by_path

    @property
    def warned_of(self) -> set[Ignored]:
        """The settings of which the user has been warned."""
        return self._origins.warned_of

    def all_stages(self) -> list[tuple[str, AnyStage]]:
        """Return the path and the options of each stage, and then those of each stage of the fallback."""
        return [
            (f"{group}.{position}", stage)
            for group in STAGE_LISTS
            for position, stage in enumerate(getattr(self, group))
        ]

    @property
    def initial(self) -> Path | None:
        """The transform that the pairs start from, unless they have their own."""
        first = self.stages[0] if self.stages else None
        if isinstance(first, Initial) and first.path:
            return Path(first.path)
        return None

    @property
    def fill(self) -> float | None:
        """The value outside the target, if a map states one. elastix goes by the last map that does."""
        for stage in reversed(_elastix_stages(self.stages)):
            if "DefaultPixelValue" in stage.parameters:
                return stage.parameters["DefaultPixelValue"]
        return None

    @property
    def interpolation(self) -> Interpolation | None:
        """How the target is resampled, if a map says so. elastix goes by the last map that does."""
        for stage in reversed(_elastix_stages(self.stages)):
            if stage.verbatim or any(key in stage.parameters for key in INTERPOLATION_KEYS):
                return final_interpolation(stage.parameters)
        return None

    @property
    def asks_for_result_image(self) -> bool:
        """Whether the map of any stage sets WriteResultImage."""
        return any(stage.parameters.get("WriteResultImage") is True for stage in _elastix_stages(self.stages))

    @property
    def uses_elastix(self) -> bool:
        """Whether any stage calls elastix, in the fallback or before it."""
        return bool(_elastix_stages(self.stages + self.fallback))

    @property
    def useful_threads(self) -> int:
        """The most of its `threads` that any call of elastix has work for."""
        stages = _elastix_stages(self.stages + self.fallback)
        return max((useful_threads(stage.parameters, self.threads) for stage in stages), default=1)

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if not any(stage.draws_on_seed for stage in self.stages + self.fallback):
            why = "no stage draws on it, as a map's own RandomSeed goes first. Leave it out."
            yield from self.ignored_if_set(["seed"], why)
        if not self.uses_elastix:
            why = "only elastix stages use it, and there are none. Leave it out, and use --jobs."
            yield from self.ignored_if_set(["threads"], why)
        elif self.useful_threads < self.threads:
            why = (
                f"elastix gets {self.useful_threads}, as a thread needs {SAMPLES_PER_THREAD:,} samples in "
                "each iteration to save time. Lower it, and use --jobs."
            )
            yield Ignored("threads", why)
        if self._lists_a_channel_by_side():
            why = (
                "a list here names the source's channel and then the target's, as {source: A, target: B} "
                "does. To register several channels together, use dataset.channels."
            )
            yield Ignored("dataset.channel", why)
        if not use.grids:
            return
        if "shifts" not in self.motion and all(grid.dim == len(self.motion) for grid in use.grids):
            why = "the images have no other axis. Name fewer, or add 'shifts'."
            yield Ignored("motion", why, only_this_run=True)
        if self.series is not None:
            yield Ignored("series", "these images are no time series. Leave it out.", only_this_run=True)

    def _lists_a_channel_by_side(self) -> bool:
        """Return whether `dataset.channel` was written as a list, which has no keys for the sides."""
        names_a_side = any(f"dataset.channel.{side}" in self.origins for side in ChannelBySide.model_fields)
        return isinstance(self.dataset.channel, ChannelBySide) and not names_a_side

    @field_validator("series")
    @classmethod
    def _limits_of_the_check(cls, limits: dict[str, Any] | None) -> dict[str, Any] | None:
        """By now, loading has replaced the name of a spec with the keys of that spec's check."""
        if not limits:
            return limits
        return Check.model_validate(limits).model_dump(exclude_unset=True)

    @model_validator(mode="after")
    def _initial_comes_first(self) -> Self:
        if any(isinstance(stage, Initial) for stage in self.stages[1:] + self.fallback[1:]):
            raise ValueError("the stage 'initial' would undo those before it. Put it first.")
        if any(stage.path or stage.preprocess for stage in self.fallback if isinstance(stage, Initial)):
            raise ValueError("the fallback's 'initial' takes the pair's transform. Give it no options.")
        return self

    @model_validator(mode="after")
    def _verbatim_maps_stay_as_they_are(self) -> Self:
        for stage in _elastix_stages(self.stages + self.fallback):
            if self.motion and stage.verbatim:
                raise ValueError(
                    "motion changes each map, which verbatim forbids. "
                    f"Set stages.{stage.name}.verbatim to false."
                )
        return self

    @model_validator(mode="after")
    def _dataset_suits_the_stages(self) -> Self:
        """Tell the dataset's options at what size, and how exactly, the stages need their images."""
        stages = self.stages + self.fallback
        widths = [stage.across for stage in stages if stage.suits(2)]
        across = _IMAGE_TO_FOREGROUND * max([self.check.across, *widths])
        has_verbatim = any(stage.verbatim for stage in _elastix_stages(stages))
        self.__dict__["dataset"] = self.dataset.needing(across, itk_digits=has_verbatim)  # as it is frozen
        return self

    @model_validator(mode="after")
    def _contrast_matters_only_to_maps(self) -> Self:
        filters = list(self.preprocess)
        for stage in self.stages + self.fallback:
            if not isinstance(stage, Elastix):
                filters += stage.preprocess
        if any(step.contrasts for step in filters):
            raise ValueError(
                "a filter's 'contrasts' acts only in an elastix stage's preprocess. Move it there."
            )
        return self


def _elastix_stages(stages: tuple[AnyStage, ...]) -> list[Elastix]:
    return [stage for stage in stages if isinstance(stage, Elastix)]
