"""Settings as they are typed after `--set` and `--vary`."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.features.tuning.space import Settings, Space, Span
from elastix_pipeline.formats.text.documents import parse_yaml
from elastix_pipeline.formats.text.origins import Key

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"


def parse_overrides(items: Iterable[str] | None, flags: Settings | None = None) -> Settings:
    """`flags` are the options that stand for a key of the spec. They count where they are set."""
    chosen = {key: str(v) if isinstance(v, Path) else v for key, v in (flags or {}).items() if v}
    return _assignments(items or (), "--set", parse_yaml) | chosen


def with_flags(overrides: Mapping[str, Any] | None, flags: Settings) -> Settings:
    """As `parse_overrides`, for a call from Python."""
    return {**(overrides or {}), **{key: value for key, value in flags.items() if value is not None}}


def parse_space(items: Iterable[str]) -> Space:
    return _assignments(items, "--vary", _values)


def _assignments(items: Iterable[str], flag: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for item in items:
        key, equals, value = item.partition("=")
        with naming(f"{flag} {item}"):
            if not equals or not key.strip():
                raise InputError(
                    "expected KEY=VALUE, as in stages.bspline.FinalGridSpacingInPhysicalUnits=12."
                )
            found.pop(key.strip(), None)
            found[Key(key.strip(), blank=not value.strip())] = parse(value)
    return found


def _is_whole(number: str) -> bool:
    """To write 2.0 is to ask for fractions.

    >>> [_is_whole(text) for text in ("4", "1e2", "2.5E+3", "2.0", "1e-2")]
    [True, True, True, False, False]
    """
    return float(number).is_integer() and ("." not in number or "e" in number.lower())


def _values(text: str) -> list[Any] | Span:
    """``a,b,c`` or ``low..high``."""
    if match := re.fullmatch(rf"\s*({_NUMBER})\s*\.\.\s*({_NUMBER})\s*", text):
        low, high = sorted(map(float, match.groups()))
        return Span(low, high, all(map(_is_whole, match.groups())))
    if values := parse_yaml(f"[{text}]"):
        return list(values)
    raise InputError("no values. Write KEY=a,b,c or KEY=low..high.")
