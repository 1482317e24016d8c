"""The keys of an elastix stage's parameter map, and of its `adapt`, that have no effect."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.origins import Origin

from .base import OTHER_DIMENSION, Ignored
from .files import bundled_map, is_bundled
from .idle_keys import why_idle
from .model import Spec
from .parameters import (
    FIXED_VALUES,
    can_stiffen,
    has_penalty,
    key_against_levels,
    replay_only_keys,
    with_bending_penalty,
)
from .result_image import is_followed, why_not_followed
from .schedules import in_dimension, misread_verbatim, uneven_lists
from .stages import Elastix

_SHARE_OF_BASE_IN_A_COPY = 0.75
"""A map whose user wrote more than this share of the keys of `base` is a copy. Chosen by trial."""

_GRID_OPTIONS = ("grid_2d", "grid_3d", "closest")
_OPTIONS_THAT_A_KEY_OVERRIDES = {
    "FinalGridSpacingInPhysicalUnits": _GRID_OPTIONS,
    "FinalGridSpacingInVoxels": _GRID_OPTIONS,
    "MaximumStepLength": ("step",),
    "NumberOfResolutions": ("coarsest",),
}
"""By a key of the map: the options of `adapt` that would otherwise have set it."""

_SAMPLER_REPLACED = (
    "replaced on some calls, since a sparse mask needs RandomSparseMask, and that "
    "sampler needs a mask. Grid and Full are never replaced."
)
_SAMPLES_RAISED = (
    "raised under a mask, so that this many samples fall inside it. 'show' with a pair prints the values."
)


def ignored_in_map(
    spec: Spec, stage: Elastix, path: str, dims: Iterable[int], replaced_keys: set[str]
) -> Iterator[Ignored]:
    """Yield the keys of the stage's map that do not act as they are written.

    `dims` are the dimensions of the images on which the stage ran, and `replaced_keys` are the keys whose
    values some call of elastix could not take. Both are empty until a pair has been registered.
    """
    yield from _set_by_the_pipeline(stage.parameters)
    yield from _for_the_result_image(spec, stage.parameters)
    if not stage.adapt:
        yield from _as_ignored(uneven_lists(stage.parameters))
    yield from _as_ignored(_misread(stage, dims) | _replaced_under_mask(stage.parameters, replaced_keys))
    yield from _unread_by_components(spec, stage, path)


def ignored_in_adapt(spec: Spec, stage: Elastix, path: str) -> Iterator[Ignored]:
    """Yield the options of the stage's `adapt` that its map leaves without effect."""
    adapt = stage.adapt
    if not adapt:
        return
    parameters = stage.parameters

    obstacle = key_against_levels(parameters)
    if adapt.by_level and obstacle:
        origin = _origin_of(spec, path, obstacle)
        why = (
            f"the stage runs in one call, as its {obstacle} ({origin}) needs that. "
            f"Set by_level to false, or change {obstacle}."
        )
        yield Ignored("by_level", why)

    by_level = _is_warp_by_level(stage)
    why = "it needs a B-spline that runs by level, and stiffness needs a single Metric. Leave it out."
    if not by_level:
        yield from adapt.ignored_if_set(["stiffness", "setback", "detail"], why, unless_bundled=True)
    elif not can_stiffen(parameters):
        yield from adapt.ignored_if_set(["stiffness"], why, unless_bundled=True)
    if by_level and stage.symmetric:
        why = "a symmetric stage undoes no level. Leave it out."
        yield from adapt.ignored_if_set(["setback"], why, unless_bundled=True)
    if by_level and has_penalty(parameters):
        why = "a map with a penalty of its own gets no looser levels. Use stiffness instead."
        yield from adapt.ignored_if_set(["detail"], why, unless_bundled=True)

    why_no_step = why_idle("MaximumStepLength", parameters)
    if why_no_step:
        yield from adapt.ignored_if_set(["step"], why_no_step, unless_bundled=True)

    if not stage.is_warp:
        yield from adapt.ignored_if_set(_GRID_OPTIONS, "only a B-spline has a grid. Leave it out.")
    if stage.dimension:
        why = f"the stage runs only in {stage.dimension}D. Set grid_{stage.dimension}d instead."
        yield from adapt.ignored_if_set([f"grid_{OTHER_DIMENSION[stage.dimension]}d"], why)

    for key, options in _OPTIONS_THAT_A_KEY_OVERRIDES.items():
        if key in parameters:
            origin = _origin_of(spec, path, key)
            why = f"the map's {key} ({origin}) goes first. Remove one of them."
            yield from adapt.ignored_if_set(options, why, unless_bundled=not is_bundled(origin))


