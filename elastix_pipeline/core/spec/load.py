"""Loading a spec: its file, the specs that it `extends`, and then each `--set`."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import stem
from elastix_pipeline.formats.text.documents import as_written, yaml_text
from elastix_pipeline.formats.text.origins import Key, Origin, located, origins_in, updated

from .base import Use
from .dataset import DATASET_PATHS
from .files import BUNDLED, Chain, locate, read_mapping, warn_of_shared_maps, with_absolute_paths
from .ignored import warn_of_ignored
from .map_checks import remarks
from .merging import is_left_blank, merged
from .model import SPEC_VERSION, STAGE_LISTS, Spec
from .pair_keys import parts_of, with_pairs
from .stage_lists import changed_stages, new_stage
from .stages import Elastix
from .validating import as_spec, with_defaults
from .vocabulary import is_parameter_map

log = logging.getLogger(__name__)

Reference = str | PathLike[str] | Sequence[str | PathLike[str]] | Mapping[str, Any]
"""A bundled spec's name, the file of a spec or of a parameter map, a list of parameter files, or a dict."""


def load_spec(reference: Reference, overrides: Mapping[str, Any] | None = None) -> Spec:
    """Return the spec with its `overrides`, which map dotted keys to values as `--set` does."""
    if isinstance(reference, str | PathLike):
        file = locate(fspath(reference), "experiments", Path.cwd())
        where = str(file)
        settings = read_spec(file)
    elif isinstance(reference, Mapping):
        where = "spec"
        settings = _dict_spec(reference, where)
    else:
        files = _parameter_files(reference)
        where = ", ".join(map(str, files))
        settings = _plain_spec(files)

    for key, value in (overrides or {}).items():
        settings = with_setting(settings, key, located(value), f"--set {key}", Origin())
    where_with_overrides = f"{where} with --set" if overrides else where
    spec = completed(settings, where_with_overrides)
    warn_of_faults(spec, where)
    return spec


def spec_name(reference: Reference) -> str:
    """Return the name by which a run of this spec goes.

    >>> spec_name("specs/mine.yaml"), spec_name(["rigid.txt", "bspline.txt"])
    ('mine', 'rigid+bspline')
    >>> spec_name({"extends": "rigid", "seed": 2})
    'custom'
    """
    if isinstance(reference, Mapping):
        return "custom"
    parts = [reference] if isinstance(reference, str | PathLike) else reference
    return "+".join(stem(Path(part)) for part in parts)


def spec_text(spec: Spec) -> str:
    """Return the spec as YAML that names no other spec or map."""
    return yaml_text(spec.model_dump(mode="json"))


def read_spec(path: Path, chain: Chain = ()) -> dict[str, Any]:
    """Return all the settings of a spec's file: those that it writes, those it inherits, and the defaults."""
    written = read_mapping(path)
    if is_parameter_map(written):
        return _plain_spec([path])
    return _extended(written, path.parent, str(path), (*chain, path))


