"""The transform that a pair is given to start from, whichever program made it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats import elastix_chains, transforms
from ..formats.images import reading
from ..geometry import Affine, Grid, Transform
from ..geometry.placing import same_field
from ..geometry.points import ruled
from ..methods import elastix
from ..methods.scene import Scene
from ..spec import Spec
from ..storage.folder import RunFolder
from .alignment import Alignment


def with_start(scene: Scene, spec: Spec, own: Path | None = None) -> Scene:
    """The scene with the pair's `own` initial transform, or else the spec's, if there is any."""
    if not (path := own or spec.initial):
        return scene
    source, target = scene.source.grid, scene.target.grid
    if (path / "store").is_dir():
        found = _of_a_run(path, scene.id, source, target)
    else:
        with reading(path):
            found = _of_a_file(path, source, target)
    if found.is_collapsed:
        raise InputError(f"{path}: the transform cannot be inverted. Is it the right file?")
    return replace(scene, initial=found if found.steps else Transform((Affine.between(source, source),)))


def _of_a_run(path: Path, name: str, source: Grid, target: Grid) -> Transform:
    """The pair of that name, or the only one. It may have been found on thumbnails."""
    several = len(RunFolder(path).read().pairs) > 1
    stored = Alignment.stored(path, name if several else None)
    if stored.source.dim != source.dim:
        raise InputError(
            f"{path}: its pair is {stored.source.dim}D, and this one {source.dim}D. Give another."
        )

    def then_and_now(then: Grid, now: Grid) -> tuple[Grid, Grid]:
        return then.resized(now.size) if not now.in_mm and same_field(now, then) else now, now

    return stored.transform.restated(then_and_now(stored.source, source), then_and_now(stored.target, target))


def _of_a_file(path: Path, source: Grid, target: Grid) -> Transform:
    if path.is_dir():
        if not (last := elastix_chains.last_in(path)):
            raise InputError("it holds neither a run nor TransformParameters files. Name a transform.")
        path = last
    ours, theirs = source.in_itk or source, target.in_itk or target
    if path.name.lower().endswith(transforms.FIELDS):
        found = transforms.read_field(path, ours)
    elif transforms.is_itk_transform(path):
        found = transforms.read_itk_transform(path, ours)
    elif elastix_chains.is_transform_file(path):
        maps = elastix_chains.read_chain(path)
        transforms.require_dimension(int(maps[-1].get("FixedImageDimension", source.dim)), source)
        if str(maps[-1].get("UseDirectionCosines")).lower() == "false":
            ours, theirs = map(partial(replace, direction=np.eye(source.dim)), (ours, theirs))
        found = elastix.from_maps(maps, ours)
    elif path.suffix.lower() == ".mat":
        raise InputError(
            "a .mat of text is FSL's or greedy's, and does not say in which space. Convert it to ITK's kind "
            "(c3d_affine_tool does), or name it .txt if it takes source to target LPS positions."
        )
    else:
        ours, theirs = ruled(source, "plain"), ruled(target, "plain")
        found = Transform((transforms.read_matrix(path, source.dim),))
    return found.restated((ours, source), (theirs, target))
