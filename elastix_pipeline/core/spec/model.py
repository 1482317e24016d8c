"""A whole spec."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, field_validator, model_validator

from elastix_pipeline.formats.text.origins import Origin
from elastix_pipeline.geometry.resampling import Interpolation
from elastix_pipeline.geometry.units import millimetres

from .base import Fraction, Ignored, NonNegative, OneOrMany, Options, Positive, Use
from .filters import Filters
from .result_image import INTERPOLATION_KEYS, final_interpolation
from .stages import AnyStage, Elastix, Initial, Model, Stage

SPEC_VERSION = 1
STAGE_LISTS = {"stages": "", "fallback": "fallback-"}
"""The keys that hold stages, each with what goes before a stage's name in a pair's events."""
REFERENCE_PATHS = ("reference", "reference_points", "reference_labels", "reference_mask")
DATASET_PATHS = ("path", *REFERENCE_PATHS, "label_names")
_ONLY_IN_RUNS = "only a run uses it, and register() takes its two images as they are given. Use run()."
_ONLY_FOR_ATLASES = "it is only for a folder of atlases. Leave it out."
Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


def _listed(value: Any) -> Any:
    """From ``a,b``; 'none' is the empty list."""
    if not isinstance(value, str):
        return value
    return list(dict.fromkeys(word.strip() for word in value.split(",") if word.strip() != "none"))


def _axes(value: Any) -> Any:
    """BIDS writes a phase-encoding direction as ``j-``, whose sign does not matter here."""
    if not isinstance(words := _listed(value), list | tuple):
        return words
    words = list(dict.fromkeys(str(word).lower().removesuffix("-") for word in words))
    if set(words) & set("xyz") and set(words) & set("ijk"):
        raise ValueError("give the world's axes (x, y, z) or the target's (i, j, k), and not some of each.")
    return words


Listed = BeforeValidator(_listed)
Output = Literal["warped", "labels", "volumes", "jacobian", "transforms", "uncertainty", "replay"]


Length = Positive | str


def length_in_mm(text: str) -> float | None:
    """Of a number with its unit, such as ``5um``."""
    parts = re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*(\D+)", text)
    return (parts and float(parts[1]) * (millimetres(parts[2]) or 0)) or None


def _length(value: Any) -> Any:
    if isinstance(value, str) and length_in_mm(value):
        return value
    with contextlib.suppress(TypeError, ValueError):
        if value is None or 0 < float(value) < math.inf:
            return value and float(value)
    raise ValueError(f"got {value!r}. Give a length above 0, such as 2, 0.05mm or 5um.")


Millimetres = Annotated[
    Positive, BeforeValidator(lambda value: (isinstance(value, str) and length_in_mm(value)) or value)
]


class Slice(Options):
    """Takes one slice from each volume, which makes a 3D dataset a 2D one."""

    plane: Literal["axial", "coronal", "sagittal"] = "coronal"
    """The plane, which is found from the header."""
    at: Fraction = 0.5
    """Where the slice lies, from 0 to 1 toward the left, the back or the top."""


Index = Annotated[int, Field(ge=0)]
Numbered = BeforeValidator(
    lambda value: int(value) if isinstance(value, str) and value.isdecimal() else value
)
Channel = Annotated[Index | Annotated[str, Field(pattern=r"^[^-]")], Numbered]
TwoValues = BeforeValidator(
    lambda value: dict(zip(("source", "target"), value, strict=True)) if isinstance(value, list) else value
)


class Channels(Options):
    source: Channel | None = None
    target: Channel | None = None


class Frames(Options):
    source: Index | None = None
    target: Index | None = None


class DatasetOptions(Options):
    """How the data is found and read."""

    format: (
        Literal["contest", "manifest", "atlases", "folder", "series", "bids", "template", "stack"] | None
    ) = None
    """The layout of the data. By default it is detected."""
    path: str | None = None
    """The data, unless `--data` is given."""
    reference: str | None = None
    """The one source to which a folder's scans or a series' frames are registered."""
    reference_points: str | None = None
    """Points on the reference, which are carried to each scan."""
    reference_labels: str | None = None
    """A label map on the reference, which is carried to each scan."""
    reference_mask: str | None = None
    """An image that is non-zero where the reference counts."""
    label_names: str | None = None
    """The labels' names for `volumes.csv`, as a FreeSurfer, ITK-SNAP or BIDS (`dseg.tsv`) table."""
    source: str | None = None
    """In a BIDS folder, the filter that chooses each subject's source."""
    target: str | None = None
    """In a BIDS folder, the filter that chooses each subject's targets."""
    task: Literal["q1", "q2", "q3", "atlas", "template", "stack"] | None = None
    """Without a path, the data is `data/TASK`, or a simulated set if that folder is absent."""
    voxel_order: Literal["yxz", "xyz"] = "yxz"
    """What the axes of the arrays in the contest's Q3 hold."""
    points: Annotated[Literal["lps", "ras", "index"], Lower] = "lps"
    """The space of point files that do not state their own."""
    spacing: Annotated[tuple[Millimetres, ...], OneOrMany] | None = None
    """The pixel size of PNG, JPEG and TIFF files and bare arrays, as one value or as x, y[, z].

    It is in millimetres unless it has a unit, as `4um` does. Points on those images are then in mm too.
    """
    slice: Slice | None = None
    channel: Annotated[Channels | Channel | None, TwoValues] = None
    """The channel to register on, by name or by number from 0. It can also be `{source: 0, target: 1}`."""
    frame: Annotated[Frames | Index | None, TwoValues] = None
    """The time point to register on, from 0. It can also be `{source: 0, target: 1}`."""
    level: Annotated[Frames | Index | None, TwoValues] = None
    """The level of a slide's pyramid to register on, where 0 is the full size; or `{source: 3, target: 4}`.

    By default it is the smallest that is twice as long as the stages' `adapt.finest`.
    """
    keep_static: bool = False
    """Whether a pattern that stays still in a time series, such as dust or a glow, is left in."""
    leave_one_out: bool = False
    """Whether each atlas is segmented from the others."""
    _across: float = PrivateAttr(default=math.inf)
    _itk_digits: bool = PrivateAttr(default=False)

    @property
    def across(self) -> float:
        """The pixels along a slide that the spec's stages can use."""
        return self._across

    @property
    def itk_digits(self) -> bool:
        """Whether a stage is verbatim, and so needs each header exactly as elastix would read it."""
        return self._itk_digits

    def needing(self, across: float, *, itk_digits: bool = False) -> Self:
        copy = self.model_copy()
        copy._across = across  # noqa: SLF001
        copy._itk_digits = itk_digits  # noqa: SLF001
        return copy

    @field_validator("channel", "frame", "level", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                f"got {value!r}. Give a number from 0 (or a channel's name), or {{source: 0, target: 1}}."
            ) from None

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if use.layout == "memory":
            yield from self.unused(["format", "source", "target", *DATASET_PATHS[1:]], _ONLY_IN_RUNS)
            yield from (Ignored(key, _ONLY_IN_RUNS, this_run=True) for key in ("path", "task"))
            why = "points in Python name their own space. Pass space= with them."
            yield from self.unused(["points"], why)
        if use.layout == "contest":
            why = "a contest folder is read in voxels. Use a manifest."
            yield from self.unused(["slice", "spacing", "points", "level"], why)
        if use.layout and not use.contest_arrays:
            yield from self.unused(["voxel_order"], "it is only for the arrays of a Q3 folder. Leave it out.")
        if use.layout not in (None, "series") or self.reference:
            yield from self.unused(["keep_static"], "it is only for a time series onto itself. Leave it out.")
        if use.layout not in (None, "atlases"):
            yield from self.unused(["leave_one_out"], _ONLY_FOR_ATLASES)
        if use.grids and self.slice and all(grid.dim == 2 and not grid.volume for grid in use.grids):
            yield Ignored("slice", "the images are 2D already. Leave it out.")
        if (
            use.grids
            and self.spacing
            and not any(g.in_mm and set(g.whole.spacing) <= set(self.spacing) for g in use.grids)
        ):
            yield Ignored("spacing", "these images state their own. Leave it out, or mend their headers.")


