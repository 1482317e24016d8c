"""What the page shows of one pair, or of one segmented subject."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.core.datasets.loading import load_labels, load_pair, load_truth
from elastix_pipeline.core.datasets.model import Dataset, Labelled, Pair
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import foreground, foreground_points
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.records import PairResult, RunResult, SubjectResult, named
from elastix_pipeline.core.spec import for_pair
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.transforms import replay
from elastix_pipeline.geometry import Array, Image, Side, Transform
from elastix_pipeline.geometry.planes import Plane, planes_through
from elastix_pipeline.geometry.shrinking import shrunk_to, thumbnail
from elastix_pipeline.geometry.worlds import as_stored

from .charts import metric_plot
from .colours import label_colours
from .drawing import HEAT, embedded, heated, outlined
from .drawn import fused_maps, label_files
from .overlays import before_and_after

_MAX_MARKS = 150


@dataclass(frozen=True)
class Panel:
    title: str
    plane: Plane
    picture: str
    before: str = ""
    """A second picture, which a slider wipes over the first."""
    points: list[list[float]] = field(default_factory=list)
    truth: list[list[float]] = field(default_factory=list)
    lines: str = ""
    """An SVG path."""
    radii: list[float] = field(default_factory=list)
    scale: str = ""
    """What the brightest colour of a heat map stands for."""
    colours: str = ", ".join(HEAT)


@dataclass(frozen=True)
class Card:
    result: PairResult | SubjectResult
    planes: list[list[Panel]] = field(default_factory=list)
    note: str = ""
    colours: dict[int, str] = field(default_factory=dict)
    """By label."""
    steps: list[dict[str, object]] = field(default_factory=list)
    """What happened to a pair: each step's `name` and `text`, and for a call of elastix its `plot`."""


def pair_card(folder: RunFolder, run: RunResult, dataset: Dataset, pair: Pair, replayed: Path | None) -> Card:
    """`replayed` holds the pair's calls of elastix, unless the run's own folder does."""
    result = folder.whole_pair(run, pair.id)
    replayed = replayed or folder.replay_of(pair.id)
    steps = list[dict[str, object]]()
    for name, event in named(result.events):
        levels = replay.metric_values(replay.read_log(replayed / name)) if event.is_call else []
        steps.append({"name": name, "text": event.text, "plot": metric_plot(levels)})
    return replace(_drawn(run, dataset, pair, result), steps=steps)


def _drawn(run: RunResult, dataset: Dataset, pair: Pair, result: PairResult) -> Card:
    if not pair.images or not result.source:
        return Card(result)
    try:
        images, given = load_pair(pair)
    except InputError as error:
        return Card(result, note=f"Not drawn: {error}")
    for side, then in (("source", result.source), ("target", result.target)):
        if (image := getattr(images, side)).grid.full:
            image = replace(image, grid=as_stored(image.grid, then))
            images = replace(images, **dict[str, Any]({side: image}))
        if then and not image.grid.whole.matches(then.whole):
            why = f"the {side} has changed, or is now read otherwise. Run it again."
            return Card(result, note=f"Not drawn: {why}")
    start = truth = np.empty((0, result.source.dim))
    if given:
        start = given.world(result.source)
        with contextlib.suppress(InputError, KeyError):  # the pair's message says why it is not scored
            truth = load_truth(given, dataset.truth[pair.id], images.target.grid, pair.space)[1]
    maps: dict[Side, Image] = {}
    for side, file in label_files(dataset, pair.id).items():
        with contextlib.suppress(InputError):  # they may have gone since the run
            maps[side] = load_labels(file, getattr(images, side).grid)
    seen, transform = _as_last_seen(run, result, images), result.transform or Transform()
    colours = label_colours(maps.values())

    def panels(here: Plane, there: Plane) -> Iterator[Panel]:
        target, radius = images.target, result.radius
        source_grey, target_picture = here.grey(images.source), embedded(there.grey(target))
        radii = [] if result.radii is None else (result.radii[:_MAX_MARKS] / there.pixel).round(2).tolist()
        yield Panel("Source", here, embedded(source_grey), points=_marks(here, start))
        landed = _marks(there, transform(start))
        yield Panel("Target", there, target_picture, points=landed, truth=_marks(there, truth), radii=radii)
        if seen:
            yield Panel("Source, preprocessed", here, embedded(here.grey(seen.source)))
            yield Panel("Target, preprocessed", there, embedded(there.grey(seen.target)))
        if result.transform:
            before, after = map(embedded, before_and_after(here, images.source, target, transform))
            yield Panel("Overlay", here, after, before)
            yield Panel("Deformation", there, target_picture, lines=_lattice(here, there, transform))
        if radius:
            top = np.percentile(radius.sample(foreground_points(images.source, None, 32), fill=None), 99)
            shares = radius.sample(here.points(), fill=None).reshape(source_grey.shape) / top
            yield Panel(
                "Radius", here, embedded(heated(source_grey, shares)), scale=f"{top:.2g} {target.grid.unit}"
            )
        if source_labels := maps.get("source"):
            labels = here.sample(source_labels, nearest=True)
            yield Panel("Source's labels", here, embedded(outlined(source_grey, labels, colours)))
            if "target" not in maps:
                aligned = outlined(here.grey(target, transform), labels, colours)
                yield Panel("Carried to the target", here, embedded(aligned))
        if target_labels := maps.get("target"):
            carried = here.sample(target_labels, transform, nearest=True)
            yield Panel("Target's, carried over", here, embedded(outlined(source_grey, carried, colours)))

    centre = busiest(maps["source"]) if "source" in maps else middle(images.source)
    source_planes = planes_through(images.source.grid, centre)
    target_planes = planes_through(images.target.grid, transform(centre[None])[0])
    notes = {
        "Keypoints are projected onto each plane.": result.source.dim == 3 and len(start) > 0,
        f"The first {_MAX_MARKS} keypoints are shown.": len(start) > _MAX_MARKS,
        "On the target, each circle is the point's radius, to scale.": result.radii is not None,
    }
    note = " ".join(text for text, applies in notes.items() if applies)
    return Card(result, list(map(list, map(panels, source_planes, target_planes))), note, colours)


