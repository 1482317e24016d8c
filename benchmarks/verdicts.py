"""How well the check tells wrong results from good ones on real pairs.

    python -m benchmarks.verdicts REAL OUT

REAL holds KIND/pairs.csv with answers; trials.py makes the results. Each kind is judged by the bundled
limits, and by limits that were chosen on the other kinds alone.
"""

import functools
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from elastix_pipeline.datasets.loading import load_pair
from elastix_pipeline.datasets.model import ImageFile, Pair
from elastix_pipeline.geometry import Array
from elastix_pipeline.imaging.aperture import within_apertures
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.quality.check import Measures, failed_checks, measure
from elastix_pipeline.spec import load_spec

from .trials import Trial, trials

_BUNDLED = load_spec("deformable").check
_CHOICES = {
    "min_similarity": (0.1, 0.125, 0.15, 0.2),
    "max_drift": (0.5, 0.55, 0.6, 0.65, 0.7, 0.8),
    "max_misfit": (0.08, 0.1, 0.13, 0.16, 0.2, 0.25, 0.3),
}


@functools.lru_cache(maxsize=1)
def _scene(*images: tuple[str, ImageFile]) -> ImagePair:
    return within_apertures(load_pair(Pair("", dict(images)))[0])[0]


def _measures(trial: Trial) -> Measures:
    assert trial.result.transform
    return measure(_scene(*trial.pair.images.items()), trial.result.transform, _BUNDLED)


def _best(flags: Array, wrong: Array) -> int:
    """The limits under which most wrong results are suspect, while a good one that is counts double."""
    return int(np.argmax(flags[:, wrong].mean(axis=1) - 2 * flags[:, ~wrong].mean(axis=1)))


def main(real: str, out: str) -> None:
    judged = [trial for trial in trials(Path(real), Path(out)) if trial.truth != "between"]
    judged.sort(key=lambda trial: str(trial.pair.images))
    with ProcessPoolExecutor() as pool:
        measures = list(pool.map(_measures, judged, chunksize=8))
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
