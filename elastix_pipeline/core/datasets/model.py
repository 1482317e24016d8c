"""What a dataset is made of. Nothing here is read until a worker asks for it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.formats.contest import Keypoints
from elastix_pipeline.geometry import Points, Space, Transform

from .files import ImageFile
from .roles import channel_count

SIMULATED = "SIMULATED.txt"
"""The note that marks a simulated set, so that its results say so too."""


class Preparation(Protocol):
    """What a layout does to a pair before it is registered. It is a dataclass, whose fields enter the key."""

    def spec(self, spec: Spec) -> Spec:
        """Return the spec to register it by."""

    def images(self, images: ImagePair) -> ImagePair:
        """Return the images to register. The result still counts as that of the images as they were read."""

    def as_registered(self, pair: Pair, result: PairResult) -> Pair:
        """Return the pair whose registration the result's events describe."""


@dataclass(frozen=True)
class Pair:
    """What a method may know about one pair. The ground truth is kept apart, in the `Dataset`."""

    id: str
    images: dict[str, ImageFile]
    """By role, as `roles.py` names them. Q1's pairs have none."""
    points: Points | Path | None = None
    landmarks: tuple[Path, Path] | None = None
    space: Space = "lps"
    """For point files that state none."""
    subject: str = ""
    """Pairs of one subject stay on one side when a sweep splits the data."""
    problem: str = ""
    """Why the pair cannot be run, where the listing already shows it."""
    initial: Path | Transform | None = None
    is_reference: bool = False
    """Whether its target is the reference itself, which stays as it is."""
    preparation: Preparation | None = None

    @property
    def channels(self) -> int:
        """How many channels are registered together."""
        target = self.images.get("target")
        return channel_count(self.images, target.channels if target else ())

    @property
    def is_guided(self) -> bool:
        return "source_guide" in self.images

    def spec(self, spec: Spec) -> Spec:
        """Return the run's `spec` as it applies to this pair."""
        pair_spec = for_pair(spec, self.id)
        return self.preparation.spec(pair_spec) if self.preparation else pair_spec


@dataclass(frozen=True)
class Labelled:
    """An atlas, or a subject to segment, whose labels may be unknown."""

    id: str
    image: ImageFile
    labels: ImageFile | None


@dataclass(frozen=True)
class Covariates:
    """What else a manifest says of its pairs, such as age and group, as it was typed. It enters no key."""

    titles: tuple[str, ...] = ()
    cells: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By pair id, one for each title."""


@dataclass(frozen=True)
class Dataset:
    """The pairs to register, and the ground truth by which they are scored."""

    format: str
    """The layout, as `dataset.format` names it."""
    path: Path
    pairs: tuple[Pair, ...]
    truth: dict[str, Points | Path] = field(default_factory=dict)
    keypoints: Keypoints | None = None
    """A contest folder's source file, whose shape the submission takes."""
    subjects: tuple[Labelled, ...] = ()
    atlases: dict[str, Labelled] = field(default_factory=dict)
    """By pair id."""
    partial: bool = False
    """Whether some of the data's pairs are left out."""
    labels: dict[str, tuple[ImageFile, ImageFile]] = field(default_factory=dict)
    """By pair id: the source's and the target's label maps, which are ground truth as `truth` is."""
    source_labels: dict[str, ImageFile] = field(default_factory=dict)
    """By pair id: what `write` can carry to the target."""
    reference: ImageFile | None = None
    """The source of every pair, if they share one."""
    covariates: Covariates = field(default_factory=Covariates)

    @property
    def simulated(self) -> bool:
        folder = self.path.parent if self.format == "manifest" else self.path
        return (folder / SIMULATED).is_file()

    def prepared(self, spec: Spec) -> Spec:
        """Return the run's `spec` as it applies to the pairs that have no settings of their own."""
        preparation = self.pairs[0].preparation
        return preparation.spec(spec) if preparation else spec

    def files(self) -> Iterator[Path]:
        """Yield the paths of its images, point lists, initial transforms and label maps."""
        for pair in self.pairs:
            for image in pair.images.values():
                yield image.path
            landmarks = pair.landmarks or ()
            for given in (pair.points, pair.initial, self.truth.get(pair.id), *landmarks):
                if isinstance(given, Path):
                    yield given
        for source_labels, target_labels in self.labels.values():
            yield source_labels.path
            yield target_labels.path
        for labels in self.source_labels.values():
            yield labels.path
        for labelled in (*self.atlases.values(), *self.subjects):
            if labelled.labels:
                yield labelled.labels.path

    def first(self, count: int) -> Dataset:
        """Return the dataset with only its first pairs, or only its first subjects to segment."""
        if self.subjects:
            return self.of_subjects({subject.id for subject in self.subjects[:count]})
        return replace(self, pairs=self.pairs[:count], partial=count < len(self.pairs))

    def of_subjects(self, names: Collection[str]) -> Dataset:
        """Return the dataset with only these subjects and their pairs."""
        pairs = tuple(pair for pair in self.pairs if pair.subject in names)
        subjects = tuple(subject for subject in self.subjects if subject.id in names)
        return replace(self, pairs=pairs, subjects=subjects, partial=len(pairs) < len(self.pairs))
