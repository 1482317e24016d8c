"""The transform that a pair is given to start from, whichever program made it."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.elastix import transformix
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.store import RunFolder, last_transform_in
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.features.apply.moving import Alignment
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.reading import read_stack, reading
from elastix_pipeline.formats.transforms import elastix_chains, fields, fsl, itk_transforms, lta, matrices
from elastix_pipeline.geometry import Affine, Array, Grid, Points, Transform
from elastix_pipeline.geometry.fields import explicit
from elastix_pipeline.geometry.points import measured_in
from elastix_pipeline.geometry.worlds import same_field

log = logging.getLogger(__name__)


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


def with_held_start(pair: ImagePair, spec: Spec, held: Alignment | Array) -> ImagePair:
    """As `with_start`, from what a caller holds: a registration, or a matrix like that of an export."""
    source, target = pair.source.grid, pair.target.grid
    if isinstance(held, Alignment):
        forward = explicit(held.transform, held.source)[0]  # elastix cannot invert a warp
        found = _of_an_alignment(replace(held, transform=forward), "initial", source, target)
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
    stored = Alignment.stored(path, name if len(run.pairs) > 1 else None, run)
    return _of_an_alignment(stored, path, source, target)


def _of_an_alignment(stored: Alignment, path: Path | str, source: Grid, target: Grid) -> Transform:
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
    if path.is_dir():
        if not (last := last_transform_in(path)):
            raise InputError("it holds neither a run nor TransformParameters files. Name a transform.")
        path = last
    ours, theirs = source.in_itk or source, target.in_itk or target
    if path.name.lower().endswith(fields.SUFFIXES):
        stack = read_stack(path)
        field = fsl.fnirt_field(path, stack, source, target) if fsl.is_warp(stack) else fields.field_of(stack)
        itk_transforms.require_dimension(field.grid.dim, source)
        ours, theirs = (ours, theirs) if field.as_in_itk else (source, target)
        found = fields.as_transform(field, ours.coarse(16).points(), path)
    elif itk_transforms.is_itk_transform(path):
        found = itk_transforms.read_itk_transform(path, ours)
    elif elastix_chains.is_transform_file(path):
        maps = elastix_chains.read_chain(path)
        itk_transforms.require_dimension(int(maps[-1].get("FixedImageDimension", source.dim)), source)
        if str(maps[-1].get("UseDirectionCosines")).lower() == "false":
            ours, theirs = map(partial(replace, direction=np.eye(source.dim)), (ours, theirs))
        found = transformix.from_maps(maps, ours)
    elif path.suffix.lower() == ".lta":
        return lta.read_lta(path, source, target)
    elif path.suffix.lower() in fsl.MATRIX_SUFFIXES:
        found = fsl.read_flirt(path)
        ours, theirs = fsl.readings(path, source, target)
    else:
        ours, theirs = measured_in(source, "plain"), measured_in(target, "plain")
        found = Transform((matrices.read_matrix(path, source.dim),))
    return found.restated(source=(ours, source), target=(theirs, target))
