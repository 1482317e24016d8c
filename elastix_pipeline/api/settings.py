"""Settings as they are typed after `--set`."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.documents import parse_yaml
from elastix_pipeline.formats.text.origins import Key

Settings = dict[str, Any]


def parse_overrides(items: Iterable[str] | None, flags: Settings | None = None) -> Settings:
    """`flags` are the options that stand for a key of the spec. They count where they are set."""
    chosen = {key: str(v) if isinstance(v, Path) else v for key, v in (flags or {}).items() if v}
    return assignments(items or (), "--set", parse_yaml) | chosen


def with_flags(overrides: Mapping[str, Any] | None, flags: Settings) -> Settings:
    """As `parse_overrides`, for a call from Python."""
    return {**(overrides or {}), **{key: value for key, value in flags.items() if value is not None}}


def assignments(items: Iterable[str], flag: str, parse: Callable[[str], Any]) -> Settings:
    """Return the keys of texts such as `KEY=VALUE`, each with its value as `parse` reads it."""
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
