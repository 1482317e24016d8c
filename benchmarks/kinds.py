"""Every kind of pair beside the peers, and with our settings chosen on the other kinds alone."""

import argparse
import json
import math
import multiprocessing
import os
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from statistics import fmean
from typing import Any

from elastix_pipeline.core.spec import load_spec, spec_text

from . import manifests
from .compare import ONE_THREAD, quietly
from .peers import PEERS
from .simulated_kinds import write_kinds

_WARPS = ("stages.bspline-2d", "stages.bspline-3d")
SETTINGS: dict[str, dict[str, Any]] = {
    "bundled": {},
    "no stiffness": {f"{stage}.adapt.stiffness": 0 for stage in _WARPS},
    "every warp kept": {f"{stage}.min_gain": None for stage in _WARPS},
    "no descent": {"stages.near": None},
}
"""The choices that `deformable` was tuned over."""

Figures = dict[str, Any]


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make kinds", description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of KIND/pairs.csv with ground truth")
    parser.add_argument("--out", type=Path, default=Path("runs/kinds"))
    parser.add_argument("--kind", choices=("rigid", "affine", "deformable"), default="deformable")
    parser.add_argument("--every", type=int, default=1, help="take every Nth pair")
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument(
        "--jobs", type=int, default=1, help="methods at a time; above 1, times are less exact"
    )
    return parser.parse_args()


def _loss(figures: Figures) -> float:
    """On a scale on which all kinds count alike."""
    return math.log(figures["mean_error"] or 1 - figures["mean_dice"])


def left_out(results: dict[str, dict[str, Figures]], kind: str, settings: list[str]) -> str:
    """The setting that is best on all the other kinds."""
    others = [by_method for name, by_method in results.items() if name != kind]
    return min(settings, key=lambda setting: fmean(_loss(each[setting]) for each in others))


def _cell(figures: Figures | None) -> str:
    if figures is None:
        return "crashed"
    score = (
        f"{figures['mean_error']:.2f}"
        if figures["mean_error"] is not None
        else f"Dice {figures['mean_dice']:.3f}"
    )
    return (
        score
        + f" in {figures['seconds']:.1f} s" * (figures["method"] != manifests.BEFORE)
        + (f", {len(figures['failures'])} failed" * bool(figures["failures"]))
    )


def _outcome(future: Future[Figures]) -> Any:
    try:
        return future.result()
    except BrokenProcessPool:
        return None


def main() -> None:
    options = _options()
    write_kinds(options.out / "simulated")
    found = [
        path
        for folder in filter(None, (options.data, options.out / "simulated"))
        for path in sorted(folder.glob("*/pairs.csv"))
    ]
    settings = SETTINGS if options.kind == "deformable" else {"bundled": {}}
    methods = {name: name for name in (manifests.BEFORE, *options.peers)}
    for name, overrides in settings.items():
        methods[name] = str(options.out / f"{name}.yaml")
        Path(methods[name]).write_text(spec_text(load_spec(options.kind, overrides)), "utf-8")
    os.environ.update(ONE_THREAD)
    results: dict[str, dict[str, Figures]] = {}
    for path in found:
        print(f"Running {path.parent.name}", flush=True)
        with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
            running = {
                name: pool.submit(quietly, manifests.measure, method, path, options.kind, options.every)
                for name, method in reversed(methods.items())  # ours first: a peer's crash ends the pool
            }
            results[path.parent.name] = {name: _outcome(future) for name, future in running.items()}
        (options.out / "results.json").write_text(json.dumps(results, indent=2))
    lines = [["Kind", "Pairs", "Before", "Ours", "Left out", "Chosen without it", *options.peers]]
    lines.append(["---"] * len(lines[0]))
    for kind, own in results.items():
        chosen = left_out(results, kind, list(settings))
        ours = (_cell(own[name]) for name in (manifests.BEFORE, "bundled", chosen))
        lines.append(
            [kind, str(own["bundled"]["pairs"]), *ours, chosen, *(_cell(own[peer]) for peer in options.peers)]
        )
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    (options.out / "table.md").write_text(table, "utf-8")
    print(table)


if __name__ == "__main__":
    main()
