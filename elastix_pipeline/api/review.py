"""The commands that look at results: `score`, `compare` and `draw`."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.errors import InputError
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.jobs import job_for
from elastix_pipeline.metrics.distances import score_files
from elastix_pipeline.report.comparison import comparison
from elastix_pipeline.report.page import write_pair_page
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
    dataset = open_dataset(data or run.data, run.spec.dataset)
    page = out or path / "pairs" / f"{safe_name(name)}.html"
    with tempfile.TemporaryDirectory() as scratch:
        calls = folder.replay_of(name)
        as_run = replace(run, spec=job_for(dataset).pair_spec(run.spec))
        if result and not calls.is_dir() and replay_for_page(as_run, dataset, result, Path(scratch)):
            calls = Path(scratch)
        write_pair_page(folder, run, dataset, name, page, calls)
    return page
