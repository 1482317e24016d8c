"""What the page shows of one pair, or of one segmented subject."""

import contextlib
import itertools
from dataclasses import dataclass, field

import numpy as np

from ..datasets.loading import load_labels, load_pair, load_truth
from ..datasets.model import Dataset, ImageFile, Labelled, Pair
from ..errors import InputError
from ..formats.files import safe_name
from ..formats.images import read_stack
from ..geometry import Array, Image, Transform
from ..geometry.placing import placed
from ..geometry.views import View, views
from ..methods.foreground import foreground, thumbnail
from ..methods.preprocess import prepare
from ..methods.scene import Scene
from ..results import PairResult, RunResult, SubjectResult
from ..storage.folder import RunFolder
from .pictures import PALETTE, blended, embedded, outlined

_MAX_MARKS = 150


@dataclass(frozen=True)
class Panel:
    title: str
    view: View
    picture: str
    before: str = ""
    """A second picture, which a slider wipes over the first."""
    points: list[list[float]] = field(default_factory=list)
    answers: list[list[float]] = field(default_factory=list)
    lines: str = ""
    """An SVG path."""


@dataclass(frozen=True)
class Card:
    result: PairResult | SubjectResult
    planes: list[list[Panel]] = field(default_factory=list)
    note: str = ""
    colours: dict[int, str] = field(default_factory=dict)
    """By label."""


def pair_card(folder: RunFolder, run: RunResult, dataset: Dataset, pair: Pair) -> Card:
    result = folder.whole_pair(run, pair.id)
    if not pair.images or not result.source:
        return Card(result)
    try:
        scene, given = load_pair(pair)
    except InputError as error:
        return Card(result, note=f"Not drawn: {error}")
    source, target = scene.source, scene.target
    if not source.grid.matches(result.source):
        return Card(result, note="Not drawn: the source has changed since the run. Run it again.")
    transform = result.transform or Transform()
    none = np.empty((0, source.grid.dim))
    start, answers = none if scene.keypoints is None else scene.keypoints, none
    if given and pair.id in dataset.truth:
        with contextlib.suppress(InputError):  # the pair's message says why it is not scored
            answers = load_truth(given, dataset.truth[pair.id], target.grid, pair.space)[1]
    listed = run.spec.fallback if result.fallback == "used" else run.spec.stages
    ran = [stage for stage in listed if stage.suits(source.grid.dim, series=pair.in_series)]
    contrasts = {"same": 1, "different": 2}.get(result.choices.get("contrast", ""))
    steps = [*run.spec.preprocess, *(ran[-1].filters_for(contrasts) if ran else ())]
    # A failed pair's preprocessing may be what crashed its worker.
    seen = prepare(scene, steps) if steps and result.transform else None
    small = thumbnail(source, 32)
    centre = small.grid.to_world(np.argwhere(foreground(small)).mean(axis=0)[::-1])
    planes, maps = [], _label_maps(dataset, pair, scene) if result.overlaps else None
    colours = dict(zip((overlap.label for overlap in result.overlaps), itertools.cycle(PALETTE)))
    if maps:
        centre = _busiest(maps[0])
    for here, there in zip(
        views(source.grid, centre), views(target.grid, transform(centre[None])[0]), strict=True
    ):
        mine, theirs = here.grey(source), embedded(there.grey(target))
        panels = [
            Panel("Source", here, embedded(mine), points=_marks(here, start)),
            Panel(
                "Target",
                there,
                theirs,
                points=_marks(there, transform(start)),
                answers=_marks(there, answers),
            ),
        ]
        if seen:
            panels.append(Panel("Source, preprocessed", here, embedded(here.grey(seen.source))))
            panels.append(Panel("Target, preprocessed", there, embedded(there.grey(seen.target))))
        if result.transform:
            before, after = (embedded(blended(mine, here.grey(target, t))) for t in (None, transform))
            panels.append(Panel("Overlay", here, after, before))
            panels.append(Panel("Deformation", there, theirs, lines=_lattice(here, there, transform)))
        if maps:
            own, carried = here.sample(maps[0], nearest=True), here.sample(maps[1], transform, nearest=True)
            panels.append(Panel("Source's labels", here, embedded(outlined(mine, own, colours))))
            panels.append(Panel("Target's, carried over", here, embedded(outlined(mine, carried, colours))))
        planes.append(panels)
    notes = ["Keypoints are projected onto each plane."] * (source.grid.dim == 3 and len(start) > 0)
    notes += [f"The first {_MAX_MARKS} keypoints are shown."] * (len(start) > _MAX_MARKS)
    return Card(result, planes, " ".join(notes), colours)


def mean_panels(run: RunResult) -> list[Panel]:
    return [
        Panel(title, mean.view, embedded(values))
        for mean in run.means
        for title, values in (
            ("Reference", mean.reference),
            ("Mean before", mean.before),
            ("Mean after", mean.after),
        )
    ]


def _label_maps(dataset: Dataset, pair: Pair, scene: Scene) -> tuple[Image, Image] | None:
    with contextlib.suppress(InputError, KeyError):  # they may have gone since the run
        ours, theirs = dataset.labels[pair.id]
        return load_labels(ours, scene.source.grid), load_labels(theirs, scene.target.grid)
    return None


def subject_card(folder: RunFolder, result: SubjectResult, subject: Labelled) -> Card:
    if result.status == "failed":
        return Card(result)
    name = f"{safe_name(subject.id)}.nii.gz"
    try:
        image = subject.image.read()
        confidence = placed(read_stack(folder.path / "confidence" / name), image.grid).image()
        maps = {"Segmentation": load_labels(ImageFile(folder.path / "labels" / name), image.grid)}
        if subject.labels:
            maps["Reference"] = load_labels(subject.labels, image.grid)
    except InputError as error:
        return Card(result, note=f"Not drawn: {error}")
    values = np.unique(np.concatenate([np.unique(labels.voxels) for labels in maps.values()]))
    colours = dict(zip(values[values != 0].tolist(), itertools.cycle(PALETTE)))
    planes = []
    for view in views(image.grid, _busiest(maps["Segmentation"])):
        grey = view.grey(image)
        pictures = {title: outlined(grey, view.sample(m, nearest=True), colours) for title, m in maps.items()}
        pictures = {"Subject": grey, **pictures, "Confidence": view.sample(confidence, nearest=True)}
        planes.append([Panel(title, view, embedded(picture)) for title, picture in pictures.items()])
    return Card(result, planes, colours=colours)


def _busiest(labels: Image) -> Array:
    """The point whose three slices hold the most labelled voxels."""
    inside, axes = labels.voxels != 0, range(labels.grid.dim)
    return labels.grid.to_world([inside.sum(tuple(set(axes) - {axis})).argmax() for axis in axes][::-1])


def _marks(view: View, points: Array) -> list[list[float]]:
    return list(view.to_pixels(points[:_MAX_MARKS]).round(1).tolist())


def _lattice(here: View, there: View, transform: Transform, cell: int = 20) -> str:
    """A square lattice on the source, where the transform takes it."""
    across, down = (np.linspace(0, n, max(2, 4 * round(n / cell) + 1)) for n in here.size)
    nodes = np.dstack(np.meshgrid(across, down))
    moved = there.to_pixels(transform(here.to_world(nodes.reshape(-1, 2)))).reshape(nodes.shape)
    lines = (*moved[::4], *moved.swapaxes(0, 1)[::4])
    return "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines)
