"""What a run finds out, from a stage's result up to the whole run's.

To add a column to cases.csv, add a field to `PairResult` and name it in `PAIR_COLUMNS`.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, Literal

from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.geometry import Array, Grid, Image, Points, Space, Transform
from elastix_pipeline.geometry.planes import Plane
from elastix_pipeline.geometry.points import Columns, Units

from .spec import Spec

Status = Literal["ok", "suspect", "failed"]
Verdict = Literal["", "accepted", "rejected"]
Row = dict[str, Any]
PAIR_COLUMNS = ("id", "status", "mean_error", "seconds", "message", "max_error", "fallback")
"""Of cases.csv, where any Dice, the measures and the choices follow them."""
REVIEW_COLUMNS = ("decision", "note")
_INPUT_COLUMNS = ("channels", "guides", "guided_labels", "unguided_dice")
_ATTEMPT_COLUMNS = ("undone", "unused", "first_error", "first_dice")
_DOUBT_COLUMNS = ("doubt", "runner_up", "shared_noise", "scaling")
LAST_COLUMNS = (*REVIEW_COLUMNS, *_ATTEMPT_COLUMNS, *_INPUT_COLUMNS, *_DOUBT_COLUMNS, "clipped")
"""They follow the other measures and choices, which so keep the places that they were released with."""
SEPARATOR = "; "
"""Between the names in one cell."""


@dataclass(frozen=True)
class StageResult:
    name: str
    seconds: float
    points: Array | None = None
    """Where the stage left the keypoints, as LPS positions."""
    error: float | None = None
    """Their mean distance from the ground truth."""


@dataclass(frozen=True)
class Call:
    """What elastix was given in one call, and its version. The spacings are the last level's, by axis."""

    version: str
    transform: str
    metrics: tuple[str, ...]
    optimiser: str
    levels: int
    spacing: tuple[float, ...]
    grid_spacing: tuple[float, ...]
    iterations: tuple[int, ...]
    samples: tuple[int, ...]
    penalty_weights: tuple[float, ...]
    bins: tuple[int, ...] = ()
    """Those of any histogram, for both images at each level."""
    weights_are_relative: bool = False
    """Whether a penalty's weight is the size of its gradient, relative to that of the first metric's."""


@dataclass(frozen=True)
class StageRun:
    """What a stage did on one pair, from which methods.md is written."""

    attempt: str
    """Empty for the first attempt."""
    name: str
    dim: int
    unit: str
    skipped: bool
    moved: bool
    contrasts: int | None = None
    levels: tuple[Call, ...] = ()
    """Its calls, without trials, repeats and the search for detail."""
    detail: Call | None = None
    """The finest level of detail that was joined to a warp."""
    lost_a_level: bool = False
    undone: bool = False
    stopped: bool = False
    """Whether elastix stopped in an optional stage, so that the pair went on from where it was."""


Mark = Literal[
    "", "trials ended", "turned", "both ways", "detail joined", "level undone", "undone", "stopped"
]


@dataclass(frozen=True)
class Event:
    """One thing that happened to a pair: a call of elastix, or a step of ours between two."""

    stage: str
    text: str
    is_call: bool = False
    replaced: tuple[str, ...] = ()
    """The map's keys whose values this call could not take as they stood."""
    call: Call | None = None
    mark: Mark = ""
    """What a step says of the calls before it."""


def named(events: Iterable[Event]) -> Iterator[tuple[str, Event]]:
    """Yield each event after its name: its stage's, or for a call the name of its folder in a replay."""
    calls = 0
    for event in events:
        if event.is_call:
            calls += 1
            yield safe_name(f"{calls:02}-{event.stage}"), event
        else:
            yield event.stage, event


def contrast_choice(contrasts: int | None) -> dict[str, str]:
    """Return the cell of cases.csv for a stage that took the pair to show this many contrasts."""
    if not contrasts:
        return {}
    return {"contrast": "same" if contrasts == 1 else "different"}


