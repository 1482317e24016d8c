"""Every entry's key: a hash of all that the entry is made from."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import xxhash

from elastix_pipeline.codec import to_json
from elastix_pipeline.datasets.model import ImageFile, Labelled, Pair
from elastix_pipeline.geometry import Image, Points
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.io.files import signature
from elastix_pipeline.io.images.data_files import data_files
from elastix_pipeline.io.transforms.elastix_chains import chain_files, last_in
from elastix_pipeline.io.transforms.elastix_files import named_files
from elastix_pipeline.results import PairResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.model import Fusion
from elastix_pipeline.spec.stages import AnyStage, Elastix, Initial, Steps, Template
from elastix_pipeline.versions import versions


def make_key(*parts: Any) -> str:
    """A name for a result that depends on `parts`, and on the code and the releases that computed it."""
    return hashlib.sha256(json.dumps([versions(), parts], sort_keys=True).encode()).hexdigest()[:32]


def result_keys(spec: Spec, pairs: Iterable[Pair]) -> list[str]:
    """Each changes with the settings and with any of the pair's files, and takes no reading of an image."""
    settings = make_key(
        spec.model_dump(mode="json", exclude={"dataset", "timeout", "fusion", "version", "write"}),
        _start(spec.initial),
        [_named_by(stage) for stage in spec.stages + spec.fallback],
    )

    def key(pair: Pair) -> str:
        images = {role: _state(file) for role, file in pair.images.items()}
        lists = [_listing(points) for points in (pair.points, *(pair.landmarks or ())) if points]
        return make_key(
            settings,
            pair.id,
            images,
            lists,
            pair.space,
            pair.problem,
            _start(pair.initial),
            pair.is_reference,
        )

    return list(map(key, pairs))


@dataclass(frozen=True)
class StageKeys:
    """One pair's stages go by what is in memory, so moved data and new keypoints register nothing again."""

    spec: Spec
    pair: ImagePair
    _own: dict[int, str] = field(default_factory=dict)
    """Each stage's part, worked out once and before the stage runs."""

    def __call__(self, stages: Sequence[AnyStage]) -> str:
        """The key of the transform that these stages lead to."""
        for stage in stages:
            if id(stage) not in self._own:
                settings = stage.model_dump(mode="json", exclude={"name"})
                self._own[id(stage)] = make_key(settings, self._also_read_by(stage))
        return make_key(self._shared, [self._own[id(stage)] for stage in stages])

    @cached_property
    def _shared(self) -> str:
        pair = self.pair
        return make_key(
            [
                image and _content(image)
                for image in (pair.source, pair.target, pair.source_mask, pair.target_mask)
            ],
            self.spec.model_dump(
                mode="json", include={"seed", "threads", "apertures", "contrasts", "preprocess"}
            ),
            self.pair.landmarks is not None,
            self.pair.initial is not None,
        )

    def _also_read_by(self, stage: AnyStage) -> object:
        if isinstance(stage, Initial):
            return self.pair.initial and self.pair.initial.to_json()
        if stage.uses_landmarks and self.pair.landmarks:
            return [points.tolist() for points in self.pair.landmarks], _named_by(stage)
        if isinstance(stage, Template) and self.pair.keypoints is not None:
            return self.pair.keypoints.tolist()
        return self.pair.id if isinstance(stage, Steps) else _named_by(stage)


def labelled_key(item: Labelled) -> str:
    return make_key([_state(file) for file in (item.image, item.labels) if file])


def fusion_key(subject: Labelled, voters: Iterable[tuple[Labelled, str]], options: Fusion) -> str:
    """`voters` are the atlases, each with the key of its registration."""
    votes = [(labelled_key(atlas), key) for atlas, key in voters]
    return make_key(labelled_key(subject), votes, options.model_dump())


def overlap_key(pair: PairResult, labels: Iterable[ImageFile]) -> str:
    return make_key(pair.key, pair.status, list(map(_state, labels)))


def output_key(kind: str, result_key: str, labels: ImageFile | None, failed: bool) -> str:
    return make_key(kind, result_key, failed, labels and _state(labels))


def digest(path: Path) -> str | None:
    """A hash of the file's content, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _content(image: Image) -> object:
    voxels = image.voxels
    values = xxhash.xxh3_128_hexdigest(voxels.ravel("K").data)
    return values, voxels.dtype.str, voxels.strides, to_json(image.grid)


def _named_by(stage: AnyStage) -> list[str | None]:
    return list(map(digest, named_files(stage.parameters))) if isinstance(stage, Elastix) else []


def _state(file: ImageFile) -> object:
    return file.reading, file.shared or list(map(signature, file.files()))


def _start(path: Path | None) -> object:
    """Of an initial transform: a file with those that it names, elastix's output folder, or a run's."""
    if path is None:
        return None
    if path.is_dir():
        path = path / "store/index.json" if (path / "store").is_dir() else last_in(path) or path
    return [signature(part) for file in chain_files(path) for part in (file, *data_files(file))]


def _listing(points: Points | Path) -> object:
    return signature(points) if isinstance(points, Path) else (points.coordinates.tolist(), points.names)
