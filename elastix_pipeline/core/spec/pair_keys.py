"""The key `pairs` as it is written: `{ID: {KEY: VALUE}}`, in one form whichever way it was given."""

import json
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError

from .files import is_path, resolved
from .model import Spec

PairSettings = dict[str, dict[str, Any]]
"""By a pair's id: its own keys, as `--set` takes them."""


def parts_of(key: str) -> list[str]:
    """Return a dotted key's parts. Under `pairs`, they are the id and the pair's key, and both may hold dots.

    >>> parts_of("check.max_drift"), parts_of("pairs.scan.1.raw.check.max_drift")
    (['check', 'max_drift'], ['pairs', 'scan.1.raw', 'check.max_drift'])
    """
    section, *words = key.split(".")
    if section != "pairs" or not words:
        return [section, *words]
    # The id is one word at least, and ends before the first word that is a key of a spec.
    spec_keys = (*Spec.model_fields, "extends")
    id_length = 1
    while id_length < len(words) and words[id_length] not in spec_keys:
        id_length += 1
    pair_id = ".".join(words[:id_length])
    pair_key = ".".join(words[id_length:])
    return [part for part in (section, pair_id, pair_key) if part]


def with_pairs(pairs: PairSettings, change: Any, base: Path, where: str) -> PairSettings:
    """Return the pairs' settings after the changes of one file or one `--set`. Null clears a pair's."""
    if not isinstance(change, dict):
        raise InputError(f"{where}: expected {{ID: {{KEY: VALUE}}}}, got {change!r:.80}.")
    result = dict(pairs)
    for name, settings in change.items():
        if settings is None:
            result[name] = {}
            continue
        if not isinstance(settings, dict):
            raise InputError(
                f"{where}.{name}: expected a pair's id, and under it keys of the spec, such as "
                f"{{check.max_drift: 1}}; got {settings!r:.80}."
            )
        # A pair's keys are applied in order, so one that is set again moves to the end.
        kept = {key: value for key, value in pairs.get(name, {}).items() if key not in settings}
        result[name] = kept | plain(settings, base)
    return result


def plain(value: Any, base: Path, key: str = "") -> Any:
    """Return settings with their paths made absolute, and with numbers as numbers.

    >>> plain({"seed": "7", "name": "007", "stages.initial.path": "a.tfm"}, Path("/scans"))
    {'seed': 7, 'name': '007', 'stages.initial.path': '/scans/a.tfm'}
    """
    if isinstance(value, dict):
        return {name: plain(item, base, str(name)) for name, item in value.items()}
    if hasattr(value, "tolist"):  # an array or a number of NumPy's
        return plain(value.tolist(), base, key)
    if isinstance(value, list | tuple):
        return [plain(item, base) for item in value]
    if not isinstance(value, str | Path):
        return value
    text = str(value)
    if names_a_file(key, text):
        return str(resolved(text, base))
    return _number_or_text(text)


def _number_or_text(text: str) -> int | float | str:
    """Return the number that is spelled exactly so, or else the text."""
    try:
        number = json.loads(text)
    except ValueError:
        return text
    if isinstance(number, int | float) and json.dumps(number) == text:
        return number
    return text


def names_a_file(key: str, value: str) -> bool:
    """Return whether the value of this dotted key is a path."""
    last = key.rpartition(".")[2]
    if last in ("elastix", "extends"):
        return is_path(value)
    return last in ("initial", "path")