def contrasts_in(choices: Mapping[str, str]) -> int | None:
    """Return the number of contrasts that these choices state, if they state one."""
    return {"same": 1, "different": 2}.get(choices.get("contrast", ""))


@dataclass(frozen=True)
class Overlap:
    """How well two label maps agree on one label."""

    label: int
    dice: float
    jaccard: float
    hd95_mm: float | None
    guided: bool = False
    """Whether the same outline also guided the registration, so that its overlap is no evidence."""
    assd_mm: float | None = None
    """The average symmetric surface distance. Like `hd95_mm`, it is None if one map lacks the label."""


@dataclass(frozen=True)
class FirstAttempt:
    """What the spec's own stages made of a pair, where the fallback or the start has replaced that."""

    transform: Transform | None = None
    """None if a stage failed."""
    mapped: Array | None = None
    errors: Array | None = None
    mean_error: float | None = None
    mean_dice: float | None = None


@dataclass(frozen=True)
class PairResult:
    """One pair's result. A failed pair has as much of it as was reached."""

    id: str
    status: Status = "failed"
    message: str = ""
    seconds: float = 0.0
    fallback: Literal["", "tried", "used"] = ""
    measures: dict[str, float] = field(default_factory=dict)
    """The check's measures, and the landmarks' residuals."""
    choices: dict[str, str] = field(default_factory=dict)
    """What the pipeline chose from what it measured in the images."""
    key: str = ""
    """The name that it is stored under."""
    fingerprint: str = ""
    """What a decision knows it by. Unlike the key, it is the same whenever this result is found."""
    decision: Verdict = ""
    note: str = ""
    events: tuple[Event, ...] = ()
    log: str = ""
    """elastix's own log of the call that failed."""

    # The geometry. A run's list of pairs leaves out the transforms and radius maps, which are large.
    source: Grid | None = None
    target: Grid | None = None
    transform: Transform | None = None
    stages: tuple[StageResult, ...] = ()
    given: Array | None = None
    mapped: Array | None = None
    """The keypoints on the source and on the target, as LPS positions."""
    names: tuple[str, ...] | None = None
    columns: Columns = ()
    space: Space = "lps"
    units: Units = "plain"
    radius: Image | None = None
    radii: Array | None = None
    """How far the truth may lie from where a place is mapped: over the source, and for each keypoint."""
    background: float = 0.0
    """The value of the target's background."""
    digests: tuple[str, str] = ("", "")
    """Of the source's voxels and the target's, by which a chain tells images on one grid apart."""

    # The score, where there is ground truth.
    errors: Array | None = None
    mean_error: float | None = None
    max_error: float | None = None
    overlaps: tuple[Overlap, ...] = ()
    mean_dice: float | None = None

    ran: tuple[StageRun, ...] = ()
    """The stages of both attempts, whichever result was kept."""
    undone: tuple[str, ...] = ()
    """The stages of the kept attempt whose result was discarded."""
    unused: tuple[str, ...] = ()
    """What else of the kept attempt did not act, each as `STAGE (what)`."""
    first_attempt: FirstAttempt | None = None

    channels: int = 1
    guides: int = 0
    """How many channels were registered together, and how many labels guided them."""
    remarks: tuple[str, ...] = ()
    """What the user must be told of its inputs. Its message ends with them."""
    scored_rows: tuple[int, ...] | None = None
    """The rows of the keypoints that `errors` belongs to, if the ground truth lacks some."""

    @property
    def guided_labels(self) -> list[int]:
        """The scored labels that also guided it."""
        return [overlap.label for overlap in self.overlaps if overlap.guided]

    @property
    def unguided_dice(self) -> float | None:
        """The mean Dice of the scored labels that did not guide it, if there are any."""
        scores = [overlap.dice for overlap in self.overlaps if not overlap.guided]
        return fmean(scores) if scores else None

    @property
    def kept_its_start(self) -> bool:
        return self.choices.get("start") == "kept"

    @property
    def is_replaced(self) -> bool:
        """Whether the fallback or the start stands in place of what the spec's stages made."""
        return self.fallback == "used" or self.kept_its_start

    def went_without(self, stage: str) -> bool:
        """Whether that stage of the kept attempt left no trace in the result."""
        return stage in self.undone or f"{stage} (skipped)" in self.unused

    def departures(self) -> list[str]:
        """In words, each way in which the result is not simply what the spec's stages made."""
        said = ["the fallback made this result"] if self.fallback == "used" else []
        if self.undone:
            said.append(f"undone: {', '.join(self.undone)}")
        if self.unused:
            said.append(f"not used: {', '.join(self.unused)}")
        return said

    @property
    def contrasts(self) -> int | None:
        """How many contrasts its stages took it to show, if that mattered to any."""
        return contrasts_in(self.choices)

    def row(self) -> Row:
        """Return its row of cases.csv."""
        row: Row = {name: getattr(self, name) for name in PAIR_COLUMNS}
        if self.mean_dice is not None:
            row["mean_dice"] = self.mean_dice
        row |= self.measures | self.choices
        row |= {name: getattr(self, name) for name in REVIEW_COLUMNS}
        row |= {"undone": SEPARATOR.join(self.undone), "unused": SEPARATOR.join(self.unused)}
        return row | self._first_scores() | self._inputs()

    def _inputs(self) -> Row:
        row: Row = {}
        if self.channels > 1 or self.guides:
            row |= {"channels": self.channels, "guides": self.guides}
        if self.guided_labels:
            row["guided_labels"] = SEPARATOR.join(map(str, self.guided_labels))
            row["unguided_dice"] = self.unguided_dice
        return row

    def _first_scores(self) -> Row:
        first = self.first_attempt or FirstAttempt()
        scores = {"first_error": first.mean_error, "first_dice": first.mean_dice}
        return {column: score for column, score in scores.items() if score is not None}

    def remarked(self, remark: str) -> "PairResult":
        """Return the result with the remark added to its message."""
        return replace(self, message="; ".join(filter(None, (self.message, remark))))

    @property
    def points(self) -> Points | None:
        """The mapped keypoints, in the kind of space that they came in."""
        if self.mapped is None or self.target is None:
            return None
        points = Points(self.mapped, self.space, self.names, self.units, columns=self.columns)
        return points.moved_to(self.mapped, self.target)


