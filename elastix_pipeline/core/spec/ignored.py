"""Warnings of settings that have no effect.

Most options say in their own `ignored` method when they have none. layouts.py says which options are for
which layout of a dataset, and ignored_in_maps.py judges the keys of a parameter map.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from elastix_pipeline.formats.text.origins import Origin

from .base import OTHER_DIMENSION, Ignored, Options, Use
from .base_stage import SHARED_KEYS
from .files import is_bundled
from .ignored_in_maps import ignored_in_adapt, ignored_in_map
from .layouts import ignored_in_layout
from .model import STAGE_LISTS, Spec
from .stages import AnyStage, Elastix

log = logging.getLogger(__name__)


def warn_of_ignored(spec: Spec, use: Use) -> None:
    """Log a warning for the settings that have no effect in this use.

    Call it whenever more is known of the use. No warning is given twice.
    """
    ignored = list(spec.ignored(use))
    ignored += ignored_in_layout(spec, use)
    for key, options in spec:
        if isinstance(options, Options):
            ignored += _under(key, options.ignored(use))
    for path, stage in spec.all_stages():
        ignored += _under(path, _ignored_in_stage(spec, stage, path, use))
    warn(spec, ignored)


def warn(spec: Spec, ignored: Iterable[Ignored]) -> None:
    """Log one line for each file and reason, which names all the keys that it concerns."""
    grouped: dict[tuple[Origin, str], dict[str, Origin]] = defaultdict(dict)
    for setting in ignored:
        origin = spec.origins.get(setting.key)
        if origin is None or setting in spec.warned_of or _is_no_mistake(setting, origin):
            continue
        file = replace(origin, line=None)
        grouped[file, setting.why].setdefault(_key_name(spec, setting.key), origin)
        spec.warned_of.add(setting)

    for (file, why), origin_by_key in grouped.items():
        origins = list(origin_by_key.values())
        place = origins[0] if len(origins) == 1 else file
        log.warning("%s: %s: %s", place, ", ".join(origin_by_key), why)


def _is_no_mistake(setting: Ignored, origin: Origin) -> bool:
    if setting.only_this_run and origin.file:
        return True
    return setting.unless_bundled and is_bundled(origin)


def _key_name(spec: Spec, path: str) -> str:
    """Return a map's key by itself, and any other key as `--set` takes it."""
    group, *rest = path.split(".")
    if group not in STAGE_LISTS or not rest:
        return path
    position, *within_stage = rest
    if within_stage[:1] == ["elastix"]:
        return within_stage[1]
    stage = getattr(spec, group)[int(position)]
    return ".".join((group, stage.name, *within_stage))


def _under(path: str, ignored: Iterable[Ignored]) -> list[Ignored]:
    return [replace(setting, key=f"{path}.{setting.key}") for setting in ignored]


def _ignored_in_stage(spec: Spec, stage: AnyStage, path: str, use: Use) -> Iterator[Ignored]:
    """Yield the stage's settings that have no effect, with keys that are relative to its `path`."""
    for setting in stage.ignored(use):
        if setting.key in SHARED_KEYS:
            yield setting
        else:
            yield replace(setting, key=f"{stage.kind}.{setting.key}")

    dims = {grid.dim for grid in use.grids}
    yield from _ignored_in_dimension(spec, stage, path, dims)
    if not isinstance(stage, Elastix):
        return

    group = path.partition(".")[0]
    name_in_events = STAGE_LISTS[group] + stage.name
    replaced_keys = {key for name, key in use.replaced if name == name_in_events}
    suited_dims = [dim for dim in dims if stage.suits(dim)]
    yield from _under("elastix", ignored_in_map(spec, stage, path, suited_dims, replaced_keys))
    yield from _under("adapt", ignored_in_adapt(spec, stage, path))
    if not stage.depends_on_contrast or spec.contrasts:
        why = "this stage tries no filters for two contrasts. Leave it out."
        yield from stage.ignored_if_set(["contrast_lead"], why)


def _ignored_in_dimension(spec: Spec, stage: AnyStage, path: str, dims: set[int]) -> list[Ignored]:
    """Return all the keys of a stage that does not run on these images, or those for the other dimension."""
    if not dims:
        return []
    prefix = f"{path}."
    written = [key.removeprefix(prefix) for key in spec.origins if key.startswith(prefix)]

    if not any(stage.suits(dim) for dim in dims):
        leaves = [key for key in written if not any(other.startswith(f"{key}.") for other in written)]
        why = f"the stage '{stage.name}' does not run on these images. See 'show' with a pair."
        return [Ignored(key, why, only_this_run=True) for key in leaves]

    if len(dims) > 1:
        return []
    (dim,) = dims
    why = f"the images are {dim}D. Set the key for those."
    other_suffix = f"_{OTHER_DIMENSION[dim]}d"
    return [Ignored(key, why, only_this_run=True) for key in written if key.endswith(other_suffix)]
