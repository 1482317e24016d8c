"""One pair's own spec, which is the run's with that pair's settings."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.documents import parse_yaml, yaml_text
from elastix_pipeline.formats.text.origins import Origin, located

from .files import locate
from .load import completed, read_spec, with_setting
from .model import STAGE_LISTS, Spec, Weights
from .series import for_series
from .stages import AnyStage

OF_THE_RUN = (
    "version",
    "dataset",
    "timeout",
    "series",
    "fusion",
    "template",
    "stack",
    "pairs",
    "export_formats",
)
"""The keys that no single pair can have for itself."""
_NOT_OF_THE_METHOD = ("write", "landmarks")
"""The keys that a pair can have for itself, but does not take from the spec that it `extends`."""
_OF_THE_METHOD = {key for key in Spec.model_fields if key not in (*OF_THE_RUN, *_NOT_OF_THE_METHOD)}


def for_pair(spec: Spec, name: str) -> Spec:
    """Return the spec of the pair with this id. It is `spec` itself if the pair has no settings."""
    if not spec.pairs.get(name):
        return spec
    changes = parse_yaml(yaml_text(_with_plain_keys(spec.pairs[name])))
    path = f"pairs.{name}"
    pair_origin = spec.origins.get(path, Origin())
    where = f"{pair_origin}: {path}" if pair_origin.file else path

    settings = spec.model_dump(mode="json", exclude={"pairs"})
    with naming(where):
        if "extends" in changes:
            settings |= _method_of(changes.pop("extends"), spec)
        for key, value in changes.items():
            section = key.partition(".")[0]
            if section in OF_THE_RUN:
                raise InputError(
                    f"'{section}' concerns the whole run, and no single pair. Set it at the top."
                )
            origin = spec.origins.get(f"{path}.{key}", pair_origin)
            value = located(value, file=origin.file, line=origin.line)
            settings = with_setting(settings, key, value, where=key, origin=origin)
        return completed(settings, where="")


def _with_plain_keys(value: Any) -> Any:
    """Return the settings with keys that are plain text, since YAML cannot write a key with its origin."""
    if isinstance(value, dict):
        return {str(key): _with_plain_keys(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_plain_keys(item) for item in value]
    return value


def _method_of(reference: Any, run_spec: Spec) -> dict[str, Any]:
    """Return the settings that a pair of this run takes from the spec that it `extends`."""
    path = locate(reference, "experiments", Path.cwd())
    extended = completed(read_spec(path), str(reference))
    if run_spec.series == {}:  # as `for_series` leaves it
        extended = for_series(extended)
    check = extended.check.changed(uncertainty=run_spec.check.uncertainty)
    motion = extended.motion or run_spec.motion
    weights = run_spec.weights if extended.weights == Weights() else extended.weights
    method = extended.changed(check=check, motion=motion, weights=weights)
    return method.model_dump(mode="json", include=_OF_THE_METHOD)


def settings_between(base: Spec, wanted: Spec) -> dict[str, Any]:
    """Return the settings, by dotted key, that make a pair of `base` run as it would under `wanted`."""
    keys = _OF_THE_METHOD | {key for key in _NOT_OF_THE_METHOD if getattr(wanted, key) is not None}
    old = base.model_dump(mode="json", include=keys)
    new = wanted.model_dump(mode="json", include=keys)
    for group in STAGE_LISTS:
        stages = getattr(base, group)
        if _can_change_by_name(stages, getattr(wanted, group)):
            old[group] = _by_name(stages, old[group])
            new[group] = _by_name(stages, new[group])
    return dict(_differences(old, new, prefix=""))


def _can_change_by_name(old: Sequence[AnyStage], new: Sequence[AnyStage]) -> bool:
    """Return whether both lists have the same stages, and a dotted key can name each of them."""
    if [(stage.name, stage.kind) for stage in old] != [(stage.name, stage.kind) for stage in new]:
        return False
    names = [stage.name for stage in old]
    return len(set(names)) == len(names) and not any("." in name for name in names)


def _by_name(stages: Sequence[AnyStage], entries: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the entries by name, each with its options beside its other keys, as `--set` has them."""
    by_name = {}
    for stage, entry in zip(stages, entries, strict=True):
        shared = {key: value for key, value in entry.items() if key != stage.kind}
        by_name[stage.name] = entry[stage.kind] | shared
    return by_name


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the dotted key and the new value of each setting that differs."""
    for key in old | new:
        old_value = old.get(key)
        new_value = new.get(key)
        if isinstance(old_value, dict) and isinstance(new_value, dict):
            yield from _differences(old_value, new_value, f"{prefix}{key}.")
        elif old_value != new_value:
            yield prefix + key, new_value
