"""Commands on a spec: show and copy."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from elastix_pipeline import InputError

from .messages import say
from .options import Sets, SpecName


def show(
    spec: SpecName,
    source: Annotated[Path | None, typer.Argument(help="With TARGET: show what this pair would run.")] = None,
    target: Annotated[Path | None, typer.Argument(help="The other image of that pair.")] = None,
    sets: Sets = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Print every stage's final values, and where each comes from.

    With two images, the pair is registered, and the values are those of each call of elastix.
    """
    from elastix_pipeline.api import settings, specs

    if source and not target:
        raise InputError("show takes two images or none. Add the target.")
    shown = specs.show(spec, (source, target) if source and target else None, settings.parse_overrides(sets))
    say(json.dumps(shown, indent=2) if as_json else "\n".join(_lines(shown)))


def copy(spec: SpecName, folder: Annotated[Path, typer.Argument(help="Where to put the files.")]) -> None:
    """Copy a spec and its parameter maps into a folder, to edit."""
    from elastix_pipeline.api import specs

    first, *others = specs.copy_spec(spec, folder)
    beside = ", ".join(path.name for path in others)
    say(f"Wrote {first}, and beside it: {beside}" if others else f"Wrote {first}")
    say(f"Edit, and then: elastix-pipeline run {shlex.quote(str(first))}")


def _lines(shown: dict[str, Any]) -> Iterator[str]:
    yield "Settings that are not at their default"
    yield from _table({key: each for key, each in shown["settings"].items() if each["origin"] != "default"})
    for group, title in (("stages", "Stage"), ("fallback", "Fallback stage")):
        for number, stage in enumerate(shown[group], 1):
            yield f"\n{title} {number}: {stage['name']} ({stage['kind']})"
            if stage["filters"]:
                yield f"  Filters: {_text(stage['filters'])}"
            yield from _table(stage["options"] | stage["parameters"])
    if "steps" in shown:
        yield "\nWhat happened to this pair"
        yield from (f"  {step['stage']}: {step['text']}" for step in shown["steps"])
        yield ": ".join(filter(None, (f"The pair is {shown['status']}", shown["message"])))


def _table(values: dict[str, dict[str, Any]]) -> Iterator[str]:
    for key, entry in values.items():
        value = " | ".join(map(_text, entry["value"])) if entry.get("by_call") else _text(entry["value"])
        if entry["value"] is None and entry["origin"] == "adapt":
            value = "(fitted to each pair)"
        remark = " (elastix does not read it)" if "unread" in entry else ""
        yield f"  {key:<35} {value:<35} {entry['origin']}{remark}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key}({_text(v)})" if isinstance(v, dict) else f"{key}={_text(v)}" for key, v in value.items()
        )
    if isinstance(value, list):
        return (", " if any(isinstance(item, dict) for item in value) else " ").join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)
