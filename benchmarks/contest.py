"""One method on a contest-format set with ground truth. Ours runs as `make q2` does, storing included."""

import os
import tempfile
from pathlib import Path
from typing import Any

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.loading import load_pair
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.elastix import library
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.run.metrics.distances import score_files
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.formats.contest import read_keypoints
from elastix_pipeline.formats.files import existing

from .peers import PEERS, Recipe, last_line


def task_of(dataset: Dataset) -> Recipe:
    if not dataset.keypoints or not dataset.truth or not dataset.pairs[0].images:
        raise ep.InputError(
            f"{dataset.path}: not a Q2 or Q3 set with ground truth. Make one with 'simulate'."
        )
    return "q2" if dataset.pairs[0].images["source"].raw_shape else "q3"


def measure(method: str, data: Path, recipe: Recipe, every: int) -> dict[str, Any]:
    """The method's errors, and its CPU time without its imports."""
    solve, run = PEERS[method](recipe) if method in PEERS else None, ep.run
    library.load()
    with tempfile.TemporaryDirectory() as links, tempfile.TemporaryDirectory() as out:
        dataset = _thinned(open_dataset(data, DatasetOptions(), FEATURES), every, Path(links))
        began, found, suspect = sum(os.times()[:4]), Path(out, "keypoints_target.json"), None
        if solve:
            moved, failures = {}, {}
            for images, _ in map(load_pair, dataset.pairs):
                assert images.keypoints is not None
                try:
                    moved[images.id] = solve(images.source, images.target)(images.keypoints)
                except RuntimeError as error:
                    moved[images.id], failures[images.id] = images.keypoints, last_line(error)
            assert dataset.keypoints
            found.write_text(dataset.keypoints.text_with(moved))
        else:
            done = run(method, data=links, out=out, jobs=1, report=False)
            suspect = done.summary["suspect"]
            failures = {case["id"]: case["message"] for case in done.cases if case["status"] == "failed"}
        seconds = (sum(os.times()[:4]) - began) / len(dataset.pairs)
        scores = score_files(found, Path(links, "keypoints_truth.json"))
    return {"method": method, **scores, "suspect": suspect, "failures": failures, "seconds": seconds}


def _thinned(dataset: Dataset, every: int, folder: Path) -> Dataset:
    """Every Nth pair, linked into `folder`."""
    assert dataset.keypoints
    for shelf in {file.path.parent for pair in dataset.pairs for file in pair.images.values()}:
        (folder / shelf.name).symlink_to(shelf.resolve())
    chosen = [pair.id for pair in dataset.pairs[::every]]
    answers = read_keypoints(existing(dataset.path / "keypoints_truth.json"))
    for side, listing in (("source", dataset.keypoints), ("truth", answers)):
        text = listing.text_with({name: listing.points[name].coordinates for name in chosen})
        (folder / f"keypoints_{side}.json").write_text(text)
    return open_dataset(folder, DatasetOptions(), FEATURES)