class Check(Options):
    """A pair that exceeds one of these limits is registered again, and is suspect if it still does."""

    enabled: bool = True
    """Whether results are checked. Without the check, the fallback runs only after a stage has failed."""
    keep_start: bool = False
    """Whether `evidence` is measured, and a suspect result gives way to a start that agrees clearly better.
    """
    evidence: bool = False
    """Whether `evidence` is measured without `keep_start`, so that a suspect result always stands."""
    related: bool = False
    """Whether the images show one scene, as frames do. Coarse scales are then evidence enough."""
    lead: NonNegative = 1
    """By how much the agreement of the fallback or the start must be higher to win. Chance varies by 1."""
    patches: Positive = 1
    """How many patches are compared, as a multiple of the usual 120 in 2D or 160 in 3D."""
    across: Annotated[int, Field(ge=16)] = 256
    """The most working voxels that the source's longest side may have."""
    pooling: Fraction = 0.17
    """The share of the subject's width over which the patches' shifts are averaged for `drift`."""
    min_evidence: NonNegative = 1
    """The least `evidence`, which is how far the images agree beyond chance, where that is measured."""
    round_trip: Literal["never", "doubt", "always"] = "never"
    """When the pair is also registered backward, for `round_trip`. It is in doubt if its evidence is weak."""
    max_round_trip: Positive = 0.2
    """The largest `round_trip_share`, which is the round trip as a share of the subject's width."""
    sure_round_trip: NonNegative = 0.04
    """A `round_trip_share` under this makes up for evidence that is under its limit, but over 1."""
    min_similarity: Fraction = 0.25
    """The least `similarity`, which is the correlation of the two images' edges."""
    max_drift: Positive = 0.6
    """The most `drift`, which is the misalignment that remains, in working voxels."""
    max_folded: Fraction = 0.002
    """The largest share of the subject that may be `folded` over itself."""
    min_overlap: Fraction = 0.5
    """The least `overlap`, which is the share of either subject that the other image shows."""
    max_stretch: Annotated[float, Field(ge=1)] = 1.6
    """The most `stretch`, which is the factor by which tissue is stretched or squeezed."""
    max_misfit: Positive | None = None
    """The most `misfit`, which is how much worse one region fits than the rest."""
    max_stray: Fraction | None = None
    """The largest share of the subject that may be `stray`: in separate pieces that land on nothing."""
    alike: Fraction = 0.5
    """The similarity from which `max_misfit` counts: a region can stand out only where the rest fits."""
    uncertainty: bool = False
    """Whether each point gets a radius that should hold its true position nine times in ten."""
    max_radius: Positive = 4
    """If a radius exceeds this many working voxels, the pair's message says so."""

    @property
    def measures_evidence(self) -> bool:
        return self.keep_start or self.evidence

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if not self.enabled:
            for_radii = ("across", "max_radius") if self.uncertainty else ()
            limits = sorted(Check.model_fields.keys() - {"enabled", "uncertainty", *for_radii})
            yield from self.unused(limits, "the check is off. Set check.enabled to true.", this_run=True)
            return
        if not self.uncertainty:
            yield Ignored("max_radius", "there are no radii. Add --uncertainty.", this_run=True)
        if self.round_trip == "never":
            why = "no pair is registered backward. Set check.round_trip to always."
            yield from self.unused(["max_round_trip", "sure_round_trip"], why, this_run=True)


