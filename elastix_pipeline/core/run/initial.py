"""The transform that a pair is given to start from, whichever program made it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from elastix_pipeline.core.elastix import transformix
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.store import RunFolder, last_transform_in
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.reading import reading
from elastix_pipeline.formats.transforms import matrices
from elastix_pipeline.formats.transforms.reading import read_transform
from elastix_pipeline.geometry import Affine, Array, Grid, Points, Transform
from elastix_pipeline.geometry.fields import explicit
from elastix_pipeline.geometry.points import measured_in
from elastix_pipeline.geometry.worlds import same_field

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """An earlier registration to start from, with the grids that it was found on."""

    transform: Transform
    source: Grid
    target: Grid
    release: str = ""
    """The one that stored it, if that may have read files otherwise."""


def with_start(pair: ImagePair, spec: Spec, own: Path | Transform | None = None) -> ImagePair:
    """The pair with any landmarks of the spec, and with its `own` initial transform or else the spec's."""
    if spec.landmarks:
        here = _written(spec.landmarks.source, pair.source.grid, "source")
        pair = replace(pair, landmarks=(here, _written(spec.landmarks.target, pair.target.grid, "target")))
    if isinstance(own, Transform):
        return replace(pair, initial=own)
    if not (path := own or spec.initial):
        return pair
    source, target = pair.source.grid, pair.target.grid
    if (path / "store").is_dir():
        found = _of_a_run(path, pair.id, source, target)
    else:
        with reading(path):
            found = _of_a_file(path, source, target)
    return replace(pair, initial=_usable(found, path, source))


def with_held_start(pair: ImagePair, spec: Spec, held: Start | Array) -> ImagePair:
    """As `with_start`, from what a caller holds: a registration, or a matrix like that of an export."""
    source, target = pair.source.grid, pair.target.grid
    if isinstance(held, Start):
        forward = explicit(held.transform, held.source)[0]  # elastix cannot invert a warp
        found = _restated(replace(held, transform=forward), "initial", source, target)
    else:
        with naming("initial"):
            found = Transform((matrices.as_affine(held, source.dim),))
        found = found.restated(
            source=(measured_in(source, "plain"), source), target=(measured_in(target, "plain"), target)
        )
    return with_start(pair, spec, _usable(found, "initial", source))


def _usable(found: Transform, name: object, source: Grid) -> Transform:
    if found.is_collapsed:
        raise InputError(f"{name}: the transform cannot be inverted. Is it the right file?")
    return found if found.steps else Transform((Affine.between(source, source),))


def _written(rows: Sequence[Sequence[float]], grid: Grid, side: str) -> Array:
    if len(rows[0]) != grid.dim:
        raise InputError(
            f"landmarks: they are {len(rows[0])}D, and the images {grid.dim}D. Give {grid.dim}D."
        )
    world = Points(np.array(rows)).world(grid)
    if not grid.contains(world, margin=0.25).all():
        raise InputError(f"landmarks.{side}: some lie far outside the image ({grid}). Give LPS positions.")
    return world


@lru_cache(maxsize=1)
def _run_in(path: Path, state: object) -> RunResult:
    """Read once for all pairs, and again when the `state` of its index changes."""
    return RunFolder(path).read()


def _of_a_run(path: Path, name: str, source: Grid, target: Grid) -> Transform:
    """The pair of that name, or the only one. It may have been found on thumbnails."""
    run = _run_in(path, signature(path / "store/index.json"))
    result = RunFolder(path).registered_pair(run, name if len(run.pairs) > 1 else None)
    assert result.transform and result.source and result.target
    start = Start(result.transform, result.source, result.target, run.misreading_release)
    return _restated(start, path, source, target)


def _restated(stored: Start, path: Path | str, source: Grid, target: Grid) -> Transform:
    if stored.source.dim != source.dim:
        raise InputError(
            f"{path}: its pair is {stored.source.dim}D, and this one {source.dim}D. Give another."
        )

    def then_and_now(then: Grid, now: Grid) -> tuple[Grid, Grid]:
        if stored.release and not then.matches(now) and (then.in_mm or now.in_mm):
            log.warning(
                "%s: release %s registered an image of %s, and this one is read as %s. "
                "If they are the same file, register it again.",
                *(path, stored.release, then, now),
            )
        if stored.release and now.in_itk and then.matches(now.in_itk):
            return then, now
        return then.resized(now.size) if not now.in_mm and same_field(now, then) else now, now

    return stored.transform.restated(
        source=then_and_now(stored.source.whole, source.whole),
        target=then_and_now(stored.target.whole, target.whole),
    )


def _of_a_file(path: Path, source: Grid, target: Grid) -> Transform:
    file = last_transform_in(path) if path.is_dir() else path
    if not file:
        raise InputError("it holds neither a run nor TransformParameters files. Name a transform.")
    return read_transform(file, source, target, transformix.from_maps)
