"""How well the check tells wrong results from good ones on real pairs.

    python -m benchmarks.verdicts              # judge the stored table, in seconds
    python -m benchmarks.verdicts REAL OUT     # make a table, OUT/measures.csv, and judge that

REAL holds KIND/pairs.csv with ground truth. trials.py makes the results, and rules.py fits the doubt.
"""

import argparse
import csv
import logging
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.methods.quality.doubt import SCALES
from elastix_pipeline.geometry import Array

from .cases import real_pairs
from .rules import STORED, Table
from .trials import Trial, drawn, linear_spec, register, row_of

_OTHER_LIMITS = {
    "with `min_evidence` 1.8": {"min_evidence": 1.8},
    "with `min_similarity` 0.02": {"min_similarity": 0.02},
    "with `max_misfit` 0.16": {"max_misfit": 0.16, "alike": 0.65},
    "with `max_stray` 0.1": {"max_stray": 0.1},
    "with `max_drift` 0.6": {"max_drift": 0.6},
    "without `max_drift`": {"max_drift": np.inf},
    "without `max_round_trip`": {"max_round_trip": np.inf},
    "without `min_overlap`, `max_folded` and `max_stretch`": {
        "min_overlap": 0,
        "max_folded": 1,
        "max_stretch": np.inf,
    },
}


def make_table(real: Path, out: Path, draws: int, seed: int) -> Path:
    by_kind = real_pairs(real)
    pairs = [pair for kind in by_kind.values() for pair in kind]
    intact = [Trial(pair, spec) for pair in pairs for spec in ("deformable", linear_spec(pair.kind))]
    changed = drawn(by_kind, draws, seed)
    with ProcessPoolExecutor() as workers:
        for trials in (intact, changed):
            list(workers.map(partial(register, out=out), trials))
        rows = [row for row in workers.map(partial(row_of, out=out), intact + changed) if row]
    path = out / "measures.csv"
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, {name: None for row in rows for name in row}, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return path


def report(table: Table) -> None:
    print("Fitted scales:", {name: float(f"{scale:.2g}") for name, scale in table.fitted_scales().items()})
    bundled = table.bundled()
    for column in ("kind", "family"):
        groups = table.names(column)
        apart = table.left_out(column) > 1
        print(f"\n| {column} | Wrong | Suspect | Left out | Good | Suspect | Left out |")
        for name in [*sorted(set(groups)), "all"]:
            rows = (groups == name) | (name == "all")
            sides = (rows & table.wrong, rows & ~table.wrong)
            _print_row(name, *(np.sum(side & which) for side in sides for which in (True, bundled, apart)))

    print("\n| Rule | Kind left out: caught | False alarms | Family left out: caught | False alarms |")
    rules: dict[str, dict] = {"as bundled": {}}
    rules |= {f"without `{name}`": {"without": name} for name in SCALES}
    rules |= {name: {"limits": limits} for name, limits in _OTHER_LIMITS.items()}
    for name, rule in rules.items():
        kind, family = (table.left_out(column, **rule) > 1 for column in ("kind", "family"))
        _print_row(name, *_shares(kind, table.wrong), *_shares(family, table.wrong))
    print("\nThe bundled scales catch {}, with {} false alarms.".format(*_shares(bundled, table.wrong)))
    for wrong_share in (table.wrong.mean(), 0.1, 0.05):
        found = _share_in_first_tenth(table.left_out("kind"), table.wrong, wrong_share)
        print(f"If {wrong_share:.0%} of a cohort is wrong, {found:.0%} of those are in the first tenth.")


def _share_in_first_tenth(doubts: Array, wrong: Array, wrong_share: float) -> float:
    """The rows are weighted to make a cohort with that share of wrong results, and ordered by their doubt."""
    weights = np.where(wrong, wrong_share / wrong.sum(), (1 - wrong_share) / np.sum(~wrong))
    order = np.argsort(-doubts)
    first = order[np.cumsum(weights[order]) <= 0.1]
    return wrong[first].sum() / wrong.sum()


def _shares(suspect: Array, wrong: Array) -> tuple[str, str]:
    return f"{suspect[wrong].mean():.0%}", f"{suspect[~wrong].mean():.0%}"


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("real", type=Path, nargs="?")
    parser.add_argument("out", type=Path, nargs="?", default=Path("runs/verdicts"))
    parser.add_argument("--draws", type=int, default=24, help="for each kind of volumes")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # a file is read many times, and would warn each time
    path = make_table(options.real, options.out, options.draws, options.seed) if options.real else STORED
    report(Table.read(path))


if __name__ == "__main__":
    main()
