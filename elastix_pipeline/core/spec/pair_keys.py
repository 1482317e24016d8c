"""The key `pairs` as it is written: `{ID: {KEY: VALUE}}`, in one form whichever way it was given."""

import contextlib
import json
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError

from .files import is_path, resolved
from .model import Spec

PairSettings = dict[str, dict[str, Any]]
"""By a pair's id: its own keys, as `--set` takes them."""


def parts_of(key: str) -> list[str]:
    """A dotted key's parts. Under `pairs`, they are the id and the pair's own key, and both may hold dots.

    >>> parts_of("check.max_drift"), parts_of("pairs.scan.1.raw.check.max_drift")
    (['check', 'max_drift'], ['pairs', 'scan.1.raw', 'check.max_drift'])
    """
    first, *rest = parts = key.split(".")
    if first != "pairs" or not rest:
        return parts
    starts = (at for at in range(1, len(rest)) if rest[at] in (*Spec.model_fields, "extends"))
    at = next(starts, len(rest))
    return list(filter(None, (first, ".".join(rest[:at]), ".".join(rest[at:]))))


def with_pairs(old: PairSettings, change: Any, base: Path, origin: str) -> PairSettings:
    """`old` with one file's or one `--set`'s changes. Null leaves a pair no settings of its own."""
    if not isinstance(change, dict):
        raise InputError(f"{origin}: expected {{ID: {{KEY: VALUE}}}}, got {change!r:.80}.")
    result = dict(old)
    for name, own in change.items():
        if own is not None and not isinstance(own, dict):
            raise InputError(
                f"{origin}.{name}: expected a pair's id, and under it keys of the spec, such as "
                f"{{check.max_drift: 1}}; got {own!r:.80}."
            )
        earlier = {key: value for key, value in old.get(name, {}).items() if key not in (own or ())}
        result[name] = {} if own is None else earlier | plain(own, base)
    return result


def plain(value: Any, base: Path, key: str = "") -> Any:
    """Settings with their paths made absolute, and with numbers as numbers.

    >>> plain({"seed": "7", "name": "007", "stages.initial.path": "a.tfm"}, Path("/scans"))
    {'seed': 7, 'name': '007', 'stages.initial.path': '/scans/a.tfm'}
    """
    if isinstance(value, dict):
        return {name: plain(item, base, str(name)) for name, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist(), base, key)
    if isinstance(value, list | tuple):
        return [plain(item, base) for item in value]
    if not isinstance(value, str | Path):
        return value
    if names_a_file(key, text := str(value)):
        return str(resolved(text, base))
    with contextlib.suppress(ValueError):
        if isinstance(number := json.loads(text), int | float) and json.dumps(number) == text:
            return number
    return text


def names_a_file(key: str, value: str) -> bool:
    last = key.rpartition(".")[2]
    return last in ("initial", "path") or (last in ("elastix", "extends") and is_path(value))
