"""The commands that look at results: `score`, `compare` and `draw`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..evaluation.errors import score_files
from ..report import comparison, write_pair_page
from ..storage.folder import RunFolder


def score(submission: Path, truth: Path, outlier: float) -> dict[str, Any]:
    found = score_files(submission, truth, outlier)
    if found["mean_error"] is None:
        raise InputError(f"{truth}: it holds no keypoints. Give the file with the answers.")
    return found


def compare(folders: Sequence[Path]) -> str:
    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    return comparison(list(map(RunFolder, folders)))


def draw(folder: Path, name: str, *, out: Path | None, data: Path | None) -> Path:
    return write_pair_page(RunFolder(folder), name, out, data)
