"""Reading a list of stages as a spec writes it, and changing one that it inherits.

A stage is still a mapping here. Paths start from `folder`, and `where` begins each message.
"""

from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.origins import located

from .base import kinds_of
from .base_stage import SHARED_KEYS
from .files import name_of, override, read_map, with_absolute_paths
from .map_checks import require_runnable
from .merging import is_left_blank, merged, positions_of
from .stages import MAP_KEYS, AnyStage


def changed_stages(stages: list[Any], change: Any, folder: Path, where: str) -> list[Any]:
    """Return the stages after a change.

    A list replaces them all, and null removes them all. A mapping changes or removes single stages by name
    or position, and adds those that say `before` or `after` which stage they go.
    """
    if change is None:
        return []
    if isinstance(change, list):
        return [new_stage(entry, folder, f"{where}.{position}") for position, entry in enumerate(change)]
    if not isinstance(change, dict) or (not stages and "elastix" in change):
        raise InputError(f"{where}: expected a list of stages. Start each with a dash: '- elastix: affine'.")

    result = list(stages)
    additions = []
    for key, entry in change.items():
        if isinstance(entry, dict) and ("before" in entry or "after" in entry):
            additions.append({"name": str(key), **entry})
            continue
        position = _position_of(stages, key, where)
        if is_left_blank(key, stages[position], where):
            continue
        if entry is None:
            result[position] = None
        else:
            result[position] = _changed_stage(stages[position], entry, folder, f"{where}.{key}")

    result = [stage for stage in result if stage]
    for entry in additions:
        _insert(result, entry, folder, f"{where}.{entry['name']}")
    return result


def new_stage(entry: Any, folder: Path, where: str) -> dict[str, Any]:
    """Return the stage that an entry of a list describes, with a name, and with its parameter map read."""
    return _changed_stage({}, entry, folder, where)


def _insert(stages: list[Any], entry: dict[str, Any], folder: Path, where: str) -> None:
    side = "after" if "after" in entry else "before"
    if any(stage["name"] == entry["name"] for stage in stages):
        raise InputError(f"{where}: a stage has this name already. Choose another, or leave out '{side}'.")
    neighbour = str(entry.pop(side))
    position = _position_of(stages, neighbour, f"{where}.{side}")
    if side == "after":
        position += 1
    stages.insert(position, new_stage(entry, folder, where))


def _position_of(stages: list[Any], key: str, where: str) -> int:
    positions = positions_of(stages, key, where)
    if len(positions) > 1:
        raise InputError(f"{where}: several entries are called '{key}'. Use the position, counted from 0.")
    return positions[0]


def _changed_stage(old: dict[str, Any], entry: Any, folder: Path, where: str) -> dict[str, Any]:
    """Return the stage with a name, with its map read, and with the values under `with` put into the map."""
    change = _as_mapping(entry, where)
    kinds = kinds_of(AnyStage)
    kind = next((key for key in (*old, *change) if key in kinds), None)
    if old and kind:
        change = _with_options_nested(change, kind, where)
    if isinstance(change.get("initial"), dict):
        change["initial"] = with_absolute_paths(change["initial"], ("path",), folder)

    map_reference = change.pop("elastix", old.get("elastix"))
    stage = merged(old, change, where)
    if kind == "elastix":
        parameters = _parameter_map(old.get("elastix"), map_reference, folder, where)
        under_with = located(stage.pop("with", None) or {}, under_with=True)
        stage[kind] = override(parameters, under_with, f"{where}.with")
        map_name = map_reference if isinstance(map_reference, str) else "the map"
        with naming(f"{where}: {map_name}", ValueError):
            require_runnable(stage[kind])

    default_name = name_of(Path(map_reference)) if isinstance(map_reference, str) else kind
    return {"name": default_name, **stage}


def _as_mapping(entry: Any, where: str) -> dict[str, Any]:
    """Return a copy of the entry, with its short forms `KIND` and `initial: PATH` written out."""
    if isinstance(entry, str):
        return {entry: None}
    if not isinstance(entry, dict):
        raise InputError(f"{where}: expected a stage such as 'elastix: affine', got {entry!r}.")
    if isinstance(entry.get("initial"), str):
        return entry | {"initial": {"path": entry["initial"]}}
    return dict(entry)


def _with_options_nested(change: dict[str, Any], kind: str, where: str) -> dict[str, Any]:
    """Return the change with its options under the stage's kind, or a map's keys under `with`.

    An override may name those directly, as `stages.search.degrees_2d` does.
    """
    stage_keys = [*kinds_of(AnyStage), *SHARED_KEYS, "with"]
    if kind == "elastix":
        stage_keys += MAP_KEYS
        group = "with"
    else:
        stage_keys.append("adapt")
        group = kind

    nested = {key: value for key, value in change.items() if key in stage_keys}
    options = {key: value for key, value in change.items() if key not in stage_keys}
    if options:
        nested[group] = merged(nested.get(group), options, where)
    return nested


def _parameter_map(
    old_map: dict[str, Any] | None, reference: Any, folder: Path, where: str
) -> dict[str, Any]:
    """Return a stage's map. A mapping without `extends` changes the old map, and all else replaces it."""
    if old_map is None or not isinstance(reference, dict) or "extends" in reference:
        return read_map(reference, folder, f"{where}.elastix")
    if reference is old_map:
        return old_map
    return override(old_map, reference, where)
