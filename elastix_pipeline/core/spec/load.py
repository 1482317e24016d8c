"""Loading a spec: `extends`, stage overrides and `--set`, each checked as it is applied."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from elastix_pipeline.errors import InputError, naming, suggest
from elastix_pipeline.formats.files import stem
from elastix_pipeline.formats.text.documents import yaml_text
from elastix_pipeline.formats.text.origins import Key, Origin, located, origins_in, updated

from .base import Use, kinds_of
from .files import (
    BUNDLED,
    Chain,
    locate,
    name_of,
    override,
    read_map,
    read_mapping,
    resolved,
    warn_of_shared_maps,
)
from .ignored import warn_of_ignored
from .model import DATASET_PATHS, SPEC_VERSION, STAGE_LISTS, Spec
from .pair_keys import parts_of, with_pairs
from .parameters import is_parameter_map, remarks, require_runnable
from .stages import MAP_KEYS, SHARED_KEYS, AnyStage, Elastix

log = logging.getLogger(__name__)


Reference = str | PathLike[str] | Sequence[str | PathLike[str]]
"""A bundled spec's name, the file of a spec or of a parameter map, or a list of parameter files."""


def load_spec(reference: Reference, overrides: Mapping[str, Any] | None = None) -> Spec:
    """Return the spec with its `overrides`, which map dotted keys to values as `--set` does."""
    if isinstance(reference, str | PathLike):
        file = locate(fspath(reference), "experiments", Path.cwd())
        path = str(file)
        data = read_spec(file)
    else:
        files = _parameter_files(reference)
        path = ", ".join(map(str, files))
        data = _plain_spec(files)
    for key, value in (overrides or {}).items():
        data = with_setting(data, key, located(value), f"--set {key}", Origin())
    spec = completed(data, f"{path} with --set" if overrides else path)
    warn_of_faults(spec, path)
    return spec


def spec_name(reference: Reference) -> str:
    """Return the name by which a run of it goes.

    >>> spec_name("specs/mine.yaml"), spec_name(["rigid.txt", "bspline.txt"])
    ('mine', 'rigid+bspline')
    """
    parts = [reference] if isinstance(reference, str | PathLike) else reference
    return "+".join(stem(Path(part)) for part in parts)


def _parameter_files(references: Sequence[str | PathLike[str]]) -> list[Path]:
    if not references or not all(isinstance(each, str | PathLike) for each in references):
        raise InputError("the list of parameter files is empty, or holds something else. Give their paths.")
    files = [locate(fspath(each), "parameter_maps", Path.cwd()) for each in references]
    for file in files:
        if "stages" in read_mapping(file):
            raise InputError(f"{file}: it is a spec, and no parameter file. Give it by itself, as the spec.")
    return files


def _plain_spec(files: Sequence[Path]) -> dict[str, Any]:
    """Return the bundled spec `plain`, with these parameter files as its stages."""
    path = (BUNDLED / "experiments/plain.yaml").resolve()
    data = _layer({}, {"check": read_mapping(path)["check"]}, path.parent, str(path))
    stages = [_stage({}, {"elastix": str(file), "verbatim": True}, file.parent, "-p") for file in files]
    return _validated(data | {"stages": stages}, ", ".join(map(str, files)))


def with_setting(data: dict[str, Any], key: str, value: Any, where: str, origin: Origin) -> dict[str, Any]:
    """`data` with one dotted key changed. Messages begin with `where`."""
    *groups, last = parts_of(key)
    change: dict[str, Any] = {Key(last, origin, blank=getattr(key, "blank", False)): value}
    for group in reversed(groups):
        change = {Key(group, origin): change}
    return _layer(data, change, Path.cwd(), where)


def completed(data: dict[str, Any], where: str) -> Spec:
    spec = _validate(data, where)
    spec.origins.update(origins_in(data))
    if "uncertainty" in (spec.write or ()):
        spec = spec.changed(check=spec.check.changed(uncertainty=True))
    return spec


def warn_of_faults(spec: Spec, path: str) -> None:
    """Raises InputError for those that leave nothing to run."""
    if not spec.stages:
        raise InputError(f"{path}: stages: there are none. Add one, such as '- elastix: affine'.")
    maps = [stage for stage in spec.stages + spec.fallback if isinstance(stage, Elastix)]
    for stage in maps:
        for warning in remarks(stage.parameters, "doubtful"):
            log.warning("stage '%s': %s", stage.name, warning)
    if spec.contrasts and not any(stage.depends_on_contrast for stage in maps):
        raise InputError(f"{path}: contrasts: no stage of this spec depends on it. Leave it out.")
    warn_of_ignored(spec, Use())
    warn_of_shared_maps(spec.origins)