class Fusion(Options):
    """How the atlases' labels are combined in a segmentation."""

    method: Literal["patch", "global", "majority"] = "patch"
    """`patch` weighs each nearby atlas voxel by how well its patch matches the subject's.

    `global` gives each atlas one weight, and `majority` gives all atlases the same.
    """
    patch_sigma: Annotated[float, Field(gt=0, le=5)] = 0.5
    """The Gaussian width of a patch, in voxels."""
    search_radius: Annotated[int, Field(ge=0, le=10)] | None = None
    """From how many voxels away an atlas may vote. By default it is 2 in 2D and 1 in 3D."""
    smoothing: Annotated[float, Field(ge=0, le=5)] = 0.65
    """The Gaussian width over which neighbouring voxels share their weights."""
    sharpness: Annotated[float, Field(gt=0, le=10)] = 3
    """How steeply a weight falls with the mismatch."""
    locality: Annotated[float, Field(ge=0, le=5)] = 0
    """A vote from d voxels away is weighed by exp(−locality d²)."""
    unwarped: bool = False
    """Whether, under `patch`, each atlas also votes as its affine alone places it."""
    max_disagreement: Annotated[int, Field(ge=0)] | None = None
    """A voxel becomes background if more votes than this disagree on it."""
    min_neighbours: Annotated[int, Field(ge=0)] = 0
    """A voxel becomes background if fewer of its 8 or 26 neighbours than this share its label."""

    def ignored(self, use: Use) -> Iterator[Ignored]:
        why = f"the method '{self.method}' does not use it. Set fusion.method to patch."
        if self.method != "patch":
            keys = ["patch_sigma", "search_radius", "smoothing", "locality", "unwarped"]
            keys += ["sharpness"] if self.method == "majority" else []
            yield from self.unused(keys, why, if_own=True)
        if use.layout not in (None, "atlases"):
            yield from self.unused(None, _ONLY_FOR_ATLASES, this_run=True)


