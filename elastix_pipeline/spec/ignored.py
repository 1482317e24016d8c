"""Settings that cannot act, each told with its key, its origin and the remedy."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from pydantic import BaseModel

from elastix_pipeline.io.text.origins import Origin

from .files import is_bundled
from .model import Spec
from .parameters import (
    FIXED_VALUES,
    can_stiffen,
    is_bspline,
    key_against_levels,
    replay_only_keys,
    uneven_lists,
)
from .stages import AnyStage, Elastix, Initial, Landmarks, Steps, Template

log = logging.getLogger(__name__)
_GRID_KEYS = ("FinalGridSpacingInPhysicalUnits", "FinalGridSpacingInVoxels")


@dataclass(frozen=True)
class Ignored:
    path: str
    """The setting's dotted path, such as ``stages.2.adapt.step``."""
    why: str
    """What becomes of it and the remedy, in words that follow the key."""
    this_run: bool = False
    """Whether it may act in another run. A file can serve many runs, so only `--set` is then told."""


def warn(spec: Spec, found: Iterable[Ignored]) -> None:
    """One line for each file and reason."""
    grouped: dict[tuple[Origin, str], dict[str, Origin]] = defaultdict(dict)
    for each in found:
        origin = spec.origins.get(each.path)
        if origin and not (each.this_run and origin.file):
            grouped[replace(origin, line=None), each.why].setdefault(_key_name(spec, each.path), origin)
    for (file, why), keys in grouped.items():
        log.warning("%s: %s: %s", next(iter(keys.values())) if len(keys) == 1 else file, ", ".join(keys), why)


def _key_name(spec: Spec, path: str) -> str:
    """A map's key by itself, and any other as `--set` takes it."""
    group, *rest = path.split(".")
    if group not in ("stages", "fallback") or not rest:
        return path
    name = getattr(spec, group)[int(rest[0])].name
    return rest[2] if rest[1:2] == ["elastix"] else ".".join((group, name, *rest[1:]))


def changed(
    options: BaseModel, prefix: str, names: Iterable[str], why: str, *, this_run: bool = False
) -> list[Ignored]:
    """Those of the named options that are not at their default."""
    fields = type(options).model_fields
    return [Ignored(prefix + n, why, this_run) for n in names if getattr(options, n) != fields[n].default]


def in_spec(spec: Spec) -> Iterator[Ignored]:
    """What the spec alone shows."""
    for path, stage in spec.all_stages():
        yield from _in_stage(spec, stage, path)
    yield from _in_check(spec)
    yield from _in_fusion(spec)
    maps = [stage for _, stage in spec.all_stages() if isinstance(stage, Elastix)]
    drawn = any(isinstance(stage, Template) and stage.mend != "none" for _, stage in spec.all_stages())
    if not drawn and all("RandomSeed" in stage.parameters for stage in maps):
        why = "no stage draws on it, as a map's own RandomSeed goes first. Leave it out."
        yield from changed(spec, "", ["seed"], why)
    if not maps:
        why = "only elastix stages use it, and there are none. Leave it out, and use --jobs."
        yield from changed(spec, "", ["threads"], why)


def _in_stage(spec: Spec, stage: AnyStage, path: str) -> Iterator[Ignored]:
    if isinstance(stage, Elastix):
        yield from _in_map(spec, stage, f"{path}.elastix.")
        yield from _in_adapt(spec, stage, path)
    elif isinstance(stage, Initial | Landmarks | Steps) and stage.preprocess:
        yield Ignored(f"{path}.preprocess", "this stage does not look at the images. Leave it out.")
    elif isinstance(stage, Template) and stage.mend == "none":
        why = "it does nothing under 'mend: none'. Set mend, or leave it out."
        yield from changed(stage, f"{path}.template.", ["samples", "tolerance"], why)