def spec_text(spec: Spec) -> str:
    """The spec as YAML that stands alone."""
    return yaml_text(spec.model_dump(mode="json"))


def read_spec(path: Path, chain: Chain = ()) -> dict[str, Any]:
    own, inherited = read_mapping(path), {}
    if is_parameter_map(own):
        return _plain_spec([path])
    if "extends" in own:
        with naming(f"{path}: extends"):
            parent = locate(own.pop("extends"), "experiments", path.parent, (*chain, path))
        inherited = read_spec(parent, (*chain, path))
    if str(own.get("version")).isdigit() and int(own["version"]) > SPEC_VERSION:
        raise InputError(f"{path}: version: written by a newer elastix-pipeline. Upgrade to read it.")
    return _validated(_layer(inherited, own, path.parent, str(path)), str(path))


def _validated(data: dict[str, Any], origin: str) -> dict[str, Any]:
    return _with_origins(_validate(data, origin).model_dump(mode="json"), data)


def _with_origins(complete: Any, written: Any) -> Any:
    """The validated settings, under the keys as they were written, which know their origins."""
    if isinstance(complete, dict) and isinstance(written, dict):
        own = {key: _with_origins(complete[key], value) for key, value in written.items() if key in complete}
        return updated(complete, own)
    if isinstance(complete, list) and isinstance(written, list) and len(complete) == len(written):
        return list(map(_with_origins, complete, written))
    return complete


def _is_left_blank(key: str, entry: Any, origin: str) -> bool:
    """Whether nothing follows the key of a stage, a filter or a list of them. Only null removes those."""
    if blank := isinstance(key, Key) and key.blank and bool(entry):
        log.warning("%s: '%s' is left blank, so nothing changes. Write null to remove it.", origin, key)
    return blank


def _layer(data: dict[str, Any], changes: dict[str, Any], base: Path, origin: str) -> dict[str, Any]:
    """`data` with one file's or one `--set`'s changes, whose paths are relative to `base`."""
    result = dict(data)
    for key, change in changes.items():
        if isinstance(data.get(key), list | dict) and _is_left_blank(key, data[key], origin):
            continue
        if key in STAGE_LISTS:
            result[key] = _stages(data.get(key, []), change, base, f"{origin}: {key}")
        elif change is None or (key == "series" and isinstance(change, str)):
            result.pop(key, None)
        elif key == "pairs":
            result = updated(result, {key: with_pairs(data.get(key, {}), change, base, f"{origin}: {key}")})
        else:
            if key == "dataset" and isinstance(change, dict):
                change = _located(change, DATASET_PATHS, base)
            result = updated(result, {key: _merge(data.get(key), change, f"{origin}: {key}")})
    if isinstance(named := changes.get("series"), str):
        with naming(f"{origin}: series"):
            path = locate(named, "experiments", base)
        stages, limits = _for_series(result.get("stages", []), path)
        result = updated(result, {"stages": stages, next(key for key in changes if key == "series"): limits})
    return result


def _for_series(stages: list[Any], path: Path) -> tuple[list[Any], Any]:
    """The stages with those of a series' spec after them, each marked for its use; and that spec's limits."""
    own = read_mapping(path)
    for key in own.keys() - {"extends", "stages", "check"}:
        raise InputError(f"{path}: {key}: a series takes only 'stages' and 'check' from here. Move it.")
    if "stages" in own:
        added = _stages([], own["stages"], path.parent, f"{path}: stages")
        stages = [stage | {"series": False} for stage in stages if not stage.get("series")]
        stages += [stage | {"series": True} for stage in added]
    return stages, own.get("check") or {}


def _located(options: dict[str, Any], keys: tuple[str, ...], base: Path) -> dict[str, Any]:
    """The options, with these paths made absolute."""
    paths = {key: str(resolved(options[key], base)) for key in keys if isinstance(options.get(key), str)}
    return options | paths


def _merge(old: Any, new: Any, origin: str) -> Any:
    """Mappings merge, a mapping changes a list's entries by name or position, and all else replaces.

    Null removes an entry, and puts a key back to its default.
    """
    if isinstance(new, dict) and isinstance(old, list):
        result = list(old)
        for key, change in new.items():
            positions = _positions(old, key, origin)
            for at in [] if _is_left_blank(key, old, origin) else positions:
                entry = {old[at]: {}} if isinstance(old[at], str) else old[at]
                named = change is not None and isinstance(entry, dict) and key in entry
                result[at] = _merge(entry, {key: change} if named else change, f"{origin}.{key}")
        return [entry for entry in result if entry is not None]
    if isinstance(new, dict) and isinstance(old, dict):
        changes = {
            key: _merge(old.get(key), change, f"{origin}.{key}")
            for key, change in new.items()
            if not (isinstance(old.get(key), list | dict) and _is_left_blank(key, old[key], origin))
        }
        merged = updated(old, changes)
        return {
            key: value
            for key, value in merged.items()
            if value is not None or key not in old or key not in changes
        }
    return new


