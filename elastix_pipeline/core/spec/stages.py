"""The stages that a spec can chain, and their options. `AnyStage` lists them all."""

import math
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from elastix_pipeline.formats.transforms.elastix_files import named_files

from .base import Count, Fraction, NonNegative, OneOrMany, Options, Positive, flatten, kinds_of
from .base_stage import SHARED_KEYS, BaseStage
from .contest_stages import LucasKanade, Ssd, Steps, TemplateMatching
from .contest_stages import Move as Move
from .map_checks import check_map
from .parameters import DEFAULT_ITERATIONS, DEFAULT_SAMPLES, is_bspline, needs_landmarks, values_of

MAP_KEYS = ("adapt", "converge", "min_gain", "weight", "optional", "contrast_lead", "verbatim", "symmetric")
"""What an elastix stage takes beside its map."""
Model = Literal["translation", "rigid", "similarity", "affine"]


class Detail(Options):
    """Under `by_level`, a warp's levels but the coarsest run again, less regularised and in both directions.

    Each level keeps the displacement that its two directions share, if that raises the agreement by 1. A map
    with a penalty of its own gets no such levels.
    """

    looser: Annotated[float, Field(ge=1)] = 100
    """The `stiffness` is divided by this."""
    finer: Annotated[float, Field(ge=1)] = 2
    """The grid has this many times as many intervals, unless the map states its spacing."""
    within: Positive = 1.5
    """The stage ends at a level whose two directions disagree by more than this many of its voxels."""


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
    """The optimiser's longest step, in each level's voxels. The last value of a list is for the finest."""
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
    guided_stiffness: NonNegative = 2
    """The least `stiffness` for a pair with guides, whose outlines would otherwise fold a loose warp."""
    guided_coarsest: Annotated[int, Field(ge=4)] = 32
    """With guides and `by_level`, a linear map begins at least this coarsely, to reach outlines far apart."""
    detail: Detail | None = None
    setback: Fraction | None = 0.01
    """With `by_level`, the share of the agreement that a warp's level may lose before it is undone.

    With null, no level is measured or undone.
    """


class Converge(Options):
    """Calls elastix again, from its own result, until the transform stops changing.

    Under `adapt.by_level`, each level does so. If a pair has not converged at the end, its message says so.
    """

    within: Positive = 0.5
    """A call is the last if it moves the foreground by less than this many of its voxels on average."""
    calls: Annotated[int, Field(ge=2, le=100)] = 4
    """The most calls."""


