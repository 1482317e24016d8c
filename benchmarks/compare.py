"""Run specs and peers on a manifest or contest set with ground truth, each in its own process on one core."""

import argparse
import json
import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.features.simulate.sets import simulate

from . import contest, manifests, template
from .peers import PEERS
from .show import plot, table

ONE_THREAD = dict.fromkeys(
    ("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ANTS_RANDOM_SEED"),
    "1",
)


def quietly(measure: Callable[..., dict[str, Any]], method: str, *arguments: Any) -> dict[str, Any]:
    """In a process of its own."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # greedy talks even when told not to
    return measure(method, *arguments)


def _alone(
    cores: int, measure: Callable[..., dict[str, Any]], method: str, *arguments: Any
) -> dict[str, Any]:
    """In a fresh process: one method's figures, and its peak memory."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])
    figures = quietly(measure, method, *arguments)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return figures | {"peak_gb": peak / 1e9 * (1 if sys.platform == "darwin" else 1024)}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--data", type=Path, help="default: data/q2, or else the phantom")
    parser.add_argument("--out", type=Path, default=Path("runs/bench"))
    parser.add_argument("--every", type=int, default=1, help="take every Nth pair")
    parser.add_argument(
        "--kind", choices=("rigid", "affine", "deformable", "template"), help="default: deformable"
    )
    parser.add_argument("--cores", type=int, default=1, help="for a template: how many each method gets")
    parser.add_argument("--methods", nargs="+", help=f"specs and peers; default: ours, {', '.join(PEERS)}")
    return parser.parse_args()


def _data(options: argparse.Namespace) -> Path:
    task = "atlas" if options.kind == "template" else "q2"
    data = options.data or Path("data", task)
    if not options.data and not data.exists():
        print(f"There is no {data}, so this runs on a SIMULATED set from a head phantom.")
        if not (data := options.out / ("phantom" if task == "q2" else "phantom-atlas")).exists():
            simulate(task, data, count=8 if task == "q2" else 1)
    return Path(data)


def main() -> None:
    options = _options()
    dataset = open_dataset(data := _data(options), DatasetOptions(), FEATURES)
    measure: Callable[..., dict[str, Any]]
    if options.kind == "template":
        measure, recipe, methods = template.measure, options.cores, ["template", "ants"]
    elif options.cores != 1:
        raise ep.InputError("--cores is for --kind template. Pairs are timed on one core.")
    elif dataset.format == "manifest":
        measure, recipe = manifests.measure, options.kind or "deformable"
        methods = [manifests.BEFORE, recipe, *PEERS]
    elif options.kind:
        raise ep.InputError(f"{data}: --kind is for manifests. A contest set has its own task.")
    else:
        measure, recipe = contest.measure, contest.task_of(dataset)
        methods = [recipe, *PEERS]
    os.environ.update(ONE_THREAD)
    options.out.mkdir(parents=True, exist_ok=True)
    results = []
    for method in options.methods or methods:
        print(f"Running {method}", flush=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            try:
                results.append(
                    process.submit(
                        _alone, options.cores, measure, method, data, recipe, options.every
                    ).result()
                )
            except BrokenProcessPool:
                results.append({"method": method, "failures": {"the whole set": "its process crashed"}})
        (options.out / "results.json").write_text(json.dumps(results, indent=2))
    text = template.table(results) if options.kind == "template" else table(results)
    (options.out / "table.md").write_text(text, "utf-8")
    if options.kind != "template":
        plot({data.name: results}, options.out / "plot.png")
    print(f"{text}Results in {options.out}")


if __name__ == "__main__":
    try:
        main()
    except ep.PipelineError as error:
        sys.exit(f"Error: {error}")
