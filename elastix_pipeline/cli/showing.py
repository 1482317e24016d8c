"""What `show` prints: one screen, or every value with its origin."""

import json
import re
from collections.abc import Iterator
from typing import Any

Shown = dict[str, Any]
_WIDTH = 110
_KEYS_THAT_MATTER = re.compile(
    r"Transform|Metric|Metric\d+Weight|NumberOfResolutions|FinalGridSpacing\w+"
    r"|NumberOfSpatialSamples|MaximumNumberOfIterations|MaximumStepLength"
)
_GROUPS = {"stages": "Stage", "fallback": "Fallback stage"}


def in_brief(shown: Shown) -> Iterator[str]:
    """Yield each stage with its file and chief values. The fallback's maps get theirs only if changed."""
    settings = {key: entry for key, entry in shown["settings"].items() if entry["origin"] != "default"}
    settings.pop("preprocess", None)
    if shown["filters_in_brief"]:
        yield f"Filters before all stages: {', '.join(shown['filters_in_brief'])}"
    for number, stage in enumerate(shown["stages"], 1):
        yield _heading("Stage", number, stage)
        if stage["filters_in_brief"]:
            first, *others = stage["filters_in_brief"]
            yield from _wrapped([f"Filters: {first}", *others])
        yield from _listed(_values_that_matter(stage))
    for number, stage in enumerate(shown["fallback"], 1):
        yield _heading("Fallback stage", number, stage)
        changed = {key: entry for key, entry in stage["parameters"].items() if "--set" in entry["origin"]}
        yield from _listed(changed | _stated_options(stage))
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
    return values | _stated_options(stage)


def _stated_options(stage: Shown) -> dict[str, Shown]:
    return {key: entry for key, entry in stage["options"].items() if entry["origin"] != "default"}


def _listed(values: dict[str, Shown]) -> list[str]:
    return _wrapped([f"{key}: {_value(entry)}" for key, entry in values.items()])


def _wrapped(items: list[str]) -> list[str]:
    """Return the items as indented lines, with commas between, and with none of them broken."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) + len(", ,") <= _WIDTH:
            lines[-1] += f", {item}"
        else:
            lines.append(f"    {item}")
    return [f"{line}," for line in lines[:-1]] + lines[-1:]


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
