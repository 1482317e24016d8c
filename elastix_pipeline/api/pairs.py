"""The ways to a `Registration`: `register`, `load` and `chain`."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elastix_pipeline.core.datasets.remarks import warn_of_remarks
from elastix_pipeline.core.datasets.roles import channel_roles
from elastix_pipeline.core.elastix.beside import spare_core
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.pair import register_pair, warn_of_results
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run.initial import with_held_start, with_start
from elastix_pipeline.core.run.workers.capacity import has_spare_core
from elastix_pipeline.core.spec import Spec, load_spec
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.errors import InputError, RegistrationError, kind_of
from elastix_pipeline.features.apply import chain as chains
from elastix_pipeline.features.apply.moving import Alignment
from elastix_pipeline.features.report.notebook import kept_preview
from elastix_pipeline.geometry import Points

from . import conversion
from .calls import AnyPath, numbers, point_rows, public
from .originals import Original, previews_of, stored_originals
from .registration import Registration

log = logging.getLogger(__name__)


@public
def register(
    source: Any,
    target: Any,
    *,
    spec: AnyPath | Sequence[AnyPath] | Mapping[str, Any] = "affine",
    overrides: Mapping[str, Any] | None = None,
    source_mask: Any = None,
    target_mask: Any = None,
    also: Sequence[tuple[Any, Any]] | None = None,
    source_guide: Any = None,
    target_guide: Any = None,
    landmarks: tuple[ArrayLike, ArrayLike] | None = None,
    points: ArrayLike | None = None,
    uncertainty: bool = False,
    initial: Any = None,
) -> Registration:
    """Register two images in this process, and store nothing.

    Args:
        source: The image on which points are given, which elastix calls fixed. It is a path, an array
            indexed `[z, y, x]`, or an image of nibabel, ANTsPy, ITK or SimpleITK.
        target: The image on which the points are sought, which elastix calls moving.
        spec: The name of a bundled spec, such as `rigid`, `affine` or `deformable`, a YAML file, or a dict
            of the same keys. An elastix parameter file, or a list of them, runs as in plain elastix.
        overrides: Keys of the spec to change, as `--set` takes them: `{"check.max_drift": 1}`.
        source_mask: An image that is non-zero where the source counts, or the path of a GeoJSON.
        target_mask: The same for the target.
        also: Further channels, as `[(source, target), ...]`, which are registered together with the first.
        source_guide: A label map of the source, or the path of a GeoJSON. Its labels are to meet the equal
            ones of `target_guide`.
        target_guide: The same for the target.
        landmarks: Matched source and target points in LPS, whose fit is the start.
        points: The source's keypoints, which only the stage `template` needs.
        uncertainty: Whether to prepare `Registration.uncertainty`, which takes up to twice as long.
        initial: The start: a transform's file or a run's folder, as `--initial` takes them; a
            `Registration`; or a matrix from source to target positions in LPS, as `Registration.matrix` is.

    Returns:
        The transform, with the verdict of the check.

    Raises:
        InputError: An image, the spec or an argument cannot be used.
        RegistrationError: A stage failed.

    Examples:
        The target is the source moved 5 pixels right and 3 down.

        >>> import numpy as np, skimage.data
        >>> import elastix_pipeline as ep
        >>> photo = skimage.data.camera()[::4, ::4]
        >>> source, target = photo[3:, 5:], photo[:-3, :-5]
        >>> found = ep.register(source, target, spec="rigid")
        >>> found.status
        'ok'
        >>> found.map_points([[40, 60]]).round()
        array([[45., 63.]])
    """
    overrides = {**(overrides or {}), **({"check.uncertainty": True} if uncertainty else {})}
    loaded = load_spec(spec if isinstance(spec, str | PathLike | Mapping) else list(spec), overrides)
    if (source_guide is None) != (target_guide is None):
        raise InputError("source_guide and target_guide need each other. Give both, or neither.")
    by_role = {
        "source": source,
        "target": target,
        "source_mask": source_mask,
        "target_mask": target_mask,
        "source_guide": source_guide,
        "target_guide": target_guide,
    }
    images, record = conversion.as_whole_pair(loaded, by_role | _further_channels(also))
    ours, theirs = images.source.grid, images.target.grid
    if landmarks is not None:
        if len(sides := list(landmarks)) != 2:
            raise InputError(f"landmarks has {len(sides)} items. Give (source_points, target_points).")
        here, there = (Points(point_rows(side, ours.dim, "landmarks")) for side in sides)
        here.match(there)
        images = replace(images, landmarks=(here.world(ours), there.world(theirs)))
    if points is not None:
        images = replace(images, keypoints=Points(point_rows(points, ours.dim, "points")).world(ours))
    warn_of_ignored(loaded, Use("memory"))
    started = [_with_initial(images, loaded, initial)]
    previews = kept_preview(images.source), kept_preview(images.target)
    del images
    with spare_core(is_free=has_spare_core()):
        result = register_pair(loaded, started.pop())  # handed over, so that it can free them
    result = record.added_to(result)
    warn_of_results(loaded, [result])
    warn_of_remarks([result])
    if result.log:
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="elastix-", suffix=".log", delete=False
        ) as file:
            file.write(result.log)
        raise RegistrationError(f"{result.message} (elastix's log is {file.name})")
    _warn_if_not_as_asked(loaded, result)
    originals = Original.of(source, result.digests[0]), Original.of(target, result.digests[1])
    return Registration(Alignment.of(result, loaded), previews, originals)


def _further_channels(also: Sequence[tuple[Any, Any]] | None) -> dict[str, Any]:
    """Return the images of `also` by role."""
    by_role: dict[str, Any] = {}
    for number, images in enumerate(() if also is None else also, 2):
        if not isinstance(images, tuple | list) or len(images) != 2:
            raise InputError(
                f"also holds {kind_of(images)} that is no pair of images. Give also=[(source, target), ...]."
            )
        by_role |= zip(channel_roles(number), images, strict=True)
    return by_role


def _warn_if_not_as_asked(spec: Spec, result: PairResult) -> None:
    """A script never prints the result. An undone linear stage is usual, and later stages make up for it."""
    if result.fallback == "used":
        log.warning(
            "the fallback made this result, and not the spec's stages. Registration.fallback says so."
        )
    stages = spec.fallback if result.fallback == "used" else spec.stages
    for stage in stages:
        if stage.is_warp and stage.name in result.undone:
            log.warning("the warp of the stage '%s' was undone. Registration.undone says so.", stage.name)


def _with_initial(images: ImagePair, spec: Spec, initial: Any) -> ImagePair:
    if initial is None or isinstance(initial, str | PathLike):
        return with_start(images, spec, None if initial is None else Path(initial))
    if isinstance(initial, Registration):
        return with_held_start(images, spec, initial._alignment.as_start())  # noqa: SLF001
    remedy = "Give a path, a Registration, or a 4×4 matrix of finite numbers."
    matrix = numbers(initial, "initial", remedy)
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise InputError(f"initial is {kind_of(initial)} of shape {matrix.shape}. {remedy}")
    return with_held_start(images, spec, matrix)


@public
def load(folder: AnyPath, pair: str | None = None) -> Registration:
    """Open one pair's registration from a finished run, or one that was saved.

    Args:
        folder: The run's output folder, or a folder that `Registration.save` wrote.
        pair: The pair's id, as in `cases.csv`. It is needed only if the run has several pairs.

    Returns:
        The stored transform, with the verdict of the check.

    Raises:
        InputError: The folder holds no run, the id is unknown, or that pair failed.

    Examples:
        >>> os.mkdir("scans")
        >>> np.save("scans/first.npy", target)
        >>> np.save("reference.npy", source)
        >>> done = ep.run("rigid", data="scans", reference="reference.npy", out="runs/a", report=False)
        >>> ep.load("runs/a", "first").map_points([[40, 60]]).round()
        array([[45., 63.]])
    """
    stored = Alignment.stored(Path(folder), pair)
    originals = stored_originals(Path(folder), stored)
    return Registration(stored, previews_of(Path(folder), stored, originals), originals)


@public
def chain(*links: Registration) -> Registration:
    """Join registrations end to end, so that an image is interpolated only once.

    Args:
        *links: The registrations, of which each one's target is the next one's source.

    Returns:
        The registration from the first source to the last target. It is suspect if any link is.

    Raises:
        InputError: Two links do not meet.

    Examples:
        >>> there_and_back = ep.chain(found, found.inverse())
        >>> there_and_back.map_points([[40, 60]]).round()
        array([[40., 60.]])
    """
    if not links:
        raise InputError("chain() takes registrations, as in chain(load('runs/a'), load('runs/b')).")
    ends = links[0]._previews[0], links[-1]._previews[1]  # noqa: SLF001
    originals = links[0]._originals[0], links[-1]._originals[1]  # noqa: SLF001
    return Registration(chains.chain([link._alignment for link in links]), ends, originals)  # noqa: SLF001