class Averaging(Options):
    """How a template is built from a cohort."""

    rounds: Annotated[int, Field(ge=1, le=100)] = 3
    """How many times the members are registered and averaged."""
    effort: Annotated[float, Field(gt=0, le=1)] = 0.3
    """The share of a warp's iterations that is run within the rounds. The last registration runs all."""

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if use.layout not in (None, "template"):
            yield from self.unused(None, "only the command 'template' uses it. Leave it out.", this_run=True)


class Stacking(Options):
    """How serial sections are joined into a volume."""

    neighbours: Annotated[int, Field(ge=1, le=20)] = 3
    """To how many of the following sections each one is registered from scratch."""
    reach: Annotated[int, Field(ge=0)] = 32
    """Sections that are 4, 8, 16 and up to this many apart are registered too, which limits drift."""
    thickness: Annotated[Length | None, BeforeValidator(_length)] = None
    """The distance from one section to the next: `5um`, or a number in the unit of the pixel size."""
    max_unlikeness: Annotated[float, Field(gt=1)] = 1.5
    """A section is flagged if it differs from its neighbours this many times more than is usual nearby."""

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if use.layout not in (None, "stack"):
            yield from self.unused(None, "only the command 'stack' uses it. Leave it out.", this_run=True)


class MatchedPoints(Options):
    """Landmarks that are written in the spec, as `review` writes them for one pair.

    They go before a manifest's. A spec with no stage that reads landmarks starts with a fit to them.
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


@dataclasses.dataclass
class _Origins:
    """Two specs are equal wherever they were written."""

    by_path: dict[str, Origin] = dataclasses.field(default_factory=dict, compare=False)
    told: set[Ignored] = dataclasses.field(default_factory=set, compare=False)


class Spec(Options):
    """These keys stand at the top of a spec. `extends` names another spec to start from."""

    version: Annotated[int, Field(ge=1, le=SPEC_VERSION)] = SPEC_VERSION
    """The version of the spec format."""
    dataset: DatasetOptions = DatasetOptions()
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 121212  # elastix's own default
    """The seed of the random sampling, which serves every pair."""
    threads: Annotated[int, Field(ge=1, le=128)] = 1
    """elastix's threads for each pair, for a few large pairs on many cores.

    Results repeat for a given count. `--jobs` defaults to the cores divided by it.
    """
    timeout: Positive = 900
    """The seconds that one pair may take."""
    apertures: bool | Literal["source"] = False
    """Whether the surround of a camera's or scanner's field of view is found and masked.

    With `source`, the source's aperture serves both images, as it does in a time series.
    """
    contrasts: Annotated[int, Field(ge=1, le=2)] | None = None
    """How many contrasts every pair shows, 1 or 2. By default both are tried."""
    motion: Annotated[
        tuple[Literal["x", "y", "z", "i", "j", "k", "shifts"], ...], BeforeValidator(_axes)
    ] = ()
    """The only axes along which points may move, and `shifts` if all must move alike: `j`, or `x,y,shifts`.

    `x`, `y` and `z` are the world's axes, and `i`, `j` and `k` the target's. An initial transform is exempt.
    """
    preprocess: Filters = ()
    """Filters that are applied to both images before all stages."""
    stages: tuple[Stage, ...] = ()
    """The stages, of which there must be at least one. Each starts from the transform so far."""
    check: Check = Check()
    fallback: tuple[Stage, ...] = ()
    """The stages of a second attempt, for a pair that fails the check or on which a stage fails."""
    series: dict[str, Any] | None = None
    """The name or path of the spec whose `stages` and `check` serve the frames of a time series instead.

    By default the stages stay, and the check takes the limits of the bundled `series`.
    """
    fusion: Fusion = Fusion()
    template: Averaging = Averaging()
    stack: Stacking = Stacking()
    write: Annotated[tuple[Output, ...] | None, Listed] = None
    """Which images and transforms to write for each pair. The default depends on the kind of data."""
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
    def told(self) -> set[Ignored]:
        """The settings of which the user has been warned."""
        return self._origins.told

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if not any(stage.draws_on_seed for stage in self.stages + self.fallback):
            why = "no stage draws on it, as a map's own RandomSeed goes first. Leave it out."
            yield from self.unused(["seed"], why)
        if not self.uses_elastix:
            why = "only elastix stages use it, and there are none. Leave it out, and use --jobs."
            yield from self.unused(["threads"], why)
        if use.grids and "shifts" not in self.motion and all(g.dim == len(self.motion) for g in use.grids):
            why = "the images have no other axis. Name fewer, or add 'shifts'."
            yield Ignored("motion", why, this_run=True)
        if use.layout == "memory":
            yield from self.unused(["write", "timeout"], _ONLY_IN_RUNS)
            if self.pairs:
                yield Ignored("pairs", _ONLY_IN_RUNS)
        if use.grids and self.series is not None:
            yield Ignored("series", "these images are no time series. Leave it out.", this_run=True)

    @field_validator("series")
    @classmethod
    def _limits_of_the_check(cls, limits: dict[str, Any] | None) -> dict[str, Any] | None:
        return limits and Check.model_validate(limits).model_dump(exclude_unset=True)

    def all_stages(self) -> list[tuple[str, AnyStage]]:
        """The stages and then the fallback's, each after its path."""
        return [(f"{key}.{at}", stage) for key in STAGE_LISTS for at, stage in enumerate(getattr(self, key))]

    @model_validator(mode="after")
    def _initial_comes_first(self) -> Self:
        if any(isinstance(stage, Initial) for stage in self.stages[1:] + self.fallback[1:]):
            raise ValueError("the stage 'initial' would undo those before it. Put it first.")
        if any(stage.path or stage.preprocess for stage in self.fallback if isinstance(stage, Initial)):
            raise ValueError("the fallback's 'initial' takes the pair's transform. Give it no options.")
        return self

    @model_validator(mode="after")
    def _verbatim_maps_stay_as_they_are(self) -> Self:
        maps = [stage for stage in self.stages + self.fallback if isinstance(stage, Elastix)]
        if self.motion and (names := [stage.name for stage in maps if stage.verbatim]):
            raise ValueError(
                f"motion changes each map, which verbatim forbids. Set stages.{names[0]}.verbatim to false."
            )
        return self

    @model_validator(mode="after")
    def _reading_suits_the_stages(self) -> Self:
        """Stages count their voxels along the subject, which may take up only half of a slide."""
        needs = [stage.across for stage in self.stages + self.fallback if stage.suits(2)]
        verbatim = any(isinstance(stage, Elastix) and stage.verbatim for stage in self.stages + self.fallback)
        self.__dict__["dataset"] = self.dataset.needing(
            2 * max([self.check.across, *needs]), itk_digits=verbatim
        )
        return self

    @property
    def initial(self) -> Path | None:
        """The transform that the pairs start from, unless they have their own."""
        first = next(iter(self.stages), None)
        return Path(first.path) if isinstance(first, Initial) and first.path else None

    @model_validator(mode="after")
    def _contrast_matters_only_to_maps(self) -> Self:
        stages = self.stages + self.fallback
        others = [stage.preprocess for stage in stages if not isinstance(stage, Elastix)]
        if any(step.contrasts for steps in (self.preprocess, *others) for step in steps):
            raise ValueError(
                "a filter's 'contrasts' acts only in an elastix stage's preprocess. Move it there."
            )
        return self

    @property
    def fill(self) -> float | None:
        """What the maps want outside the target. elastix goes by the last one."""
        maps = [stage.parameters for stage in self.stages if isinstance(stage, Elastix)]
        return next((each["DefaultPixelValue"] for each in maps[::-1] if "DefaultPixelValue" in each), None)

    @property
    def interpolation(self) -> Interpolation | None:
        """How the maps want the target resampled, if they say. elastix goes by the last one."""
        for stage in reversed(self.stages):
            if isinstance(stage, Elastix) and (
                stage.verbatim or stage.parameters.keys() & INTERPOLATION_KEYS
            ):
                return final_interpolation(stage.parameters)
        return None

    @property
    def asks_for_result_image(self) -> bool:
        maps = [stage.parameters for stage in self.stages if isinstance(stage, Elastix)]
        return any(parameters.get("WriteResultImage") is True for parameters in maps)

    @property
    def uses_elastix(self) -> bool:
        return any(isinstance(stage, Elastix) for stage in self.stages + self.fallback)
