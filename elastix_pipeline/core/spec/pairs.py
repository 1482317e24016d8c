"""One pair's own spec, which is the run's with that pair's settings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.documents import parse_yaml, yaml_text
from elastix_pipeline.formats.text.origins import Origin, located

from .files import locate
from .load import completed, read_spec, with_setting
from .model import STAGE_LISTS, Spec
from .series import for_series

OF_THE_RUN = ("version", "dataset", "timeout", "series", "fusion", "template", "stack", "pairs")
"""The keys that no single pair can have for itself."""
_METHOD = [key for key in Spec.model_fields if key not in (*OF_THE_RUN, "write", "landmarks")]
"""The keys that a pair takes from the spec that it `extends`."""


def for_pair(spec: Spec, name: str) -> Spec:
    """It is `spec` itself for a pair with no settings of its own."""
    if not spec.pairs.get(name):
        return spec
    own, where = parse_yaml(yaml_text(_bare(spec.pairs[name]))), f"pairs.{name}"
    origin = spec.origins.get(where, Origin())
    data = spec.model_dump(mode="json", exclude={"pairs"})
    with naming(f"{origin}: {where}" if origin.file else where):
        if "extends" in own:
            data |= _method_of(own.pop("extends"), spec)
        for key, value in own.items():
            if (top := key.partition(".")[0]) in OF_THE_RUN:
                raise InputError(f"'{top}' concerns the whole run, and no single pair. Set it at the top.")
            written = spec.origins.get(f"{where}.{key}", origin)
            data = with_setting(data, key, located(value, file=written.file, line=written.line), key, written)
        return completed(data, "")


def _bare(value: Any) -> Any:
    """With keys that are plain text, as YAML can write them."""
    if isinstance(value, dict):
        return {str(key): _bare(item) for key, item in value.items()}
    return list(map(_bare, value)) if isinstance(value, list) else value


def _method_of(reference: Any, spec: Spec) -> dict[str, Any]:
    other = completed(read_spec(locate(reference, "experiments", Path.cwd())), str(reference))
    other = for_series(other) if spec.series == {} else other
    other = other.changed(
        check=other.check.changed(uncertainty=spec.check.uncertainty), motion=other.motion or spec.motion
    )
    return other.model_dump(mode="json", include=set(_METHOD))


def settings_between(base: Spec, wanted: Spec) -> dict[str, Any]:
    """What a pair of the `base` spec needs as its own settings, in order to run as under the `wanted` one."""
    keys = {*_METHOD, *(key for key in ("write", "landmarks") if getattr(wanted, key) is not None)}
    old, new = (spec.model_dump(mode="json", include=keys) for spec in (base, wanted))
    for group in STAGE_LISTS:
        ours, theirs = ([(stage.name, stage.kind) for stage in getattr(s, group)] for s in (base, wanted))
        names = [name for name, _ in ours]
        if ours == theirs and len(set(names)) == len(names) and "." not in "".join(names):
            old[group], new[group] = (_by_name(ours, each[group]) for each in (old, new))
    return dict(_differences(old, new, ""))


def _by_name(names_and_kinds: list[tuple[str, str]], stages: list[dict[str, Any]]) -> dict[str, Any]:
    """With each stage's own options beside its other keys, as `--set` names them."""
    listed = zip(names_and_kinds, stages, strict=True)
    return {name: stage.pop(kind) | stage for (name, kind), stage in listed}


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key in {**old, **new}:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _differences(was, now, f"{prefix}{key}.")
        elif was != now:
            yield prefix + key, now