def _origin_of(spec: Spec, stage_path: str, key: str) -> Origin | None:
    return spec.origins.get(f"{stage_path}.elastix.{key}")


def _as_ignored(why_by_key: dict[str, str]) -> list[Ignored]:
    return [Ignored(key, why) for key, why in why_by_key.items()]


def _is_warp_by_level(stage: Elastix) -> bool:
    """Return whether the stage is a B-spline, each of whose levels is a call of elastix by itself."""
    if not stage.adapt or not stage.adapt.by_level:
        return False
    return stage.is_warp and not key_against_levels(stage.parameters)


def _set_by_the_pipeline(parameters: dict[str, Any]) -> Iterator[Ignored]:
    for key, fixed in FIXED_VALUES.items():
        if key in parameters and parameters[key] != fixed.value:
            yield Ignored(key, f"replaced by {str(fixed.value).lower()}, as {fixed.reason}. Leave it out.")


def _for_the_result_image(spec: Spec, parameters: dict[str, Any]) -> Iterator[Ignored]:
    """Yield the keys about elastix's own files and its resampling that nothing follows."""
    if "replay" not in (spec.write or ()):
        why = (
            "elastix writes files of its own only under --write replay. Add that, or leave this out; "
            "images come from --write warped and from apply."
        )
        for key in replay_only_keys(parameters):
            if not is_followed(key, parameters[key]):
                yield Ignored(key, why)
    yield from _as_ignored(why_not_followed(parameters, spec.interpolation))
    if "DefaultPixelValue" in parameters and parameters["DefaultPixelValue"] != spec.fill:
        why = "only the last one among the spec's stages fills the images. Put the value there."
        yield Ignored("DefaultPixelValue", why)


def _misread(stage: Elastix, dims: Iterable[int]) -> dict[str, str]:
    """Return what becomes of each key that is written for another dimension or number of levels."""
    why_by_key: dict[str, str] = {}

    def note(key: str, why: str) -> None:
        why_by_key[key] = why

    for dim in dims:
        if stage.verbatim:
            why_by_key.update(misread_verbatim(stage.parameters, dim))
            continue
        with contextlib.suppress(InputError):  # the pair's message reports it
            in_dimension(stage.parameters, dim, adapted=bool(stage.adapt), tell=note)
    return why_by_key


def _replaced_under_mask(parameters: dict[str, Any], replaced_keys: set[str]) -> dict[str, str]:
    why_by_key = {}
    for key, value in parameters.items():
        # The values of `base` are written to be fitted to masks, as its comments say.
        if key in replaced_keys and value != bundled_map("base").get(key):
            why_by_key[key] = _SAMPLER_REPLACED if key == "ImageSampler" else _SAMPLES_RAISED
    return why_by_key


def _unread_by_components(spec: Spec, stage: Elastix, path: str) -> list[Ignored]:
    """Return the user's keys that the map's optimiser, metric and other components do not read."""
    parameters = stage.parameters
    user_keys = []
    for key in parameters:
        origin = _origin_of(spec, path, key)
        if origin and not is_bundled(origin):
            user_keys.append(key)

    adapted = _with_adapted_components(stage)
    why_by_key = {}
    for key in user_keys:
        if key == "NewSamplesEveryIteration" and parameters[key] is False:
            continue  # elastix asks for this value with a sampler that draws no samples
        why = why_idle(key, adapted)
        if why:
            why_by_key[key] = why
    if not why_by_key:
        return []

    # A copy of `base`, as in a run's spec.yaml, has values for other maps that its user did not write.
    base = bundled_map("base")
    if len(base.keys() & user_keys) > _SHARE_OF_BASE_IN_A_COPY * len(base):
        why_by_key = {key: why for key, why in why_by_key.items() if parameters[key] != base.get(key)}
    return _as_ignored(why_by_key)


def _with_adapted_components(stage: Elastix) -> dict[str, Any]:
    """Return the map with those additions of `adapt` that decide which other keys elastix reads."""
    parameters = dict(stage.parameters)
    if not stage.adapt:
        return parameters
    parameters.setdefault("MaximumStepLength", 1)  # only its presence matters here
    if stage.adapt.stiffness and _is_warp_by_level(stage) and can_stiffen(parameters):
        return with_bending_penalty(parameters)
    return parameters
