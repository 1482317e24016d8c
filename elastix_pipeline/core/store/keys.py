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


def make_key(*parts: Any) -> str:
    """A name for a result that depends on `parts`, and on the code and the releases that computed it."""
    text = json.dumps([versions(), parts], sort_keys=True, default=_state)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _state(part: object) -> object:
    """What stands for a part in a key. A file goes by its signature, and so is not read."""
    match part:
        case Path():
            return signature(part)
        case ImageFile():
            return part.reading, part.shared or part.files()
        case Labelled():
            return part.image, part.labels
        case Image(voxels, grid):
            return xxhash.xxh3_128_hexdigest(voxels.ravel("K").data), voxels.dtype.str, voxels.strides, grid
    return to_json(part)


def result_keys(spec: Spec, pairs: Iterable[Pair]) -> list[str]:
    """Each changes with the settings and with any of the pair's files, and takes no reading of an image."""
    usual, keys = _settings(spec), []
    for pair in pairs:
        own = for_pair(spec, pair.id)
        files = vars(pair) | {"subject": "", "initial": _start(pair.initial)}  # a subject only groups pairs
        keys.append(make_key(usual if own is spec else _settings(own), files))
    return keys


def _settings(spec: Spec) -> str:
    files = [digest(path) for stage in spec.stages + spec.fallback for path in stage.files()]
    return make_key(spec.model_dump(mode="json", exclude={*OF_THE_RUN, "write"}), _start(spec.initial), files)


class StageKeys:
    """One pair's stages go by what is in memory, so moved data and new keypoints register nothing again."""

    def __init__(self, spec: Spec, pair: ImagePair) -> None:
        """The images are hashed at once, and not held."""
        self._rest = dict(vars(pair))
        images = [self._rest.pop(role) for role in ("source", "target", "source_mask", "target_mask")]
        keys = {"seed", "threads", "apertures", "contrasts", "motion", "preprocess"}
        self._shared = make_key(images, spec.model_dump(mode="json", include=keys))
        self._own: dict[int, str] = {}
        """Each stage's part, worked out once and before the stage runs."""

    def __call__(self, stages: Sequence[AnyStage]) -> str:
        """The key of the transform that these stages lead to."""
        for stage in stages:
            if id(stage) not in self._own:
                settings = stage.model_dump(mode="json", exclude={"name"})
                also_read = [self._rest[name] for name in stage.reads]
                self._own[id(stage)] = make_key(settings, also_read, list(map(digest, stage.files())))
        return make_key(self._shared, [self._own[id(stage)] for stage in stages])


def _start(path: Path | Transform | None) -> object:
    return initial_files(path) if isinstance(path, Path) else path


def initial_files(path: Path) -> list[Path]:
    """Return what an initial transform is read from. It is a file, or a folder of elastix or of a run."""
    if path.is_dir():
        path = path / "store/index.json" if (path / "store").is_dir() else last_transform_in(path) or path
    return [part for file in chain_files(path) for part in (file, *data_files(file))]