def _as_last_seen(run: RunResult, result: PairResult, images: ImagePair) -> ImagePair | None:
    """The images after the last stage's filters. A failed pair's filters may be what crashed its worker."""
    spec = for_pair(run.spec, result.id)
    listed = spec.fallback if result.fallback == "used" else spec.stages
    ran = [stage for stage in listed if stage.name in [done.name for done in result.stages[-1:]]]
    filters = ran[-1].filters_for(result.contrasts) if ran else ()
    if not (result.transform and (spec.preprocess or filters)):
        return None
    images = prepare(images, spec.preprocess)
    if ran and isinstance(ran[-1], Elastix) and ran[-1].adapt:
        size = images.source.grid.extent.max() / ran[-1].adapt.finest
        images = ImagePair(shrunk_to(images.source, size), shrunk_to(images.target, size))
    return prepare(images, filters)


def subject_card(folder: RunFolder, result: SubjectResult, subject: Labelled) -> Card:
    if result.status == "failed":
        return Card(result)
    try:
        image = subject.image.read()
        confidence, maps = fused_maps(folder, subject, image.grid)
    except InputError as error:
        return Card(result, note=f"Not drawn: {error}")
    colours, planes = label_colours(maps.values()), []
    for plane in planes_through(image.grid, busiest(maps["Segmentation"])):
        grey = plane.grey(image)
        pictures = {name: outlined(grey, plane.sample(m, nearest=True), colours) for name, m in maps.items()}
        pictures = {"Subject": grey, **pictures, "Confidence": plane.sample(confidence, nearest=True)}
        planes.append([Panel(title, plane, embedded(picture)) for title, picture in pictures.items()])
    return Card(result, planes, colours=colours)


def middle(image: Image) -> Array:
    small = thumbnail(image, 32)
    return small.grid.to_world(np.argwhere(foreground(small)).mean(axis=0)[::-1])


def busiest(labels: Image) -> Array:
    """The point whose three slices hold the most labelled voxels."""
    inside, axes = labels.voxels != 0, range(labels.grid.dim)
    return labels.grid.to_world([inside.sum(tuple(set(axes) - {axis})).argmax() for axis in axes][::-1])


def _marks(plane: Plane, points: Array) -> list[list[float]]:
    return list(plane.to_pixels(points[:_MAX_MARKS]).round(1).tolist())


def _lattice(here: Plane, there: Plane, transform: Transform, cell: int = 20) -> str:
    """A square lattice on the source, where the transform takes it."""
    across, down = (np.linspace(0, n, max(2, 4 * round(n / cell) + 1)) for n in here.size)
    nodes = np.dstack(np.meshgrid(across, down))
    moved = there.to_pixels(transform(here.to_world(nodes.reshape(-1, 2)))).reshape(nodes.shape)
    lines = (*moved[::4], *moved.swapaxes(0, 1)[::4])
    return "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines)
