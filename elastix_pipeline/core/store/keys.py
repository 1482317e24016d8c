"""Every entry's key: a hash of all that the entry is made from."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xxhash

from elastix_pipeline.codec import to_json
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Labelled, Pair
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.pairs import OF_THE_RUN
from elastix_pipeline.core.spec.stages import AnyStage
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.data_files import data_files
from elastix_pipeline.formats.transforms.elastix_chains import chain_files
from elastix_pipeline.geometry import Image, Transform
from elastix_pipeline.versions import versions

from .entries import digest
from .exports import last_transform_in

_KEY_DIGITS = 32
"""A key is the first 128 bits of a SHA-256, in hexadecimal."""
READ_BY_EVERY_STAGE = {
    "seed",
    "threads",
    "apertures",
    "clip_outliers",
    "contrasts",
    "motion",
    "weights",
    "preprocess",
}
"""The spec's keys on which a stage's result depends, beside the stage's own settings."""
_IMAGE_ROLES = ("source", "target", "source_mask", "target_mask")
_READ_BY_SOME_STAGES = ("keypoints", "landmarks", "initial", "id")
"""The fields of an `ImagePair` that a stage's `reads` can name."""


def make_key(*parts: Any) -> str:
    """Return a name for a result that depends on `parts`, and on the code and releases that computed it."""
    text = json.dumps([versions(), parts], sort_keys=True, default=_stand_in)
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_DIGITS]


def _stand_in(part: object) -> object:
    """Return what stands for a part in a key. A file goes by its signature, and so is not read."""
    match part:
        case Path():
            return signature(part)
        case ImageFile():
            return part.reading, part.shared or part.files()
        case Labelled():
            return part.image, part.labels
        case Image(voxels, grid):
            checksum = xxhash.xxh3_128_hexdigest(voxels.ravel("K").data)
            return checksum, voxels.dtype.str, voxels.strides, grid
    return to_json(part)


def result_keys(spec: Spec, pairs: Iterable[Pair]) -> list[str]:
    """Return each pair's key, which changes with its settings and any of its files. No image is read."""
    run_settings = _settings_key(spec)
    keys = []
    for pair in pairs:
        pair_spec = for_pair(spec, pair.id)
        settings = run_settings if pair_spec is spec else _settings_key(pair_spec)
        inputs = dict(vars(pair))
        inputs["subject"] = ""  # it only groups pairs
        inputs["initial"] = _initial_inputs(pair.initial)
        keys.append(make_key(settings, inputs))
    return keys


def _settings_key(spec: Spec) -> str:
    settings = spec.model_dump(mode="json", exclude={*OF_THE_RUN, "write"})
    file_digests = [digest(path) for stage in spec.stages + spec.fallback for path in stage.files()]
    return make_key(settings, _initial_inputs(spec.initial), file_digests)


class StageKeys:
    """The keys of one pair's stages.

    They go by what is in memory, so that moved data and new keypoints register nothing again.
    """

    def __init__(self, spec: Spec, pair: ImagePair) -> None:
        """The images are hashed at once, and not held."""
        self._other_fields = {name: getattr(pair, name) for name in _READ_BY_SOME_STAGES}
        images = [[getattr(each, role) for role in _IMAGE_ROLES] for each in pair.by_channel]
        guides = [[getattr(each, role) for role in _IMAGE_ROLES] for each in pair.guides]
        self._shared = make_key(images, guides, spec.model_dump(mode="json", include=READ_BY_EVERY_STAGE))
        self._by_stage: dict[int, str] = {}

    def __call__(self, stages: Sequence[AnyStage]) -> str:
        """Return the key of the transform that these stages lead to."""
        return make_key(self._shared, [self._stage_key(stage) for stage in stages])

    def _stage_key(self, stage: AnyStage) -> str:
        """Return one stage's part of the key. It is worked out once, before the stage runs."""
        if id(stage) not in self._by_stage:
            settings = stage.model_dump(mode="json", exclude={"name"})
            also_read = [self._other_fields[name] for name in stage.reads]
            file_digests = [digest(path) for path in stage.files()]
            self._by_stage[id(stage)] = make_key(settings, also_read, file_digests)
        return self._by_stage[id(stage)]


def _initial_inputs(initial: Path | Transform | None) -> object:
    return initial_files(initial) if isinstance(initial, Path) else initial


def initial_files(path: Path) -> list[Path]:
    """Return what an initial transform is read from. It is a file, or a folder of elastix or of a run."""
    if path.is_dir() and (path / "store").is_dir():
        path = path / "store/index.json"
    elif path.is_dir():
        path = last_transform_in(path) or path
    files = []
    for file in chain_files(path):
        files += [file, *data_files(file)]
    return files
