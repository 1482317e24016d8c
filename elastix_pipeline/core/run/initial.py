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
from elastix_pipeline.formats.transforms.reading import from_plain_units, read_transform
from elastix_pipeline.geometry import Affine, Array, Grid, Points, Side, Transform
from elastix_pipeline.geometry.fields import explicit
from elastix_pipeline.geometry.worlds import same_field

log = logging.getLogger(__name__)
_LANDMARK_MARGIN = 0.25
"""How far outside its image a landmark may lie, as a share of the image's size. It was chosen by trial."""


@dataclass(frozen=True)
class Start:
    """An earlier registration to start from, with the grids that it was found on."""

    transform: Transform
    source: Grid
    target: Grid
    release: str = ""
    """The release that stored it, if that one may have read the images' files differently."""


def with_start(pair: ImagePair, spec: Spec, initial: Path | Transform | None = None) -> ImagePair:
    """Return the pair with any landmarks of the spec, and with `initial` or else the spec's transform.

    A path names a transform's file, a folder that elastix wrote, or a run's folder.
    """
    source, target = pair.source.grid, pair.target.grid
    if spec.landmarks:
        on_source = _landmark_positions(spec.landmarks.source, source, "source")
        on_target = _landmark_positions(spec.landmarks.target, target, "target")
        pair = replace(pair, landmarks=(on_source, on_target))
    if isinstance(initial, Transform):
        return replace(pair, initial=initial)
    path = initial or spec.initial
    if not path:
        return pair
    if (path / "store").is_dir():
        transform = _transform_of_run(path, pair.id, source, target)
    else:
        with reading(path):
            transform = _transform_in_file(path, source, target)
    return replace(pair, initial=_usable(transform, path, source))


def with_held_start(pair: ImagePair, spec: Spec, initial: Start | Array) -> ImagePair:
    """Return the pair as `with_start` does, from a registration in memory or a matrix like an export's."""
    source, target = pair.source.grid, pair.target.grid
    if isinstance(initial, Start):
        forward, _ = explicit(initial.transform, initial.source)  # elastix cannot invert a warp
        transform = _restated(replace(initial, transform=forward), "initial", source, target)
    else:
        with naming("initial"):
            affine = matrices.as_affine(initial, source.dim)
        transform = from_plain_units(Transform((affine,)), source, target)
    return with_start(pair, spec, _usable(transform, "initial", source))


def _usable(transform: Transform, name: Path | str, source: Grid) -> Transform:
    """Return the transform with at least one step, and refuse one that cannot be inverted."""
    if transform.is_collapsed:
        raise InputError(f"{name}: the transform cannot be inverted. Is it the right file?")
    if transform.steps:
        return transform
    identity = Affine.between(source, source)
    return Transform((identity,))


def _landmark_positions(rows: Sequence[Sequence[float]], grid: Grid, side: Side) -> Array:
    """Return the landmarks that a spec lists for one side, in the world of that side's grid."""
    dim = len(rows[0])
    if dim != grid.dim:
        raise InputError(f"landmarks: they are {dim}D, and the images {grid.dim}D. Give {grid.dim}D.")
    positions = Points(np.array(rows)).world(grid)
    if not grid.contains(positions, margin=_LANDMARK_MARGIN).all():
        raise InputError(f"landmarks.{side}: some lie far outside the image ({grid}). Give LPS positions.")
    return positions


def _transform_in_file(path: Path, source: Grid, target: Grid) -> Transform:
    file = last_transform_in(path) if path.is_dir() else path
    if not file:
        raise InputError("it holds neither a run nor TransformParameters files. Name a transform.")
    return read_transform(file, source, target, transformix.from_maps)


def _transform_of_run(path: Path, pair_id: str, source: Grid, target: Grid) -> Transform:
    """Return the transform of the run's pair of that id, or of its only pair."""
    run = _read_run(path, signature(path / "store/index.json"))
    wanted_id = pair_id if len(run.pairs) > 1 else None
    result = RunFolder(path).registered_pair(run, wanted_id)
    assert result.transform and result.source and result.target
    forward, _ = explicit(result.transform, result.source)  # a saved inverse may hold an inverted warp
    start = Start(forward, result.source, result.target, run.misreading_release)
    return _restated(start, path, source, target)


@lru_cache(maxsize=1)
def _read_run(path: Path, index_signature: object) -> RunResult:
    """Read the run once for all pairs, and again when the signature of its index changes."""
    return RunFolder(path).read()


def _restated(start: Start, name: Path | str, source: Grid, target: Grid) -> Transform:
    """Return an earlier registration's transform between the worlds of `source` and `target`."""
    if start.source.dim != source.dim:
        raise InputError(
            f"{name}: its pair is {start.source.dim}D, and this one {source.dim}D. Give another."
        )
    source, target = source.whole, target.whole
    earlier_source = _as_registered(source, start.source.whole, start.release, name)
    earlier_target = _as_registered(target, start.target.whole, start.release, name)
    return start.transform.restated(source=(earlier_source, source), target=(earlier_target, target))


def _as_registered(grid: Grid, registered: Grid, release: str, name: Path | str) -> Grid:
    """Return the voxels of `grid` as they lie in the world of the image that was `registered` earlier."""
    if release and not registered.matches(grid) and (registered.in_mm or grid.in_mm):
        log.warning(
            "%s: release %s registered an image of %s, and this one is read as %s. "
            "If they are the same file, register it again.",
            *(name, release, registered, grid),
        )
    was_read_as_in_itk = release and grid.in_itk and registered.matches(grid.in_itk)
    if was_read_as_in_itk:
        return registered
    may_have_been_thumbnail = not grid.in_mm and same_field(grid, registered)
    if may_have_been_thumbnail:
        return registered.resized(grid.size)
    return grid
