"""Warnings of settings that cannot act. An option says so beside itself; a map's keys are judged here."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.origins import Origin

from .base import Ignored, Options, Use
from .files import bundled_map, is_bundled
from .model import STAGE_LISTS, Spec
from .parameters import (
    FIXED_VALUES,
    can_stiffen,
    has_penalty,
    key_against_levels,
    replay_only_keys,
    uneven_lists,
    why_idle,
    with_bending_penalty,
)
from .result_image import is_followed, why_not_followed
from .schedules import in_dimension, misread_verbatim
from .stages import SHARED_KEYS, AnyStage, Elastix

log = logging.getLogger(__name__)
_GRID_KEYS = ("FinalGridSpacingInPhysicalUnits", "FinalGridSpacingInVoxels")
_MOST = 0.75
_FOR_MASK = {
    "ImageSampler": "replaced on some calls, since a sparse mask needs RandomSparseMask, and that "
    "sampler needs a mask. Grid and Full are never replaced.",
}
_RAISED = (
    "raised under a mask, so that this many samples fall inside it. 'show' with a pair prints the values."
)


def warn_of_ignored(spec: Spec, use: Use) -> None:
    """Call it whenever more is known of the use. Nothing is told twice."""
    found = list(spec.ignored(use))
    for key, options in spec:
        if isinstance(options, Options):
            found += _under(key, options.ignored(use))
    for path, stage in spec.all_stages():
        found += _under(path, _in_stage(spec, stage, path, use))
    warn(spec, found)


def warn(spec: Spec, found: Iterable[Ignored]) -> None:
    """One line for each file and reason."""
    grouped: dict[tuple[Origin, str], dict[str, Origin]] = defaultdict(dict)
    for each in found:
        origin = spec.origins.get(each.key)
        if not origin or each in spec.told or (each.this_run and origin.file):
            continue
        if not (each.if_own and is_bundled(origin)):
            grouped[replace(origin, line=None), each.why].setdefault(_key_name(spec, each.key), origin)
            spec.told.add(each)
    for (file, why), keys in grouped.items():
        log.warning("%s: %s: %s", next(iter(keys.values())) if len(keys) == 1 else file, ", ".join(keys), why)


def _key_name(spec: Spec, path: str) -> str:
    """A map's key by itself, and any other as `--set` takes it."""
    group, *rest = path.split(".")
    if group not in STAGE_LISTS or not rest:
        return path
    name = getattr(spec, group)[int(rest[0])].name
    return rest[2] if rest[1:2] == ["elastix"] else ".".join((group, name, *rest[1:]))


def _under(path: str, found: Iterable[Ignored]) -> Iterator[Ignored]:
    return (replace(each, key=f"{path}.{each.key}") for each in found)


def _in_stage(spec: Spec, stage: AnyStage, path: str, use: Use) -> Iterator[Ignored]:
    for each in stage.ignored(use):
        yield each if each.key in SHARED_KEYS else replace(each, key=f"{stage.kind}.{each.key}")
    dims = {grid.dim for grid in use.grids}
    suited = [dim for dim in dims if stage.suits(dim)]
    own = [key.removeprefix(f"{path}.") for key in spec.origins if key.startswith(f"{path}.")]
    if dims and not suited:
        leaves = [key for key in own if not any(other.startswith(f"{key}.") for other in own)]
        why = f"the stage '{stage.name}' does not run on these images. See 'show' with a pair."
        yield from (Ignored(key, why, this_run=True) for key in leaves)
    elif len(dims) == 1:
        why = f"the images are {suited[0]}D. Set the key for those."
        yield from (Ignored(key, why, this_run=True) for key in own if key.endswith(f"_{5 - suited[0]}d"))
    if isinstance(stage, Elastix):
        label = STAGE_LISTS[path.partition(".")[0]] + stage.name
        replaced = {key for name, key in use.replaced if name == label}
        yield from _under("elastix", [*_in_map(spec, stage), *_in_calls(stage, suited, replaced)])
        yield from _under("elastix", _under_components(spec, stage, path))
        yield from _under("adapt", _in_adapt(spec, stage, path))
        if not stage.depends_on_contrast or spec.contrasts:
            why = "this stage tries no filters for two contrasts. Leave it out."
            yield from stage.unused(["contrast_lead"], why)