def _dict_spec(spec: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Return all the settings of a dict, which is read as a file in the working directory would be."""
    with naming(where):
        written = located(as_written(spec), in_dict=True)
    if is_parameter_map(written):
        raise InputError(
            f"{where}: it is a parameter map. Make it a stage: {{'stages': [{{'elastix': parameters}}]}}."
        )
    return _extended(written, Path.cwd(), where, ())


def _extended(written: dict[str, Any], folder: Path, where: str, chain: Chain) -> dict[str, Any]:
    """Return the written settings, with those that they inherit and the defaults."""
    inherited: dict[str, Any] = {}
    if "extends" in written:
        with naming(f"{where}: extends"):
            parent = locate(written.pop("extends"), "experiments", folder, chain)
        inherited = read_spec(parent, chain)

    version = str(written.get("version"))
    if version.isdigit() and int(version) > SPEC_VERSION:
        raise InputError(f"{where}: version: written by a newer elastix-pipeline. Upgrade to read it.")
    settings = _with_changes(inherited, written, folder, where)
    return with_defaults(settings, where)


def with_setting(
    settings: dict[str, Any], key: str, value: Any, where: str, origin: Origin
) -> dict[str, Any]:
    """Return the settings with one dotted key changed. Messages begin with `where`."""
    *groups, last = parts_of(key)
    is_blank = getattr(key, "blank", False)
    change: dict[str, Any] = {Key(last, origin, blank=is_blank): value}
    for group in reversed(groups):
        change = {Key(group, origin): change}
    return _with_changes(settings, change, Path.cwd(), where)


def completed(settings: dict[str, Any], where: str) -> Spec:
    """Return the validated spec, which knows where each of its settings was written."""
    spec = as_spec(settings, where)
    spec.origins.update(origins_in(settings))
    if "uncertainty" in (spec.write or ()):
        return spec.changed(check=spec.check.changed(uncertainty=True))
    return spec


def warn_of_faults(spec: Spec, where: str) -> None:
    """Warn of the faults that show without any data, and raise InputError if they leave nothing to run."""
    if not spec.stages:
        raise InputError(f"{where}: stages: there are none. Add one, such as '- elastix: affine'.")
    elastix_stages = [stage for stage in spec.stages + spec.fallback if isinstance(stage, Elastix)]
    for stage in elastix_stages:
        for remark in remarks(stage.parameters, "doubtful"):
            log.warning("stage '%s': %s", stage.name, remark)
    if spec.contrasts and not any(stage.depends_on_contrast for stage in elastix_stages):
        raise InputError(f"{where}: contrasts: no stage of this spec depends on it. Leave it out.")
    warn_of_ignored(spec, Use())
    warn_of_shared_maps(spec.origins)


def _parameter_files(references: Sequence[str | PathLike[str]]) -> list[Path]:
    if not references or not all(isinstance(reference, str | PathLike) for reference in references):
        raise InputError("the list of parameter files is empty, or holds something else. Give their paths.")
    files = [locate(fspath(reference), "parameter_maps", Path.cwd()) for reference in references]
    for file in files:
        if "stages" in read_mapping(file):
            raise InputError(f"{file}: it is a spec, and no parameter file. Give it by itself, as the spec.")
    return files


def _plain_spec(files: Sequence[Path]) -> dict[str, Any]:
    """Return the settings of the bundled spec `plain`, with these parameter files as its stages."""
    path = (BUNDLED / "experiments/plain.yaml").resolve()
    check = read_mapping(path)["check"]
    settings = _with_changes({}, {"check": check}, path.parent, str(path))
    stages = [new_stage({"elastix": str(file), "verbatim": True}, file.parent, "-p") for file in files]
    return with_defaults(settings | {"stages": stages}, ", ".join(map(str, files)))


def _with_changes(
    settings: dict[str, Any], changes: dict[str, Any], folder: Path, where: str
) -> dict[str, Any]:
    """Return the settings with the changes of one file or one `--set`, whose paths start from `folder`."""
    result = dict(settings)
    for key, change in changes.items():
        if is_left_blank(key, settings.get(key), where):
            continue
        where_key = f"{where}: {key}"
        names_a_spec = key == "series" and isinstance(change, str)
        if key in STAGE_LISTS:
            result[key] = changed_stages(settings.get(key, []), change, folder, where_key)
        elif change is None or names_a_spec:
            result.pop(key, None)
        elif key == "pairs":
            pairs = with_pairs(settings.get(key, {}), change, folder, where_key)
            result = updated(result, {key: pairs})
        else:
            if key == "dataset" and isinstance(change, dict):
                change = with_absolute_paths(change, DATASET_PATHS, folder)
            result = updated(result, {key: merged(settings.get(key), change, where_key)})

    # This comes last, as it marks the stages that the other changes leave.
    if isinstance(changes.get("series"), str):
        key = next(key for key in changes if key == "series")  # as it was written, with its origin
        with naming(f"{where}: series"):
            path = locate(changes[key], "experiments", folder)
        return _with_series_spec(result, key, path)
    return result


def _with_series_spec(settings: dict[str, Any], series_key: str, path: Path) -> dict[str, Any]:
    """Return the settings with the stages and the check of the spec that `series` names.

    Its stages follow the others, and each stage is marked as for a time series or for other pairs.
    """
    written = read_mapping(path)
    for key in written:
        if key not in ("extends", "stages", "check"):
            raise InputError(f"{path}: {key}: a series takes only 'stages' and 'check' from here. Move it.")
    stages = settings.get("stages", [])
    if "stages" in written:
        series_stages = changed_stages([], written["stages"], path.parent, f"{path}: stages")
        stages = [stage | {"series": False} for stage in stages if not stage.get("series")]
        stages += [stage | {"series": True} for stage in series_stages]
    limits = written.get("check") or {}
    return updated(settings, {"stages": stages, series_key: limits})