@dataclass(frozen=True)
class SubjectResult:
    """One subject's segmentation."""

    id: str
    status: Status
    mean_dice: float | None
    seconds: float
    message: str
    atlases: int
    left_out: str
    decision: Verdict = ""
    note: str = ""
    fingerprint: str = ""
    overlaps: tuple[Overlap, ...] = ()
    maps: dict[str, Path] = field(default_factory=dict)
    """The stored label and confidence maps; none if the subject failed."""

    def row(self) -> Row:
        return {k: value for k, value in vars(self).items() if k not in ("fingerprint", "overlaps", "maps")}


Result = PairResult | SubjectResult


@dataclass(frozen=True)
class Figure:
    """A picture for the report: values from 0 to 1 on a plane."""

    title: str
    plane: Plane
    values: Array
    heat: Array | None = None
    """More values from 0 to 1, to lay over the first in colour."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The fields of summary.json."""

    pairs: int
    ok: int
    suspect: int
    failed: int
    accepted: int = 0
    rejected: int = 0
    retried: int
    scored: int
    mean_error: float | None = None
    median_error: float | None = None
    p95_error: float | None = None
    worst_pair: float | None = None
    outliers: int | None = None
    outlier_pairs: int | None = None
    unit: str | None
    seconds_per_pair: float
    partial: bool
    simulated: bool
    versions: dict[str, str]
    subjects: int = 0
    subjects_failed: int = 0
    problems: list[str] = field(default_factory=list)
    mean_dice: float | None = None
    unwritten: list[str] = field(default_factory=list)
    """Why any pair lacks something that `write` asks for."""
    of_job: dict[str, Any] = field(default_factory=dict)
    """The keys that only one kind of job has."""
    from_fallback: int = 0
    undone: dict[str, int] = field(default_factory=dict)
    unused: dict[str, int] = field(default_factory=dict)
    """In how many pairs each stage was undone, and each other part did not act."""
    first_error: float | None = None
    first_dice: float | None = None
    """The mean scores of the first attempts, if any of them was replaced."""
    scored_on_guides: int = 0
    """How many pairs have a Dice on labels that also guided them, which is no evidence."""
    unguided_dice: float | None = None
    """If any has: the mean Dice of the labels that did not guide."""
    digests: dict[str, Any] = field(default_factory=dict)
    """The SHA-256 of the `submission`, and under `inputs` those of each pair's inputs, by id and role."""