def _in_map(spec: Spec, stage: Elastix, prefix: str) -> Iterator[Ignored]:
    parameters = stage.parameters
    for key, (value, reason) in FIXED_VALUES.items():
        if parameters.get(key, value) != value:
            yield Ignored(prefix + key, f"replaced by {str(value).lower()}, as {reason}. Leave it out.")
    if "replay" not in (spec.write or ()):
        for key in replay_only_keys(parameters):
            yield Ignored(
                prefix + key,
                "elastix writes files of its own only under --write replay. Add that, or leave this out; "
                "images come from --write warped and from apply.",
            )
    if not stage.depends_on_contrast or spec.contrasts:
        why = "this stage tries no filters for two contrasts. Leave it out."
        yield from changed(stage, prefix.removesuffix("elastix."), ["contrast_lead"], why)
    if parameters.get("DefaultPixelValue", spec.fill) != spec.fill:
        why = "only the last one among the spec's stages fills the images. Put the value there."
        yield Ignored(prefix + "DefaultPixelValue", why)
    for key, why in () if stage.adapt else uneven_lists(parameters):
        yield Ignored(prefix + key, why)


def _in_adapt(spec: Spec, stage: Elastix, path: str) -> Iterator[Ignored]:
    if not (adapt := stage.adapt):
        return
    parameters, prefix = stage.parameters, f"{path}.adapt."
    if adapt.by_level and (key := key_against_levels(parameters)):
        where = spec.origins.get(f"{path}.elastix.{key}")
        why = f"the stage runs in one call, as its {key} ({where}) needs that. "
        why += f"Set by_level to false, or change {key}."
        yield Ignored(prefix + "by_level", why)
    in_levels = adapt.by_level and is_bspline(parameters) and not key_against_levels(parameters)
    if not in_levels or not can_stiffen(parameters):
        why = "it needs a B-spline that runs by level, and stiffness needs a single Metric. Leave it out."
        unused = changed(adapt, prefix, ["stiffness"] + ["setback"] * (not in_levels), why)
        yield from (each for each in unused if not is_bundled(spec.origins.get(each.path)))
    grids = ["grid_2d", "grid_3d", "closest"]
    if not is_bspline(parameters):
        yield from changed(adapt, prefix, grids, "only a B-spline has a grid. Leave it out.")
    if stage.dimension:
        why = f"the stage runs only in {stage.dimension}D. Set grid_{stage.dimension}d instead."
        yield from changed(adapt, prefix, [f"grid_{5 - stage.dimension}d"], why)
    replaced = {"MaximumStepLength": ["step"], "NumberOfResolutions": ["coarsest"]}
    replaced |= dict.fromkeys(_GRID_KEYS, grids)
    for key in sorted(replaced.keys() & parameters.keys()):
        cause = spec.origins.get(f"{path}.elastix.{key}")
        why = f"the map's {key} ({cause}) goes first. Remove one of them."
        for own in changed(adapt, prefix, replaced[key], why):
            # To override a bundled value is no mistake.
            if is_bundled(cause) or not is_bundled(spec.origins.get(own.path)):
                yield own


def _in_check(spec: Spec) -> Iterator[Ignored]:
    check = spec.check
    if not check.enabled:
        for_radii = ("across", "max_radius") if check.uncertainty else ()
        limits = type(check).model_fields.keys() - {"enabled", "uncertainty", *for_radii}
        why = "the check is off. Set check.enabled to true."
        yield from changed(check, "check.", sorted(limits), why, this_run=True)
    elif not check.uncertainty:
        yield Ignored("check.max_radius", "there are no radii. Add --uncertainty.", this_run=True)


def _in_fusion(spec: Spec) -> Iterator[Ignored]:
    method = spec.fusion.method
    unused = ["patch_sigma", "search_radius", "smoothing", "locality", "unwarped"] * (method != "patch")
    why = f"the method '{method}' does not use it. Set fusion.method to patch."
    found = changed(spec.fusion, "fusion.", unused + ["sharpness"] * (method == "majority"), why)
    return (each for each in found if not is_bundled(spec.origins.get(each.path)))
