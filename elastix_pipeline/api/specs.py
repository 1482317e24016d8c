"""The commands on a spec: `show` and `copy`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from elastix_pipeline.core.spec import Spec, load_spec
from elastix_pipeline.core.spec.copying import copy_spec as copy_spec
from elastix_pipeline.core.spec.filters import in_brief
from elastix_pipeline.core.spec.parameters import as_given_to_elastix, is_bspline
from elastix_pipeline.core.spec.stages import AnyStage, Elastix, written
from elastix_pipeline.formats.text.origins import Origin

Values = dict[str, dict[str, Any]]
"""By key: its `value` and its `origin`."""


def show(reference: str, images: tuple[Path, Path] | None, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Every stage's values with their origins. `images` are registered, and each call is added."""
    spec = load_spec(reference, overrides)
    shown: dict[str, Any] = {"stages": [], "fallback": []}
    for path, stage in spec.all_stages():
        shown[path.partition(".")[0]].append(_stage(spec, stage, path))
    own = spec.model_dump(mode="json", exclude={"stages", "fallback", "version"})
    shown["settings"] = _with_origins(spec, own, "")
    shown["filters_in_brief"] = list(map(in_brief, spec.preprocess))
    if images:
        from .show_pair import add_pair

        add_pair(shown, spec, *images)
    return shown


def _with_origins(spec: Spec, options: Mapping[str, Any], prefix: str, group: str = "") -> Values:
    """Nested options get dotted keys."""
    found: Values = {}
    for key, value in options.items():
        if isinstance(value, dict):
            found |= _with_origins(spec, value, prefix, f"{group}{key}.")
        else:
            found[group + key] = {
                "value": value,
                "origin": str(spec.origins.get(prefix + group + key, "default")),
            }
    return found


def _stage(spec: Spec, stage: AnyStage, path: str) -> dict[str, Any]:
    entry = written(stage)
    own = entry.pop(stage.kind)
    shown = {"name": entry.pop("name", ""), "kind": stage.kind, "filters": entry.pop("preprocess", [])}
    shown["filters_in_brief"] = list(map(in_brief, stage.preprocess))
    options = _with_origins(spec, entry, f"{path}.")
    parameters = _with_origins(spec, own, f"{path}.{stage.kind}.")
    if not isinstance(stage, Elastix):
        return shown | {"options": options | parameters, "parameters": {}}
    final = as_given_to_elastix(stage.parameters, spec.seed, writing="replay" in (spec.write or ()))
    parameters = {
        key: parameters[key] if stage.parameters.get(key) == value else {"value": value, "origin": "pipeline"}
        for key, value in final.items()
    }
    if "RandomSeed" not in stage.parameters and "seed" in spec.origins:
        parameters["RandomSeed"]["origin"] = str(spec.origins["seed"])
    left_open = {key: {"value": None, "origin": "adapt"} for key in _left_to_adapt(stage)}
    files = _map_files(spec, stage, path)
    return shown | {"options": options, "parameters": parameters | left_open, "files": files}


def _map_files(spec: Spec, stage: Elastix, path: str) -> list[str]:
    """Return the files in which the map's values are written, but for `base`, which most extend."""
    files = []
    for key in stage.parameters:
        origin = spec.origins.get(f"{path}.elastix.{key}")
        if origin and origin.file and not origin.under_with and origin.file.name != "base.yaml":
            files.append(str(Origin(origin.file)))
    return list(dict.fromkeys(files))


def _left_to_adapt(stage: Elastix) -> list[str]:
    stated = " ".join(stage.parameters)
    keys = {"NumberOfResolutions": "NumberOfResolutions", "MaximumStepLength": "MaximumStepLength"}
    keys |= {"ImagePyramidSchedule": "PyramidSchedule"}
    keys |= {"FinalGridSpacingInPhysicalUnits": "FinalGridSpacing"} if is_bspline(stage.parameters) else {}
    return [key for key, sign in keys.items() if stage.adapt and sign not in stated]
