"""From the page's form to one pair's own settings, as they will stand under `pairs` in spec.yaml."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.load import warn_of_faults
from elastix_pipeline.core.spec.pair_keys import names_a_file, plain
from elastix_pipeline.core.spec.stages import Model, Search
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.documents import parse_yaml
from elastix_pipeline.geometry import Affine, Array, Points, Side

from .scene import Scene

_WIDEST = {"degrees_2d": 180, "degrees_3d": 60, "candidates": 10, "mirror_2d": True, "half_turns": True}
_NO_FILES = "the page cannot name files. Write this setting under 'pairs' in the run's spec.yaml."


class Attempt(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    start: Literal["spec", "wide", "given", "landmarks"] = "spec"
    """As the spec starts, after the widest search, as the images lie, or the landmarks' fit and no more."""
    extends: str = ""
    settings: str = ""
    """Lines of KEY=VALUE."""
    landmarks: dict[Side, list[list[float]]] = {}
    """In voxels along each picture's `axes`."""
    model: Model | None = None

    def spec_for(self, name: str, spec: Spec, scene: Scene) -> Spec:
        """The run's spec, with this attempt in place of the pair's own settings."""
        pair_settings = ({"extends": self.extends} if self.extends else {}) | _typed(self.settings)
        standing = spec.pairs.get(name, {})
        if _names_files({key: value for key, value in pair_settings.items() if standing.get(key) != value}):
            raise InputError(_NO_FILES)
        if any(self.landmarks.values()):
            pair_settings["landmarks"] = self._landmarks(scene)
        elif self.start == "landmarks":
            raise InputError("there are no landmarks yet. Click matching points on the two images.")

        def with_own(settings: dict[str, Any]) -> Spec:
            return spec.changed(pairs={n: s for n, s in (spec.pairs | {name: settings}).items() if s})

        attempted = with_own(pair_settings | self._start(for_pair(with_own(pair_settings), name)))
        if _files(for_pair(attempted, name)) - _files(spec) - _files(for_pair(spec, name)):
            raise InputError(_NO_FILES)
        warn_of_faults(for_pair(attempted, name), name)
        return attempted

    def _landmarks(self, scene: Scene) -> dict[str, Any]:
        landmarks: dict[str, Any] = {}
        for side, picture in scene.pictures.items():
            rows = self.landmarks.get(side, [])
            if len(rows) != max(map(len, self.landmarks.values())) or {*map(len, rows)} != {picture.axes.dim}:
                raise InputError("a landmark has no partner. Click it on the other image too, or remove it.")
            world = picture.axes.to_world(rows)
            landmarks[side] = np.round(
                Points(world).moved_to(world, picture.image.grid).coordinates, 4
            ).tolist()
        model = self.model or _needed_model(np.array(landmarks["source"]), np.array(landmarks["target"]))
        return landmarks | ({"model": model} if model else {})

    def _start(self, spec: Spec) -> dict[str, Any]:
        searches = [stage.name for stage in spec.stages if isinstance(stage, Search)]
        if self.start == "landmarks":
            return {"stages": [{"landmarks": {"model": "similarity"}}], "fallback": [], "contrasts": None}
        if self.start == "given":
            return {f"stages.{name}": None for name in searches} | {"fallback": []}
        if self.start == "wide" and any(self.landmarks.values()):
            raise InputError(
                "landmarks give the start, so nothing is searched. Remove them, or choose another start."
            )
        if self.start == "wide" and not searches:
            first = next((stage.name for stage in spec.stages if not stage.only_starts), spec.stages[-1].name)
            return {"stages.search": {"before": first, "search": _WIDEST}}
        wide = searches if self.start == "wide" else []
        return {f"stages.{name}.{key}": value for name in wide for key, value in _WIDEST.items()}


def _needed_model(source: Array, target: Array) -> Model | None:
    """None, if the spec's own fit can follow these landmarks."""
    count, dim = source.shape
    if count < dim:
        return "translation"
    return "affine" if count > dim and np.linalg.det(Affine.fit(source, target).linear) < -0.1 else None


def _typed(text: str) -> dict[str, Any]:
    settings = {}
    for line in filter(str.strip, text.splitlines()):
        key, equals, value = map(str.strip, line.partition("="))
        with naming(line):
            if not (key and equals and value):
                raise InputError("expected KEY=VALUE, as in check.max_drift=1.")
            settings[key] = parse_yaml(value)
    return dict(plain(settings, Path.cwd()))


def _names_files(value: Any, key: str = "") -> bool:
    if isinstance(value, dict):
        return any(_names_files(item, name) for name, item in value.items())
    if isinstance(value, list):
        return any(map(_names_files, value))
    return isinstance(value, str) and names_a_file(key, value)


def _files(spec: Spec) -> set[Path]:
    return {path for stage in spec.stages + spec.fallback for path in stage.files()}
