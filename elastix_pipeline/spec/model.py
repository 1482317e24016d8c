"""A whole spec."""

import contextlib
import dataclasses
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationError, field_validator, model_validator

from elastix_pipeline.geometry.units import millimetres
from elastix_pipeline.io.text.origins import Origin

from .base import Fraction, NonNegative, OneOrMany, Options, Positive
from .filters import Filters
from .stages import AnyStage, Elastix, Initial, Stage

SPEC_VERSION = 1
STAGE_LISTS = ("stages", "fallback")
DATASET_PATHS = ("path", "reference", "reference_points", "reference_labels", "reference_mask")
Lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


def _listed(value: Any) -> Any:
    """From ``a,b``; 'none' is the empty list."""
    if not isinstance(value, str):
        return value
    return list(dict.fromkeys(word.strip() for word in value.split(",") if word.strip() != "none"))


Listed = BeforeValidator(_listed)
Output = Literal["warped", "labels", "jacobian", "transforms", "uncertainty", "replay"]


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


class Slice(Options):
    plane: Literal["axial", "coronal", "sagittal"] = "coronal"
    at: Fraction = 0.5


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
    format: (
        Literal["contest", "manifest", "atlases", "folder", "series", "bids", "template", "stack"] | None
    ) = None
    path: str | None = None
    reference: str | None = None
    reference_points: str | None = None
    reference_labels: str | None = None
    reference_mask: str | None = None
    source: str | None = None
    target: str | None = None
    task: Literal["q1", "q2", "q3", "atlas", "template", "stack"] | None = None
    voxel_order: Literal["yxz", "xyz"] = "yxz"
    points: Annotated[Literal["lps", "ras", "index"], Lower] = "lps"
    spacing: Annotated[tuple[Positive, ...], OneOrMany] | None = None
    slice: Slice | None = None
    channel: Annotated[Channels | Channel | None, TwoValues] = None
    frame: Annotated[Frames | Index | None, TwoValues] = None
    leave_one_out: bool = False

    @field_validator("channel", "frame", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(
                f"got {value!r}. Give a number from 0 (or a channel's name), or {{source: 0, target: 1}}."
            ) from None


class Check(Options):
    """The limits past which a pair is retried, and then called suspect."""

    enabled: bool = True
    keep_start: bool = False
    """Whether a suspect result gives way to a start that agrees clearly better."""
    related: bool = False
    """Whether the images show one scene, as frames do. Coarse scales are then evidence enough."""
    lead: NonNegative = 1
    """By how much the fallback or the start must agree better, to win. 1 is the spread of chance."""
    patches: Positive = 1
    """How many patches are compared, as a multiple of the usual number."""
    across: Annotated[int, Field(ge=16)] = 256
    pooling: Fraction = 0.17
    min_evidence: NonNegative = 1
    min_similarity: Fraction = 0.25
    max_drift: Positive = 0.6
    max_folded: Fraction = 0.002
    min_overlap: Fraction = 0.5
    max_stretch: Annotated[float, Field(ge=1)] = 1.6
    max_misfit: Positive | None = None
    alike: Fraction = 0.5
    """The similarity from which `max_misfit` counts: a region can stand out only where the rest fits."""
    uncertainty: bool = False
    max_radius: Positive = 4
    """In working voxels: past it, a pair's message says that a point may be badly placed."""


class Fusion(Options):
    method: Literal["patch", "global", "majority"] = "patch"
    patch_sigma: Annotated[float, Field(gt=0, le=5)] = 0.5
    search_radius: Annotated[int, Field(ge=0, le=10)] | None = None
    """By default 2 voxels in 2D and 1 in 3D."""
    smoothing: Annotated[float, Field(ge=0, le=5)] = 0.65
    sharpness: Annotated[float, Field(gt=0, le=10)] = 3
    locality: Annotated[float, Field(ge=0, le=5)] = 0
    unwarped: bool = False
    max_disagreement: Annotated[int, Field(ge=0)] | None = None
    min_neighbours: Annotated[int, Field(ge=0)] = 0


class Averaging(Options):
    rounds: Annotated[int, Field(ge=1, le=100)] = 3
    effort: Annotated[float, Field(gt=0, le=1)] = 0.3


class Stacking(Options):
    neighbours: Annotated[int, Field(ge=1, le=20)] = 3
    reach: Annotated[int, Field(ge=0)] = 32
    thickness: Annotated[Length | None, BeforeValidator(_length)] = None
    max_unlikeness: Annotated[float, Field(gt=1)] = 1.5


@dataclasses.dataclass
class _Origins:
    """Two specs are equal wherever they were written."""

    by_path: dict[str, Origin] = dataclasses.field(default_factory=dict, compare=False)


class Spec(Options):
    version: Annotated[int, Field(ge=1, le=SPEC_VERSION)] = SPEC_VERSION
    dataset: DatasetOptions = DatasetOptions()
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 121212  # elastix's own default
    threads: Annotated[int, Field(ge=1, le=128)] = 1
    timeout: Positive = 900
    apertures: bool | Literal["source"] = False
    contrasts: Annotated[int, Field(ge=1, le=2)] | None = None
    preprocess: Filters = ()
    stages: tuple[Stage, ...] = ()
    check: Check = Check()
    fallback: tuple[Stage, ...] = ()
    fusion: Fusion = Fusion()
    template: Averaging = Averaging()
    stack: Stacking = Stacking()
    write: Annotated[tuple[Output, ...] | None, Listed] = None
    """None leaves it to the dataset."""
    _origins: _Origins = PrivateAttr(default_factory=_Origins)

    @property
    def origins(self) -> dict[str, Origin]:
        """Where each setting was written, by path: ``stages.2.elastix.SP_A``. Defaults have none."""
        return self._origins.by_path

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
    def uses_elastix(self) -> bool:
        return any(isinstance(stage, Elastix) for stage in self.stages + self.fallback)