def _in_map(spec: Spec, stage: Elastix) -> Iterator[Ignored]:
    parameters = stage.parameters
    for key, (value, reason) in FIXED_VALUES.items():
        if parameters.get(key, value) != value:
            yield Ignored(key, f"replaced by {str(value).lower()}, as {reason}. Leave it out.")
    if "replay" not in (spec.write or ()):
        why = "elastix writes files of its own only under --write replay. Add that, or leave this out; "
        why += "images come from --write warped and from apply."
        asked = replay_only_keys(parameters)
        yield from (Ignored(key, why) for key in asked if not is_followed(key, parameters[key]))
    yield from (Ignored(key, why) for key, why in why_not_followed(parameters, spec.interpolation).items())
    if parameters.get("DefaultPixelValue", spec.fill) != spec.fill:
        why = "only the last one among the spec's stages fills the images. Put the value there."
        yield Ignored("DefaultPixelValue", why)
    if not stage.adapt:
        yield from (Ignored(key, why) for key, why in uneven_lists(parameters))


def _under_components(spec: Spec, stage: Elastix, path: str) -> Iterator[Ignored]:
    """The keys that the map's optimiser, metric and other components do not read."""
    parameters, called = stage.parameters, dict(stage.parameters)
    if stage.adapt:
        called.setdefault("MaximumStepLength", 1)
        if stage.adapt.stiffness and _warps_by_level(stage) and can_stiffen(parameters):
            called = with_bending_penalty(called)
    origins = {key: spec.origins.get(f"{path}.elastix.{key}") for key in parameters}
    own = [key for key, origin in origins.items() if origin and not is_bundled(origin)]
    idle = {key: why for key in own if (why := why_idle(key, called))}
    if parameters.get("NewSamplesEveryIteration") is False:  # as elastix asks, for a sampler that draws none
        idle.pop("NewSamplesEveryIteration", None)
    base = bundled_map("base") if idle else {}
    # A copy of `base`, as in a run's spec.yaml, has values for other maps that its user did not write.
    is_copy = len(base.keys() & own) > _MOST * len(base)
    for key, why in idle.items():
        if not (is_copy and parameters[key] == base.get(key)):
            yield Ignored(key, why)


def _warps_by_level(stage: Elastix) -> bool:
    by_level = stage.adapt and stage.adapt.by_level and not key_against_levels(stage.parameters)
    return bool(by_level) and stage.is_warp


def _in_calls(stage: Elastix, dims: Iterable[int], replaced: set[str]) -> list[Ignored]:
    told: dict[str, str] = {}
    for dim in dims:
        if stage.verbatim:
            told |= misread_verbatim(stage.parameters, dim)
            continue
        with contextlib.suppress(InputError):  # the pair's message says so
            in_dimension(stage.parameters, dim, adapted=bool(stage.adapt), tell=told.__setitem__)
    for key, value in stage.parameters.items():
        # The values of `base` are written to be fitted to masks, as its comments say.
        if key in replaced and value != bundled_map("base").get(key):
            told[key] = _FOR_MASK.get(key, _RAISED)
    return [Ignored(key, why) for key, why in told.items()]


def _in_adapt(spec: Spec, stage: Elastix, path: str) -> Iterator[Ignored]:
    if not (adapt := stage.adapt):
        return
    parameters = stage.parameters
    if adapt.by_level and (key := key_against_levels(parameters)):
        where = spec.origins.get(f"{path}.elastix.{key}")
        why = f"the stage runs in one call, as its {key} ({where}) needs that. "
        yield Ignored("by_level", f"{why}Set by_level to false, or change {key}.")
    in_levels = _warps_by_level(stage)
    if not in_levels or not can_stiffen(parameters):
        why = "it needs a B-spline that runs by level, and stiffness needs a single Metric. Leave it out."
        yield from adapt.unused(
            ["stiffness"] if in_levels else ["stiffness", "setback", "detail"], why, if_own=True
        )
    if in_levels and has_penalty(parameters):
        why = "a map with a penalty of its own gets no looser levels. Use stiffness instead."
        yield from adapt.unused(["detail"], why, if_own=True)
    if idle := why_idle("MaximumStepLength", parameters):
        yield from adapt.unused(["step"], idle, if_own=True)
    grids = ["grid_2d", "grid_3d", "closest"]
    if not stage.is_warp:
        yield from adapt.unused(grids, "only a B-spline has a grid. Leave it out.")
    if stage.dimension:
        why = f"the stage runs only in {stage.dimension}D. Set grid_{stage.dimension}d instead."
        yield from adapt.unused([f"grid_{5 - stage.dimension}d"], why)
    replaced = {"MaximumStepLength": ["step"], "NumberOfResolutions": ["coarsest"]}
    replaced |= dict.fromkeys(_GRID_KEYS, grids)
    for key in sorted(replaced.keys() & parameters.keys()):
        cause = spec.origins.get(f"{path}.elastix.{key}")
        why = f"the map's {key} ({cause}) goes first. Remove one of them."
        yield from adapt.unused(replaced[key], why, if_own=not is_bundled(cause))
