"""What `show` prints: one screen, or every value with its origin."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

Shown = dict[str, Any]
_WIDTH = 110
_KEYS_THAT_MATTER = re.compile(
    r"Transform|Metric|Metric\d+Weight|NumberOfResolutions|FinalGridSpacing\w+"
    r"|NumberOfSpatialSamples|MaximumNumberOfIterations|MaximumStepLength"
)
_GROUPS = {"stages": "Stage", "fallback": "Fallback stage"}
_UNBREAKABLE = "\0"
"""Stands for a space within one setting while lines are wrapped."""


def in_brief(shown: Shown) -> Iterator[str]:
    """Yield each stage with its file and chief values. The fallback's stages get theirs only if changed."""
    settings = {key: entry for key, entry in shown["settings"].items() if entry["origin"] != "default"}
    if filters := settings.pop("preprocess", {}).get("value"):
        yield f"Filters before all stages: {_text(filters)}"
    for number, stage in enumerate(shown["stages"], 1):
        yield _heading("Stage", number, stage)
        if stage["filters"]:
            yield from _wrapped(f"Filters: {_text(stage['filters'])}")
        yield from _listed(_values_that_matter(stage))
    for number, stage in enumerate(shown["fallback"], 1):
        yield _heading("Fallback stage", number, stage)
        values = stage["options"] | stage["parameters"]
        yield from _listed({key: entry for key, entry in values.items() if "--set" in entry["origin"]})
    if settings:
        yield "Other settings"
        yield from _listed(settings)
    yield from _steps(shown)
    yield "--all prints every value, with its file and line."


def in_full(shown: Shown) -> Iterator[str]:
    """Yield every value of every stage, with its origin."""
    yield "Settings that are not at their default"
    yield from _table({key: each for key, each in shown["settings"].items() if each["origin"] != "default"})
    for group, title in _GROUPS.items():
        for number, stage in enumerate(shown[group], 1):
            yield f"\n{title} {number}: {stage['name']} ({stage['kind']})"
            if stage["filters"]:
                yield f"  Filters: {_text(stage['filters'])}"
            yield from _table(stage["options"] | stage["parameters"])
    yield from _steps(shown)


def _heading(title: str, number: int, stage: Shown) -> str:
    return f"{title} {number}: {stage['name']} ({', '.join(stage.get('files') or [stage['kind']])})"


def _values_that_matter(stage: Shown) -> dict[str, Shown]:
    """Return the map's chief values, and whatever the spec or the command states for this stage."""
    values = {
        key: entry
        for key, entry in stage["parameters"].items()
        if (_KEYS_THAT_MATTER.fullmatch(key) and entry["value"] is not None)
        or entry["origin"].startswith(("--set", "with ("))
    }
    values = dict(sorted(values.items(), key=lambda item: item[0] != "Transform"))
    return values | {key: entry for key, entry in stage["options"].items() if entry["origin"] != "default"}


def _listed(values: dict[str, Shown]) -> list[str]:
    settings = (f"{key}: {_value(entry)}".replace(" ", _UNBREAKABLE) for key, entry in values.items())
    return [line.replace(_UNBREAKABLE, " ") for line in _wrapped(", ".join(settings))]


def _wrapped(text: str) -> list[str]:
    indent = " " * 4
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _steps(shown: Shown) -> Iterator[str]:
    if "steps" in shown:
        yield "\nWhat happened to this pair"
        yield from (f"  {step['stage']}: {step['text']}" for step in shown["steps"])
        yield ": ".join(filter(None, (f"The pair is {shown['status']}", shown["message"])))


def _table(values: dict[str, Shown]) -> Iterator[str]:
    for key, entry in values.items():
        remark = " (elastix does not read it)" if "unread" in entry else ""
        yield f"  {key:<35} {_value(entry):<35} {entry['origin']}{remark}"


def _value(entry: Shown) -> str:
    if entry.get("by_call"):
        return " | ".join(map(_text, entry["value"]))
    if entry["value"] is None and entry["origin"] == "adapt":
        return "(fitted to each pair)"
    return _text(entry["value"])


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key}({_text(item)})" if isinstance(item, dict) else f"{key}={_text(item)}"
            for key, item in value.items()
        )
    if isinstance(value, list):
        separator = ", " if any(isinstance(item, dict) for item in value) else " "
        return separator.join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)
