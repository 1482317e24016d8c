"""The commands that look at results: `score`, `compare` and `draw`."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.errors import InputError
from elastix_pipeline.jobs import job_for
from elastix_pipeline.metrics.distances import score_files
from elastix_pipeline.report import comparison, write_pair_page
from elastix_pipeline.runner.replays import replay_for_page
from elastix_pipeline.runner.storage.folder import RunFolder


def score(submission: Path, truth: Path, outlier: float) -> dict[str, Any]:
    found = score_files(submission, truth, outlier)
    if found["mean_error"] is None:
        raise InputError(f"{truth}: it holds no keypoints. Give the file with the answers.")
    return found


def compare(folders: Sequence[Path]) -> str:
    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    return comparison(list(map(RunFolder, folders)))


def draw(path: Path, name: str, *, out: Path | None, data: Path | None) -> Path:
    """`data` is where the dataset is, if it has moved."""
    folder = RunFolder(path)
    run = folder.read()
    result = None if any(subject.id == name for subject in run.subjects) else folder.whole_pair(run, name)
    if data is None and not run.data.exists():
        raise InputError(f"{run.data}: the run's data is no longer there. Say where it is with --data.")
    dataset, page = open_dataset(data or run.data, run.spec.dataset), out or folder.page_of(name)
    with tempfile.TemporaryDirectory() as scratch:
        replayed = None
        if (
            result
            and not folder.replay_of(name).is_dir()
            and replay_for_page(
                replace(run, spec=job_for(dataset).pair_spec(run.spec)), dataset, result, Path(scratch)
            )
        ):
            replayed = Path(scratch)
        write_pair_page(folder, run, dataset, name, page, replayed)
    return page