@dataclass(frozen=True)
class Description:
    """What a job says of its own work, in whole sentences, from which methods.md is assembled."""

    procedure: tuple[str, ...] = ()
    """What was done with the images. These open the text, in place of the sentence for plain pairs."""
    outcome: tuple[str, ...] = ()
    """What was made of the results. These follow the counts of the check."""
    measurements: tuple[str, ...] = ()
    """How the job's own measurements were taken. These follow the outputs that any run can have."""
    noun: str = "registration"
    """What one of its pairs is called."""


@dataclass(frozen=True)
class RunResult:
    """A spec's results on a dataset."""

    spec: Spec
    data: Path
    summary: Summary
    pairs: list[PairResult]
    stages: list[StageResult]
    """Each stage's mean seconds and error, over the pairs that kept their first result."""
    subjects: list[SubjectResult] = field(default_factory=list)
    name: str = ""
    without: tuple[str, ...] = ()
    """The rejected pairs that its template or its fusions were made without."""
    ran_with: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By id: the own settings that made a result, where `--only` has passed over newer ones in the spec."""

    # What is written or drawn when the run ends, and not read back.
    files: dict[str, Path | str] = field(default_factory=dict)
    """By name in the run's folder: the stored file, or the text."""
    kept_files: frozenset[str] = frozenset()
    """The files of the pairs that `--only` passed over. They are not read, written or removed."""
    figures: dict[str, list[Figure]] = field(default_factory=dict)
    """By heading, whose second line is a caption."""
    motion: list[Row] = field(default_factory=list)
    links: list[PairResult] = field(default_factory=list)
    """In a stack: the registrations between neighbours."""
    remark: str = ""
    """A doubt that no pair's status shows."""
    description: Description = field(default_factory=Description)

    @cached_property
    def by_id(self) -> dict[str, PairResult]:
        return {pair.id: pair for pair in self.pairs}

    @cached_property
    def results(self) -> dict[str, Result]:
        """All that a person can decide on, by id: the segmented subjects, and the pairs."""
        return {**{subject.id: subject for subject in self.subjects}, **self.by_id}

    @property
    def release(self) -> str:
        """The version of this package that made the run."""
        return self.summary.versions.get("elastix-pipeline", "0.1.0")

    @property
    def misreading_release(self) -> str:
        """That version if it is one before 0.6.0, which read some files otherwise; and else empty."""
        return self.release if re.match(r"0\.[1-5]\.", self.release) else ""

    def with_files(self, files: Mapping[str, Path | str]) -> "RunResult":
        return replace(self, files={**self.files, **files})

    def scores(self, column: str) -> dict[str, float]:
        """By id, wherever it is known: `mean_error`, `mean_dice` or one of the check's measures."""
        if column == "mean_dice" and self.subjects:
            found = {subject.id: subject.mean_dice for subject in self.subjects}
        else:
            found = {pair.id: getattr(pair, column, pair.measures.get(column)) for pair in self.pairs}
        return {name: value for name, value in found.items() if value is not None}
