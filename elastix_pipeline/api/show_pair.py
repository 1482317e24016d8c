"""What `show` adds for a pair: the values that each call of elastix got."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.pair import register_pair, warn_of_results
from elastix_pipeline.core.records import Event, named
from elastix_pipeline.core.run.initial import with_start
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.files import read_map
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.formats.transforms import replay
from elastix_pipeline.formats.transforms.elastix_files import read_parameter_file, words

from .conversion import as_whole_pair


def add_pair(shown: dict[str, Any], spec: Spec, source: Path, target: Path) -> None:
    images, record = as_whole_pair(spec, {"source": source, "target": target})
    pair = with_start(images, spec)
    with tempfile.TemporaryDirectory() as folder:
        result = record.added_to(register_pair(spec, pair, history=History(Path(folder))))
        calls = [(event, Path(folder, name)) for name, event in named(result.events) if event.is_call]
        for group, prefix in STAGE_LISTS.items():
            listed = zip(shown[group], getattr(spec, group), strict=True)
            shown[group] = [entry for entry, stage in listed if stage.suits(pair.source.grid.dim)]
            for entry in shown[group]:
                _add_calls(entry, [call for call in calls if call[0].stage == prefix + entry["name"]])
    warn_of_results(spec, [result])
    shown["steps"] = [{"stage": e.stage, "text": e.text, "call": e.is_call} for e in result.events]
    shown |= {"status": result.status, "message": result.message}


def _add_calls(entry: dict[str, Any], calls: Sequence[tuple[Event, Path]]) -> None:
    """Add each call's values. The stage's own become those of its calls, as a list where they differ."""
    entry["calls"] = [
        {"text": c.text, "parameters": _values_of_call(entry, c, folder)} for c, folder in calls
    ]
    if calls:
        merged = {}
        for key in dict.fromkeys(key for call in entry["calls"] for key in call["parameters"]):
            each = [call["parameters"].get(key, {"value": None}) for call in entry["calls"]]
            values = [e["value"] for e in each]
            origins = dict.fromkeys(e["origin"] for e in each if "origin" in e)
            same = values.count(values[0]) == len(values)
            merged[key] = each[-1] | {"value": values[0] if same else values, "origin": ", ".join(origins)}
            merged[key] |= {} if same else {"by_call": True}
        entry["parameters"] = merged


def _values_of_call(entry: dict[str, Any], call: Event, folder: Path) -> dict[str, Any]:
    found = {}
    unread = replay.unread_keys(replay.read_log(folder))
    adapted = any(key.startswith("adapt.") for key in entry["options"])
    for key, value in read_map(read_parameter_file(folder / "parameters.txt"), folder, str(folder)).items():
        planned = entry["parameters"].get(key, {"value": None, "origin": ""})
        if set(words(value)) <= set(words(planned["value"])):
            origin = planned["origin"]
        else:
            fitted = adapted and key not in call.replaced and not key.endswith(("Dimension", "Interpolator"))
            origin = "adapt" if fitted else "pipeline"
            if planned["origin"] not in ("", "adapt", "pipeline"):
                origin += f", from {planned['origin']}"
        found[key] = {"value": value, "origin": origin} | ({"unread": True} if key in unread else {})
    return found
