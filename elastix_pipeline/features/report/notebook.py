"""A registration and a run as Jupyter shows them: small, without scripts, and in the notebook's colours."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.core.datasets.loading import load_pair
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import PairResult, Row, RunResult
from elastix_pipeline.core.run import Features
from elastix_pipeline.core.run.layouts import reopen_dataset
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Image, Transform
from elastix_pipeline.geometry.planes import PIXELS, planes_through
from elastix_pipeline.geometry.shrinking import thumbnail

from .cards import Panel, middle
from .drawing import embedded
from .outliers import worst_first
from .overlays import before_and_after
from .page import environment

_ROWS, _DRAWN, _VOLUME_ACROSS, _PANEL_PIXELS = 10, 3, 112, 200
_COLUMNS = (
    "id",
    "status",
    "mean_error",
    "mean_dice",
    "similarity",
    "fallback",
    "undone",
    "decision",
    "message",
)
Preview = Callable[[], Image]
"""Gives a small version of an image, which may still have to be read."""


def _small(image: Image) -> Image:
    return thumbnail(image, PIXELS if image.grid.dim == 2 else _VOLUME_ACROSS)


def kept_preview(image: Image) -> Preview:
    """It holds a byte for each voxel of a thumbnail, and nothing of the image itself."""
    small = _small(image)
    low, high = np.percentile(small.voxels, [0.1, 99.9])
    shares = np.clip((small.voxels - low) / (high - low or 1), 0, 1)
    return functools.partial(Image, np.rint(255 * shares).astype(np.uint8), small.grid)


def stored_previews(folder: Path, name: str, features: Features) -> tuple[Preview, Preview]:
    """Of a run's pair, whose files are read only if it is drawn."""
    read = functools.partial(_stored, RunFolder(folder), name, features)
    return functools.partial(read, 0), functools.partial(read, 1)


def _stored(folder: RunFolder, name: str, features: Features, side: int) -> Image:
    return next(_read_previews(folder, folder.read(), [name], features))[side]


def _read_previews(
    folder: RunFolder, run: RunResult, names: Sequence[str], features: Features
) -> Iterator[tuple[Image, Image]]:
    dataset = reopen_dataset(folder, run, features)
    pairs = {pair.id: pair for pair in dataset.pairs if pair.images}
    for name in names:
        if name not in pairs:
            raise InputError(f"{run.data} has no images of '{name}'.")
        call = functools.partial(_read_pair, pairs[name], folder.whole_pair(run, name))
        yield reading(pairs[name].images.values(), call)


def _read_pair(pair: Pair, result: PairResult) -> tuple[Image, Image]:
    images = load_pair(pair)[0]
    for now, then in ((images.source, result.source), (images.target, result.target)):
        if then and not now.grid.whole.matches(then.whole):
            raise InputError("an image has changed since the run.")
    return _small(images.source), _small(images.target)


def _overlays(source: Image, target: Image, transform: Transform) -> list[Panel]:
    source, target = (image.with_voxels(image.voxels.astype(np.float32)) for image in (source, target))
    panels = []
    for plane in planes_through(
        source.grid, middle(source), PIXELS if source.grid.dim == 2 else _PANEL_PIXELS
    ):
        before, after = map(embedded, before_and_after(plane, source, target, transform))
        panels.append(Panel(plane.name, plane, after, before))
    return panels


def registration_html(row: Row, transform: Transform, previews: tuple[Preview, Preview]) -> str:
    """`row` has its status, message and measures."""
    panels, problem = [], ""
    try:
        panels = _overlays(previews[0](), previews[1](), transform)
    except Exception as error:  # showing a result must never hide it
        problem = str(error)
    return _render("registration", row, panels, problem)


def run_html(path: Path, summary: Row, cases: Sequence[Row], features: Features) -> str:
    """The counts, and the few pairs to look at first."""
    rows = sorted(cases, key=lambda row: (row["status"] != "failed", row["status"] != "suspect"))
    drawn, problem = {}, ""
    try:
        run = (folder := RunFolder(path)).read()
        if [(p.id, p.status, p.seconds) for p in run.pairs] != [
            (r["id"], r["status"], r["seconds"]) for r in cases
        ]:
            raise InputError("the folder now holds another run.")
        by_id = {row["id"]: row for row in cases}
        rows = [by_id[result.id] for result in worst_first(run) if result.id in by_id]
        names = [row["id"] for row in rows if row["status"] != "failed"][:_DRAWN]
        for name, images in zip(names, _read_previews(folder, run, names, features), strict=True):
            drawn[name] = _overlays(*images, folder.whole_pair(run, name).transform or Transform())
    except Exception as error:  # as above
        problem = str(error)
    columns = [name for name in _COLUMNS if any(row.get(name) not in (None, "") for row in rows[:_ROWS])]
    return _render("run", path, summary, columns, rows[:_ROWS], drawn, problem)


def _render(macro: str, *values: Any) -> str:
    text = getattr(environment().get_template("notebook.html").module, macro)(*values)
    return str(text).encode(errors="backslashreplace").decode()  # a file's name may not be UTF-8
