"""How well the check tells wrong results from good ones on real pairs.

    python -m benchmarks.verdicts REAL OUT

REAL holds KIND/pairs.csv with ground truth; trials.py makes the results. Each kind is judged by the bundled
limits, and by limits that were chosen on the other kinds alone.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

from elastix_pipeline.core.methods.quality.check import failed_checks
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.geometry import Array

from .trials import trials

_BUNDLED = load_spec("deformable").check
_CHOICES = {
    "min_evidence": (1, 1.3, 1.5, 1.8, 2.2),
    "min_similarity": (0, 0.02, 0.08, 0.15),
    "max_drift": (0.4, 0.45, 0.5, 0.55, 0.6, 0.7),
    "max_misfit": (0.1, 0.16, 0.25, 0.4, None),
}


def _best(flags: Array, wrong: Array) -> int:
    """The limits under which most wrong results are suspect, while a good one that is counts double."""
    return int(np.argmax(flags[:, wrong].mean(axis=1) - 2 * flags[:, ~wrong].mean(axis=1)))


def main(real: str, out: str) -> None:
    judged = [trial for trial in trials(Path(real), Path(out)) if trial.truth != "between"]
    measures = [trial.result.measures for trial in judged]
    candidates = [
        dict(zip(_CHOICES, values, strict=True)) for values in itertools.product(*_CHOICES.values())
    ]
    limits = [_BUNDLED.model_copy(update=each) for each in (*candidates, {})]
    *rows, bundled = (np.array([bool(failed_checks(m, each)) for m in measures]) for each in limits)
    flags, kinds = np.array(rows), np.array([trial.kind for trial in judged])
    wrong, apart = np.array([trial.truth == "wrong" for trial in judged]), np.zeros(len(judged), bool)
    for kind in set(kinds):
        others = kinds != kind
        apart[~others] = flags[_best(flags[:, others], wrong[others]), ~others]
    print("Best on all kinds:", candidates[_best(flags, wrong)])
    print("| Kind | Wrong | Suspect | Left out | Good | Suspect | Left out |")
    groups = {kind: kinds == kind for kind in sorted(set(kinds))}
    groups |= {
        "all": np.ones_like(wrong),
        "whole specs": np.array([trial.recipe == "whole" for trial in judged]),
    }
    for name, own in groups.items():
        counts = [np.sum(own & side & which) for side in (wrong, ~wrong) for which in (True, bundled, apart)]
        print("|", " | ".join([name, *map(str, counts)]), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