class Elastix(BaseStage):
    """Runs one parameter map, as in `elastix: bspline`. These keys stand beside `elastix`.

    So does `with`, which changes values of the map.
    """

    kind: Literal["elastix"] = "elastix"
    parameters: dict[str, Any]
    adapt: Adapt | None = None
    converge: Converge | None = None
    min_gain: float | None = None
    """The result is undone unless the agreement rises by this much. At chance level, it varies by 1."""
    weight: Annotated[float, Field(gt=0, le=1)] = 1
    """A weight under 1 averages a linear result with the transform that it started from."""
    optional: bool = False
    """Whether the pair goes on with the transform so far if elastix fails."""
    contrast_lead: NonNegative = 0.05
    """The share of the agreement by which the filters for two contrasts must beat those for one."""
    verbatim: bool = False
    """Whether elastix gets the map as it is written, with nothing fitted to the images or masks.

    A run of such stages gives the points of plain elastix, to the last digit of each transform.
    """
    symmetric: bool = False
    """Whether the map runs in both directions and the results are averaged, which takes twice as long.

    For a warp, both images are first resampled halfway between their poses, and no level is undone.
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.verbatim and (self.adapt or self.converge or self.symmetric or self.depends_on_contrast):
            raise ValueError(
                "symmetric, adapt, converge and a filter's contrasts call a map several times, "
                "and verbatim once. Set verbatim to false."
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
        samples = values_of(self.parameters.get("NumberOfSpatialSamples", DEFAULT_SAMPLES))
        return max(1, fmean(self._iterations) * fmean(samples))

    def shortened(self, share: float) -> Self:
        counts = [math.ceil(share * count) for count in self._iterations]
        return self.changed(parameters=self.parameters | {"MaximumNumberOfIterations": counts})

    @property
    def _iterations(self) -> list[int]:
        return values_of(self.parameters.get("MaximumNumberOfIterations", DEFAULT_ITERATIONS))

    def adapt_for(self, contrasts: int | None) -> Adapt | None:
        """Return its `adapt` for a pair that shows this many contrasts. For two, `stiffer` is applied."""
        adapt = self.adapt
        if not adapt or contrasts != 2:
            return adapt
        stiffened: dict[str, Any] = {
            "grid_2d": adapt.grid_2d / adapt.stiffer,
            "grid_3d": adapt.grid_3d / adapt.stiffer,
        }
        if isinstance(adapt.step, tuple):
            stiffened["step"] = tuple(step / adapt.stiffer for step in adapt.step)
        else:
            stiffened["step"] = adapt.step / adapt.stiffer
        return adapt.model_copy(update=stiffened)  # not validated, as the grids need no longer be whole

    @property
    def depends_on_contrast(self) -> bool:
        if self.adapt and self.adapt.stiffer > 1:
            return True
        return any(step.contrasts for step in self.preprocess)


class Search(BaseStage):
    """Finds an initial alignment.

    It tries rotations on thumbnails, finds each one's shift by FFT, and refines the best candidates. It is
    skipped after a landmark fit or an initial transform.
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
    """How many of the best candidates are refined."""
    edges: Literal["direction", "strength"] = "direction"
    """What is compared of the two images' edges.

    By `direction`, the transform so far stays unless the best candidate's agreement is higher by 1, and is
    above chance level. `strength` is quicker and ignores the headers, which suits whole heads.
    """
    mirror_2d: bool = False
    """Whether a 2D image is also tried mirrored. A mirror is named in the pair's message."""
    mirror_3d: bool = False
    """The same for volumes."""
    half_turns: bool = False
    """Whether the source is also tried rotated by 180°, as when a patient lies prone or feet first."""
    lead: Annotated[float, Field(ge=1)] = 1.2
    """The factor by which a candidate that is far off, or rotated by 180°, must outscore a plainer one.

    A mirrored candidate must do so by the square of this.
    """

    only_starts = True

    @property
    def usual_scale(self) -> float:
        """The one of the `scales` that is nearest to 1."""
        return min(self.scales, key=lambda scale: abs(scale - 1))

    def degrees(self, dim: int) -> float:
        """Return the largest rotation to try on images of this dimension."""
        return self.degrees_2d if dim == 2 else self.degrees_3d


class Landmarks(BaseStage):
    """Fits a transform to the pair's matched landmarks."""

    kind: Literal["landmarks"] = "landmarks"
    model: Model = "rigid"
    """The kind of transform."""
    optional: bool = False
    """Whether a pair without landmarks skips the stage, and does not fail."""

    looks_at_images = False
    only_starts = True
    reads: ClassVar = ("landmarks",)


class Initial(BaseStage):
    """Starts from a stored transform, as in `initial: PATH`. It must be the first stage."""

    kind: Literal["initial"] = "initial"
    path: str | None = None
    """The transform for the pairs that have none of their own."""

    looks_at_images = False
    only_starts = True
    reads: ClassVar = ("initial",)


AnyStage = Elastix | Search | Landmarks | Initial | Steps | TemplateMatching | LucasKanade | Ssd


def _fields(entry: Any) -> Any:
    """Return the fields of a stage's model, from the stage as a spec writes it."""
    if isinstance(entry, dict) and "elastix" in entry:
        entry = {**entry, "elastix": {"parameters": entry["elastix"]}}
        return flatten(entry, ["elastix"], (*SHARED_KEYS, *MAP_KEYS, "with"))
    return flatten(entry, kinds_of(AnyStage), SHARED_KEYS)


def written(stage: AnyStage) -> dict[str, Any]:
    """Return the stage as a spec writes it. A key beside its kind is left out if it is at its default."""
    options = stage.model_dump(mode="json", exclude={"kind"})
    keys_beside_kind = SHARED_KEYS + MAP_KEYS if isinstance(stage, Elastix) else SHARED_KEYS
    entry = {}
    for key in keys_beside_kind:
        value = options.pop(key)
        if value not in (stage.default_of(key), []):
            entry[key] = value
    entry[stage.kind] = options["parameters"] if isinstance(stage, Elastix) else options
    return entry


Stage = Annotated[AnyStage, Field(discriminator="kind"), BeforeValidator(_fields), PlainSerializer(written)]
