"""All that is needed to draw one result. It is read from the store, and nothing is registered."""

import contextlib
import functools
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage, load_labels, load_truth
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import PairResult, SubjectResult
from elastix_pipeline.core.store import load_pair_result
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.report.cards import busiest, middle
from elastix_pipeline.features.report.colours import label_colours
from elastix_pipeline.features.report.drawn import fused_maps, label_files
from elastix_pipeline.features.report.overlays import bright_field_sides
from elastix_pipeline.formats.label_names import read_label_names
from elastix_pipeline.geometry import Array, Grid, Image, Points, Side, Transform
from elastix_pipeline.geometry.worlds import as_stored, in_one_world

from .cohort import IF_MOVED, Snapshot, lies_over_a_neighbour
from .pictures import Picture

_LABEL_TITLES = {"source": "the source's", "target": "the target's, carried over"}


@dataclass(frozen=True, eq=False)
class Scene:
    pictures: dict[Side, Picture]
    """A segmented subject is the source, and its confidence stands for the target."""
    transform: Transform = field(default_factory=Transform)
    labels: dict[str, tuple[Side, Image]] = field(default_factory=dict)
    """By title: the side that a label map lies on, and the map."""
    points: Array | None = None
    truth: Array | None = None
    """The source's keypoints, and their true positions on the target."""
    remarks: tuple[str, ...] = ()
    label_names: dict[int, str] = field(default_factory=dict)

    @functools.cached_property
    def colours(self) -> dict[int, str]:
        return label_colours(labels for _, labels in self.labels.values())

    @functools.cached_property
    def bright_field(self) -> set[Side]:
        """The sides that an overlay inverts."""
        return bright_field_sides(self.pictures["source"].image, self.pictures["target"].image)

    def focus(self, side: Side) -> Array:
        """The world point at which to start looking."""
        maps = [labels for where, labels in self.labels.values() if where == side and labels.voxels.any()]
        return busiest(maps[0]) if maps else middle(self.pictures[side].image)


def read_scene(snapshot: Snapshot, ref: str) -> Scene:
    listed = snapshot.result(ref)
    if isinstance(listed, SubjectResult):
        return _with_label_names(_subject_scene(snapshot, listed), snapshot)
    pair, result = snapshot.pair(listed.id), load_pair_result(snapshot.folder.store, listed.id, listed.key)
    if result is None:
        raise InputError("its stored result is missing or damaged. Repeat the run's command.")
    if not pair.images or pair.problem:
        raise InputError(pair.problem or "this pair has points, but no images.")
    source, target = _given(pair.images["source"]), _given(pair.images["target"])
    if source.data.grid.dim != target.data.grid.dim:
        raise InputError("one image is 2D and the other 3D, so neither can be laid on the other.")
    here, there = map(
        as_stored, in_one_world(source.data.grid, target.data.grid), (result.source, result.target)
    )
    pictures: dict[Side, Picture] = {"source": _picture(source, here), "target": _picture(target, there)}
    scene = Scene(pictures, result.transform or Transform(), points=result.given)
    scene = replace(scene, remarks=_changes(pair, result, scene, [source.name, target.name]))
    for side, file in label_files(snapshot.dataset, pair.id).items():
        try:
            scene.labels[_LABEL_TITLES[side]] = side, load_labels(file, pictures[side].image.grid)
        except InputError as error:
            scene = replace(scene, remarks=(*scene.remarks, f"The labels are not drawn: {error}"))
    if result.given is not None and pair.id in snapshot.dataset.truth:
        with contextlib.suppress(InputError):  # the pair's message says why it is not scored
            given = Points(result.given, names=result.names)
            scene = replace(
                scene, truth=load_truth(given, snapshot.dataset.truth[pair.id], there, pair.space)[1]
            )
    return _with_label_names(scene, snapshot)


def _with_label_names(scene: Scene, snapshot: Snapshot) -> Scene:
    table = snapshot.run.spec.dataset.label_names
    if not (table and scene.labels):
        return scene
    try:
        names = read_label_names(Path(table))
    except InputError as error:
        return replace(scene, remarks=(*scene.remarks, f"The labels are not named: {error}"))
    return replace(scene, label_names={label: given[0] for label, given in names.items()})


def _subject_scene(snapshot: Snapshot, result: SubjectResult) -> Scene:
    subject = next((each for each in snapshot.dataset.subjects if each.id == result.id), None)
    if subject is None or result.status == "failed":
        raise InputError(
            "it has no segmentation." if subject else f"the data has no such subject. {IF_MOVED}"
        )
    given = _given(subject.image)
    picture = _picture(given, given.data.grid)
    confidence, maps = fused_maps(snapshot.folder, subject, given.data.grid)
    labels: dict[str, tuple[Side, Image]] = {title: ("source", each) for title, each in maps.items()}
    return Scene(
        {"source": picture, "target": replace(picture, image=confidence, colours=(), closer=None)},
        labels=labels,
    )


def _given(file: ImageFile) -> InputImage:
    try:
        return _shared(file) if file.shared else InputImage.read(file)
    except InputError as error:
        raise InputError(f"{error} {IF_MOVED}" if not file.path.exists() else str(error)) from None


_shared = functools.lru_cache(maxsize=2)(InputImage.read)


def _picture(given: InputImage, grid: Grid) -> Picture:
    picture = Picture.of(given, grid)
    if not (grid.full and given.file):
        return picture
    return replace(picture, closer=functools.partial(_closer, given.file, grid.full))


def _closer(file: ImageFile, full: Grid, points: Array, pixel: float) -> tuple[Image, ...]:
    """The file is opened for each view, so that no pair that was looked at holds on to its tiles."""
    if not (slide := file.pyramid()):
        raise InputError(f"{file.path} has changed since the run. Run it again.")
    part = replace(slide, blank=replace(slide.blank, grid=full)).around(points, pixel)
    if not part.colour:
        return (part.image(channel=file.channel),)
    return tuple(Image(np.ascontiguousarray(plane), part.grid) for plane in part.voxels[0, :3])


def _changes(pair: Pair, result: PairResult, scene: Scene, names: list[str]) -> tuple[str, ...]:
    """Of images that are not those which were registered. On another grid, the transform would mislead."""
    remarks = []
    for (side, picture), then, digest, name in zip(
        scene.pictures.items(), (result.source, result.target), result.digests, names, strict=True
    ):
        if then and not picture.image.grid.whole.matches(then.whole):
            raise InputError(f"{name} has changed since the run, or is now read otherwise. Run it again.")
        is_neighbour = side == "source" and lies_over_a_neighbour(pair)
        is_same_level = not then or then.size == picture.image.grid.size
        if digest and digest != picture.image.digest and is_same_level and not is_neighbour:
            remarks.append(f"{name} is not the image that was registered. Run it again before you decide.")
    return tuple(remarks)
