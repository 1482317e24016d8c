"""Between the page's form and one pair's own settings, as they stand under `pairs` in spec.yaml."""

import json
import logging
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.load import warn_of_faults
from elastix_pipeline.core.spec.pair_keys import names_a_file, plain
from elastix_pipeline.core.spec.stages import Model, Search
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.text.documents import inline_yaml, parse_yaml
from elastix_pipeline.geometry import Affine, Array, Points, Side

from .scene import Scene

log = logging.getLogger(__name__)
Settings = dict[str, Any]
Start = Literal["spec", "wide", "given", "landmarks"]
_STARTS: dict[Start, str] = {
    "landmarks": "no refinement",
    "wide": "a search at every angle",
    "given": "no search",
}
_WIDEST = {"degrees_2d": 180, "degrees_3d": 60, "candidates": 10, "mirror_2d": True, "half_turns": True}
_NO_FILES = "the page cannot name files. Write this setting under 'pairs' in the run's spec.yaml."


class Attempt(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    start: Start = "spec"
    """As the spec starts, after the widest search, as the images lie, or the landmarks' fit and no more."""
    extends: str = ""
    settings: str = ""
    """Lines of KEY=VALUE."""
    landmarks: dict[Side, list[list[float]]] = {}
    """In voxels along each picture's `axes`."""
    model: Model | None = None
    shown: dict[str, str] | None = None
    """The pair's settings from which the form was first filled. Any others were written by hand since."""

    @classmethod
    def in_force(cls, pair: Pair, spec: Spec, scene: Scene) -> Self:
        """Return the form that states the pair's own settings in this spec."""
        standing = spec.pairs.get(pair.id, {})
        start, typed = _split_start(standing, pair, spec, scene)
        lines = [
            f"{key}={json.dumps(value, ensure_ascii=False)}"
            for key, value in typed.items()
            if key not in ("landmarks", "extends")
        ]
        placed = for_pair(spec, pair.id).landmarks
        landmarks = {}
        for side, picture in scene.pictures.items():
            points = Points(np.array(getattr(placed, side, ())).reshape(-1, picture.axes.dim))
            landmarks[side] = picture.axes.to_index(points.world(picture.image.grid)).tolist()
        return cls(
            start=start,
            extends=standing.get("extends", ""),
            settings="\n".join(lines),
            landmarks=landmarks,
            model=placed.model if placed else None,
            shown=_as_texts(standing),
        )

    def in_words(self) -> str:
        count = len(self.landmarks.get("source", ()))
        parts = [
            f"{count} landmark(s)" if count else "",
            f"the {self.model} fit" if self.model else "",
            _STARTS.get(self.start, ""),
            f"the spec {self.extends}" if self.extends else "",
            *self.settings.splitlines(),
        ]
        return ", ".join(filter(str.strip, parts)) or "the run's own settings"

    def spec_for(self, pair: Pair, spec: Spec, scene: Scene) -> Spec:
        """Return the run's spec, with this attempt in place of the pair's own settings."""
        standing = spec.pairs.get(pair.id, {})
        settings = ({"extends": self.extends} if self.extends else {}) | _typed(self.settings)
        if _names_files({key: value for key, value in settings.items() if standing.get(key) != value}):
            raise InputError(_NO_FILES)
        self._require_consistent(settings)
        if any(self.landmarks.values()):
            settings["landmarks"] = self._landmarks(scene)
        settings |= _start_settings(self.start, pair, _with_settings(spec, pair, settings), scene)
        attempted = _with_settings(spec, pair, settings | self._written_since(standing))
        if _files(for_pair(attempted, pair.id)) - _files(spec) - _files(for_pair(spec, pair.id)):
            raise InputError(_NO_FILES)
        warn_of_faults(for_pair(attempted, pair.id), pair.id)
        return attempted

    def _written_since(self, standing: Settings) -> Settings:
        """Return the pair's settings in spec.yaml that the form has never shown."""
        shown = self.shown or {}
        unseen = {key: value for key, value in standing.items() if inline_yaml(value) != shown.get(key)}
        if unseen:
            log.warning("It was also given what spec.yaml has gained meanwhile: %s", inline_yaml(unseen))
        return unseen

    def _require_consistent(self, settings: Settings) -> None:
        """Refuse a form in which one choice would make another do nothing."""
        has_landmarks = any(self.landmarks.values())
        if not has_landmarks and (self.start == "landmarks" or self.model):
            raise InputError("there are no landmarks to fit. Click matching points on the two images.")
        if has_landmarks and self.start in ("wide", "given"):
            raise InputError("landmarks give the start. Remove them, or choose the start from landmarks.")
        of_stages = [key for key in settings if key.partition(".")[0] in ("extends", "stages", "fallback")]
        if self.start == "landmarks" and of_stages:
            what = f"the spec '{self.extends}'" if self.extends else of_stages[0]
            raise InputError(f"under 'refine nothing', {what} would do nothing. Choose another start.")

    def _landmarks(self, scene: Scene) -> Settings:
        landmarks: Settings = {}
        for side, picture in scene.pictures.items():
            rows = self.landmarks.get(side, [])
            if len(rows) != max(map(len, self.landmarks.values())) or {*map(len, rows)} != {picture.axes.dim}:
                raise InputError("a landmark has no partner. Click it on the other image too, or remove it.")
            world = picture.axes.to_world(rows)
            if not (inside := picture.axes.contains(world)).all():
                raise InputError(f"landmark {inside.argmin() + 1} lies outside the {side}. Place it again.")
            coordinates = Points(world).moved_to(world, picture.image.grid).coordinates
            landmarks[side] = np.round(coordinates, 4).tolist()
        model = self.model or _needed_model(np.array(landmarks["source"]), np.array(landmarks["target"]))
        return landmarks | ({"model": model} if model else {})


def _with_settings(spec: Spec, pair: Pair, settings: Settings) -> Spec:
    pairs = spec.pairs | {pair.id: settings}
    return spec.changed(pairs={name: given for name, given in pairs.items() if given})


def _start_settings(start: Start, pair: Pair, spec: Spec, scene: Scene) -> Settings:
    """Return the settings that make the pair start so."""
    if start == "spec":
        return {}
    if start == "landmarks":
        return {"stages": [{"landmarks": {"model": "similarity"}}], "fallback": [], "contrasts": None}
    dim = scene.pictures["source"].axes.dim
    stages = [stage for stage in pair.spec(spec).stages if stage.suits(dim)]
    searches = [stage.name for stage in stages if isinstance(stage, Search)]
    if start == "given":
        return {f"stages.{name}": None for name in searches} | {"fallback": []}
    if searches:
        return {f"stages.{name}.{key}": value for name in searches for key, value in _WIDEST.items()}
    first = next((stage.name for stage in stages if not stage.only_starts), stages[-1].name)
    is_taken = any(stage.name == "search" for stage in for_pair(spec, pair.id).stages)
    return {"stages.wide" if is_taken else "stages.search": {"before": first, "search": _WIDEST}}


def _split_start(settings: Settings, pair: Pair, spec: Spec, scene: Scene) -> tuple[Start, Settings]:
    """Return the start that these settings state, and those of them that are no part of it."""
    base = {key: value for key, value in settings.items() if key in ("extends", "landmarks")}
    for start in _STARTS:
        stated = _start_settings(start, pair, _with_settings(spec, pair, base), scene)
        suits_landmarks = (start == "landmarks") == ("landmarks" in settings)
        if suits_landmarks and _as_texts(stated).items() <= _as_texts(settings).items():
            return start, {key: value for key, value in settings.items() if key not in stated}
    return "spec", settings


def _as_texts(settings: Settings) -> dict[str, str]:
    """Return the values as texts, which are the same whether or not they have been through a YAML file."""
    return {key: inline_yaml(value) for key, value in settings.items()}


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