def _positions(entries: list[Any], key: str, origin: str) -> list[int]:
    names = [e.get("name") or next(iter(e), "") if isinstance(e, dict) else str(e) for e in entries]
    if key in names:
        return [at for at, name in enumerate(names) if name == key]
    if key.isdecimal() and int(key) < len(entries):
        return [int(key)]
    raise InputError(
        f"{origin}: there is no entry '{key}'. {suggest(key, names) if names else 'It is empty.'}"
    )


def _stages(old: list[Any], change: Any, base: Path, origin: str) -> list[Any]:
    if change is None or isinstance(change, list):
        return [_stage({}, entry, base, f"{origin}.{at}") for at, entry in enumerate(change or [])]
    if not isinstance(change, dict) or (not old and "elastix" in change):
        raise InputError(f"{origin}: expected a list of stages. Start each with a dash: '- elastix: affine'.")
    result, added = list(old), []
    for key, entry in change.items():
        if isinstance(entry, dict) and entry.keys() & {"before", "after"}:
            added.append({"name": str(key), **entry})
            continue
        at = _position(old, key, origin)
        if not _is_left_blank(key, old[at], origin):
            result[at] = None if entry is None else _stage(old[at], entry, base, f"{origin}.{key}")
    result = [stage for stage in result if stage]
    for entry in added:
        side, where = "after" if "after" in entry else "before", f"{origin}.{entry['name']}"
        if any(stage["name"] == entry["name"] for stage in result):
            raise InputError(
                f"{where}: a stage has this name already. Choose another, or leave out '{side}'."
            )
        at = _position(result, str(entry.pop(side)), f"{where}.{side}")
        result.insert(at + 1 if side == "after" else at, _stage({}, entry, base, where))
    return result


def _position(stages: list[Any], key: str, origin: str) -> int:
    at, *others = _positions(stages, key, origin)
    if others:
        raise InputError(f"{origin}: several entries are called '{key}'. Use the position, counted from 0.")
    return at


def _stage(old: dict[str, Any], change: Any, base: Path, origin: str) -> dict[str, Any]:
    """One stage, named, with its map read and its `with` folded in."""
    change = {change: None} if isinstance(change, str) else change
    if not isinstance(change, dict):
        raise InputError(f"{origin}: expected a stage such as 'elastix: affine', got {change!r}.")
    change, kinds = dict(change), kinds_of(AnyStage)
    if isinstance(change.get("initial"), str):
        change["initial"] = {"path": change["initial"]}
    kind = next((key for key in (*old, *change) if key in kinds), None)
    if old and kind:
        # An override may name a stage's own options directly: stages.search.degrees_2d.
        known = (*kinds, *SHARED_KEYS, "with", *(MAP_KEYS if kind == "elastix" else ["adapt"]))
        loose = {key: change.pop(key) for key in list(change) if key not in known}
        if loose:
            group = "with" if kind == "elastix" else kind
            change[group] = _merge(change.get(group), loose, origin)
    reference = change.pop("elastix", old.get("elastix"))
    if isinstance(change.get("initial"), dict):
        change["initial"] = _located(change["initial"], ("path",), base)
    stage = _merge(old, change, origin)
    if kind == "elastix":
        if old and isinstance(reference, dict) and "extends" not in reference:
            parameters = old[kind] if reference is old[kind] else override(old[kind], reference, origin)
        else:
            parameters = read_map(reference, base, f"{origin}.elastix")
        under_with = located(stage.pop("with", None) or {}, under_with=True)
        stage[kind] = override(parameters, under_with, f"{origin}.with")
        with naming(f"{origin}: {reference if isinstance(reference, str) else 'the map'}", ValueError):
            require_runnable(stage[kind])
    return {"name": name_of(Path(reference)) if isinstance(reference, str) else kind, **stage}


def _validate(data: dict[str, Any], origin: str) -> Spec:
    try:
        return Spec.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = list(first["loc"])
        if len(place) > 1 and place[0] in STAGE_LISTS and (name := data[str(place[0])][place[1]].get("name")):
            place[1] = f"{place[1]} ({name})"
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("model_type", "dict_type"):
            problem = "expected {key: value}"
        if first["type"] != "value_error":
            problem = f"{problem.replace('valid tuple', 'list')}; got {first['input']!r:.80}."
        raise InputError(": ".join(filter(None, (origin, ".".join(map(str, place)), problem)))) from None
