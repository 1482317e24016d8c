"""Run specs and peers on one contest-format set with answers, each in its own process on one core."""

import argparse
import json
import multiprocessing
import os
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import elastix_pipeline as ep
from elastix_pipeline.datasets.loading import load_pair
from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.datasets.opening import open_dataset
from elastix_pipeline.datasets.simulate import simulate
from elastix_pipeline.evaluation.errors import score_files
from elastix_pipeline.formats.contest import read_keypoints
from elastix_pipeline.formats.files import existing
from elastix_pipeline.methods import elastix
from elastix_pipeline.spec.model import DatasetOptions

from .peers import PEERS
from .show import plot, table


def measure(method: str, data: Path, dim: int) -> dict[str, Any]:
    """In a fresh process: one method's errors, CPU time without its imports, and peak memory."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    dataset = open_dataset(data, DatasetOptions())
    solve = PEERS[method](dim) if method in PEERS else None
    if solve:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # greedy talks even when told not to
    else:
        elastix.load()
    with tempfile.TemporaryDirectory() as folder:
        began, found, suspect = sum(os.times()[:4]), Path(folder, "keypoints_target.json"), None
        if solve:
            moved = {}
            for scene, _ in map(load_pair, dataset.pairs):
                assert scene.keypoints is not None
                source, target = (np.ascontiguousarray(i.voxels) for i in (scene.source, scene.target))
                moved[scene.id] = solve(source, target, scene.keypoints)
            assert dataset.keypoints
            found.write_text(dataset.keypoints.text_with(moved))
        else:
            suspect = ep.run(method, data=data, out=folder, jobs=1, report=False).summary["suspect"]
        seconds = (sum(os.times()[:4]) - began) / len(dataset.pairs)
        scores = score_files(found, data / "keypoints_truth.json")
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak_gb = peak / 1e9 * (1 if sys.platform == "darwin" else 1024)
    return {"method": method, **scores, "suspect": suspect, "seconds": seconds, "peak_gb": peak_gb}


def thinned(dataset: Dataset, every: int, folder: Path) -> int:
    """Link every Nth pair into `folder`, and return the images' dimension."""
    if not dataset.keypoints or not dataset.truth or not dataset.pairs[0].images:
        raise ep.InputError(f"{dataset.path}: not a Q2 or Q3 set with answers. Make one with 'simulate'.")
    for shelf in {file.path.parent for pair in dataset.pairs for file in pair.images.values()}:
        (folder / shelf.name).symlink_to(shelf.resolve())
    chosen = [pair.id for pair in dataset.pairs[::every]]
    answers = read_keypoints(existing(dataset.path / "keypoints_truth.json"))
    for side, listing in (("source", dataset.keypoints), ("truth", answers)):
        text = listing.text_with({name: listing.points[name].coordinates for name in chosen})
        (folder / f"keypoints_{side}.json").write_text(text)
    return int(answers.points[chosen[0]].coordinates.shape[1])


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--data", type=Path, help="default: data/q2, or else the phantom")
    parser.add_argument("--out", type=Path, default=Path("runs/bench"))
    parser.add_argument("--every", type=int, default=1, help="take every Nth pair")
    parser.add_argument(
        "--methods", nargs="+", help=f"specs and peers; default: q2 or q3, {', '.join(PEERS)}"
    )
    options = parser.parse_args()
    data = options.data or Path("data/q2")
    if not options.data and not data.exists():
        print(f"There is no {data}, so this runs on a SIMULATED set from a head phantom.")
        if not (data := options.out / "phantom").exists():
            simulate("q2", data, count=8)
    threads = ("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    os.environ.update(dict.fromkeys(threads, "1"), ANTS_RANDOM_SEED="1")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        dim = thinned(open_dataset(data, DatasetOptions()), options.every, Path(folder))
        options.out.mkdir(parents=True, exist_ok=True)
        for method in options.methods or (f"q{dim}", *PEERS):
            print(f"Running {method}", flush=True)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                results.append(process.submit(measure, method, Path(folder), dim).result())
            (options.out / "results.json").write_text(json.dumps(results, indent=2))
    (options.out / "table.md").write_text(table(results), "utf-8")
    plot({data.name: results}, options.out / "plot.png")
    print(f"{table(results)}Results in {options.out}: table.md, plot.png, results.json")


if __name__ == "__main__":
    try:
        main()
    except ep.PipelineError as error:
        sys.exit(f"Error: {error}")
