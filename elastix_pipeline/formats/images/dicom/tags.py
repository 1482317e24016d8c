"""A frame's tags, wherever in its file they stand."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from elastix_pipeline.geometry import Array


@dataclass(frozen=True)
class Tags:
    """The frame's own functional groups count first, then the shared ones, then the file's tags."""

    data: Any
    at: int
    """The frame's place in its file."""
    own: list[Any]
    shared: list[Any]

    @classmethod
    def of_frames(cls, data: Any) -> list["Tags"]:
        # A nuclear medicine image keeps its position and its timing in sequences of their own.
        gating = _first(_first(data, "GatedInformationSequence"), "DataInformationSequence")
        others = [_first(data, f"{kind}InformationSequence") for kind in ("Detector", "Phase")]
        shared = [*_groups(data, "Shared", 0), data, *others, gating]
        return [cls(data, at, _groups(data, "PerFrame", at), shared) for at in range(frame_count(data))]

    def value(self, key: str) -> Any:
        values = (source.get(key) for source in (*self.own, *self.shared))
        return next((value for value in values if value not in (None, "")), None)

    def numbers(self, key: str) -> Array | None:
        return None if (found := self.value(key)) is None else np.array(found, float).ravel()

    def number(self, key: str, default: float = 0.0) -> float:
        found = self.numbers(key)
        return default if found is None else float(found[0])

    def vector(self, key: str, default: list[float]) -> Array:
        return np.array(default) if (found := self.numbers(key)) is None else found

    def entry(self, key: str) -> float | None:
        """This frame's value in a list that has one for each frame."""
        return None if (found := self.numbers(key)) is None else float(found[self.at])

    def is_typed(self, word: str) -> bool:
        return word in (self.data.get("ImageType") or ())


def frame_count(data: Any) -> int:
    return int(data.get("NumberOfFrames") or 1)


def _first(data: Any, sequence: str) -> Any:
    return (data.get(sequence) or [{}])[0]


def _groups(data: Any, kind: str, at: int) -> list[Any]:
    """The `Shared` or `PerFrame` functional groups."""
    sequence = data.get(f"{kind}FunctionalGroupsSequence")
    groups = sequence[at] if sequence else ()
    return [group.value[0] for group in groups if group.VR == "SQ" and group.value]
