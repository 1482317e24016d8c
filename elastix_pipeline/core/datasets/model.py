"""What a dataset is made of. Nothing here is read until a worker asks for it."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from elastix_pipeline.core.spec.model import Channels, DatasetOptions, Frames, Slice
from elastix_pipeline.features.slides.model import Slide
from elastix_pipeline.formats.contest import Keypoints, read_raw, read_volume
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.reading import image_files, open_slide, read_stack, reading
from elastix_pipeline.formats.images.simple_itk import with_itk_digits
from elastix_pipeline.geometry import Image, ImageData, Points, Space, Transform

_WORLD_AXIS = {"sagittal": 0, "coronal": 1, "axial": 2}


@dataclass(frozen=True)
class ImageFile:
    """A path, and what else it takes to read the image there."""

    path: Path
    spacing: tuple[float, ...] | None = None
    slice: Slice | None = None
    channel: int | str | None = None
    frame: int | None = None
    raw_shape: tuple[int, ...] | None = None
    voxel_order: str | None = None
    shared: str = ""
    """For a file that many pairs share, and that a process therefore reads once: a hash of its state."""
    page: int | None = None
    """For a file of serial sections: which of its slices."""
    tiff_page: int | None = None
    """For a TIFF whose pages make no one volume: which of them is the whole image."""
    level: int | None = None
    across: float = 1024
    """For a slide: the level to read, or else the fewest pixels that this must have along its longer side."""
    itk_digits: bool = False
    """Whether its geometry is to be ITK's to the last digit, on which a descent of elastix depends."""

    @classmethod
    def of(cls, path: Path, options: DatasetOptions, role: str) -> ImageFile:
        """The `role` is a side, `source` or `target`, or begins with one, as `source_mask` does."""
        side = role.partition("_")[0]
        channel = getattr(options.channel, side) if isinstance(options.channel, Channels) else options.channel
        frame = getattr(options.frame, side) if isinstance(options.frame, Frames) else options.frame
        level = getattr(options.level, side) if isinstance(options.level, Frames) else options.level
        return cls(
            path,
            options.spacing,
            options.slice,
            channel,
            frame,
            level=level,
            across=options.across,
            itk_digits=options.itk_digits,
        )

    def slide(self, *, labels: bool = False) -> Slide | None:
        if self.raw_shape or self.voxel_order or self.tiff_page is not None:
            return None
        return open_slide(self.path, spacing=self.spacing, labels=labels, page=self.page)

    def stack(self, *, labels: bool = False) -> ImageData:
        """Every frame and channel. Of a slide, it is one level."""
        if (self.page is not None or not self.shared) and (slide := self.slide(labels=labels)):
            with reading(self.path):
                return slide.stack(slide.chosen(self.level, self.across))
        if self.page is not None:
            return replace(self, page=None).stack(labels=labels).page(self.page)
        if self.shared:
            return shared_stack(replace(self, channel=None, frame=None), labels)
        if self.raw_shape:
            return ImageData.holding(read_raw(self.path, self.raw_shape))
        if self.voxel_order:
            return ImageData.holding(read_volume(self.path, self.voxel_order))
        stack = read_stack(self.path, spacing=self.spacing, labels=labels, tiff_page=self.tiff_page)
        if self.itk_digits and stack.placed and self.path.is_file():
            stack = replace(stack, grid=with_itk_digits(stack.grid, self.path))
        return self.sliced(stack)

    def sliced(self, stack: ImageData) -> ImageData:
        if not self.slice or stack.grid.dim == 2:
            return stack
        world_axis, grid = _WORLD_AXIS[self.slice.plane], stack.grid
        axis = grid.axis_along(world_axis)
        last = grid.size[axis] - 1
        index = round(self.slice.at * last)
        return stack.slice_at(axis, index if grid.direction[world_axis, axis] > 0 else last - index)

    def read(self, *, labels: bool = False) -> Image:
        """The chosen volume."""
        stack = self.stack(labels=labels)
        with reading(self.path):
            if labels:
                return stack.labels(frame=self.frame)
            return stack.image(channel=self.channel, frame=self.frame)

    def files(self) -> list[Path]:
        return image_files(self.path)

    def as_shared(self) -> ImageFile:
        state = ascii(list(map(signature, self.files())))
        return replace(self, shared=hashlib.sha256(state.encode()).hexdigest())

    @property
    def reading(self) -> str:
        """The settings that shape what `read` returns."""
        return repr(replace(self, path=Path(self.path.suffix.lower())))


@functools.lru_cache(maxsize=4)
def shared_stack(file: ImageFile, labels: bool) -> ImageData:
    return replace(file, shared="").stack(labels=labels)


@dataclass(frozen=True)
class Pair:
    """What a method may know about one pair. The ground truth is kept apart, in the `Dataset`."""

    id: str
    images: dict[str, ImageFile]
    """By role: source, target, source_mask, target_mask. Q1's pairs have none."""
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
    is_frame: bool = False
    """Whether both images are frames of one time series."""
    mean: Path | None = None
    static: Path | None = None
    """For such frames: arrays that stand in for the source, and that are taken out of both images."""


@dataclass(frozen=True)
class Labelled:
    """An atlas, or a subject to segment, whose labels may be unknown."""

    id: str
    image: ImageFile
    labels: ImageFile | None


@dataclass(frozen=True)
class Dataset:
    format: str
    """The layout, as `opening.py` names it."""
    path: Path
    pairs: tuple[Pair, ...]
    truth: dict[str, Points | Path] = field(default_factory=dict)
    keypoints: Keypoints | None = None
    """A contest folder's source file, whose shape the submission takes."""
    subjects: tuple[Labelled, ...] = ()
    atlases: dict[str, Labelled] = field(default_factory=dict)
    """By pair id."""
    partial: bool = False
    labels: dict[str, tuple[ImageFile, ImageFile]] = field(default_factory=dict)
    """By pair id: the source's and the target's label maps, which are ground truth as `truth` is."""
    source_labels: dict[str, ImageFile] = field(default_factory=dict)
    """By pair id: what `write` can carry to the target."""
    reference: ImageFile | None = None
    """The source of every pair, if they share one."""

    @property
    def simulated(self) -> bool:
        return ((self.path.parent if self.format == "manifest" else self.path) / SIMULATED).is_file()

    def files(self) -> Iterator[Path]:
        """The paths of its images, labels and point lists."""
        for pair in self.pairs:
            yield from (file.path for file in pair.images.values())
            lists = pair.points, pair.initial, self.truth.get(pair.id), *(pair.landmarks or ())
            yield from (path for path in lists if isinstance(path, Path))
        yield from (file.path for files in self.labels.values() for file in files)
        yield from (file.path for file in self.source_labels.values())
        yield from (item.labels.path for item in (*self.atlases.values(), *self.subjects) if item.labels)

    def first(self, count: int) -> Dataset:
        """As if the data held only its first pairs, or its first subjects to segment."""
        if self.subjects:
            return self.of_subjects({subject.id for subject in self.subjects[:count]})
        return replace(self, pairs=self.pairs[:count], partial=count < len(self.pairs))

    def of_subjects(self, names: Collection[str]) -> Dataset:
        pairs = tuple(pair for pair in self.pairs if pair.subject in names)
        subjects = tuple(subject for subject in self.subjects if subject.id in names)
        return replace(self, pairs=pairs, subjects=subjects, partial=len(pairs) < len(self.pairs))


SIMULATED = "SIMULATED.txt"
"""The note that marks a simulated set, so that its results say so too."""
