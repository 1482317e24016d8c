"""Right and wrong results on real pairs, drawn at random by family, and scored by the ground truth alone.

Each trial is one first attempt of a bundled spec. Its transform is stored, so that new measures need no new
registration. An intact trial is the whole spec on an unchanged pair, with any fallback.
"""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.aperture import mask_apertures
from elastix_pipeline.core.methods.imaging.outliers import clip_outliers
from elastix_pipeline.core.methods.quality.check import measure, needs_round_trip
from elastix_pipeline.core.pair import register_pair
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.geometry import Transform

from .cases import Case, RealPair
from .families import CHANGES, one_of, turn

FAMILIES = ("damaged spec", "other subject", *CHANGES, "damaged spec", "stripped or cropped")
"""A kind's draws go through these in turn. The two widest families come twice."""
_WARP_SHARE = 0.6
"""This share of the draws runs `deformable`, and the rest a linear spec."""
_WARPS = ("bspline-2d", "bspline-3d")
_LINEAR = ("near", "search", "rigid", "affine")
_NO_STAGE = {"stages": [{"landmarks": {"optional": True}}]}

# The ground truth alone says which results are good and which are wrong. Those in between are not counted.
_GOOD_ERROR_FACTOR, _WRONG_ERROR_FACTOR = 1.3, 2.5
_GOOD_DICE_LOSS, _WRONG_DICE_LOSS = 0.03, 0.15
"""These compare a result with the intact spec's."""
_GOOD_DICE, _WRONG_DICE = 0.55, 0.4
_WRONG_ERROR_SHARE = 0.05
"""These hold however the intact spec did. The share is of the source's longest side."""


@dataclass(frozen=True)
class Trial:
    real: RealPair
    spec: str
    family: str = "intact"
    draw: tuple[int, ...] = ()
    """The seed of its random choices."""
    other: RealPair | None = None
    """Where the family `other subject` takes its target from."""

    @property
    def name(self) -> str:
        return " ".join([self.real.kind, self.real.pair.id, self.spec, *map(str, self.draw)])


def drawn(by_kind: dict[str, list[RealPair]], draws: int, seed: int) -> list[Trial]:
    """Return that many trials of each kind of volumes, and twice as many of each kind of pictures."""
    dims = {kind: pairs[0].load().source.grid.dim for kind, pairs in by_kind.items()}
    trials = []
    for at, (kind, pairs) in enumerate(by_kind.items()):
        for draw in range(draws * (4 - dims[kind])):
            random = np.random.default_rng([seed, at, draw, 0])
            real = pairs[random.integers(len(pairs))]
            others = [each for each in pairs if each.pair.subject != real.pair.subject]
            if not others:
                others = [
                    each[0] for name, each in by_kind.items() if name != kind and dims[name] == dims[kind]
                ]
            spec = "deformable" if random.random() < _WARP_SHARE else linear_spec(kind)
            family = FAMILIES[draw % len(FAMILIES)]
            trials.append(Trial(real, spec, family, (seed, at, draw), others[random.integers(len(others))]))
    return sorted(trials, key=lambda trial: trial.draw[2] / (4 - dims[trial.real.kind]))


def linear_spec(kind: str) -> str:
    return "rigid" if kind == "rigid" else "affine"


@dataclass(frozen=True)
class Setup:
    """What a trial registers, and the score that its result is held against."""

    case: Case
    change: str = ""
    reference: float = math.nan
    """The intact spec's score. It is infinite for unrelated images, and NaN if the trial is itself intact."""
    overrides: dict | None = None
    start: Transform | None = None

    def images(self) -> ImagePair:
        """Return the pair as the check sees it."""
        return mask_apertures(clip_outliers(ImagePair(self.case.source, self.case.target))[0])[0]


def set_up(trial: Trial, out: Path) -> Setup:
    case = trial.real.load()
    if trial.family == "intact":
        return Setup(case)
    random = np.random.default_rng([*trial.draw, 1])
    intact = Transform.from_json(stored(Trial(trial.real, trial.spec), out)["transform"])
    if trial.family == "damaged spec":
        return _damaged(case, trial.spec, intact, random)
    if trial.family == "other subject":
        assert trial.other
        other = trial.other.load()
        if case.target_labels is not None and trial.other.kind == trial.real.kind:
            return Setup(replace(case, target=other.target, target_labels=other.target_labels), "labelled")
        return Setup(replace(case, target=other.target), "unrelated", math.inf)
    change = one_of(trial.family, random)
    changed, reference = change(case, intact, random)
    return Setup(changed, change.__name__, reference)


def _damaged(case: Case, spec: str, intact: Transform, random: Generator) -> Setup:
    """The linear stages' result is turned and shifted, and what would mend that is left out or cut short."""
    without_linear = {f"stages.{name}": None for name in _LINEAR}
    few_iterations = {f"stages.{name}.MaximumNumberOfIterations": 10 for name in _WARPS}
    recipes: dict[str, tuple[dict, float, float]] = {
        "left off": (_NO_STAGE, 0.5, 12),
        "no search": ({"stages.near": None, "stages.search": None}, 20, 90),
    }
    if spec == "deformable":
        recipes["warp alone"] = (without_linear, 5, 40)
        recipes["few iterations"] = (without_linear | few_iterations, 0.5, 12)
    name = random.choice(list(recipes))
    overrides, fewest, most = recipes[name]
    degrees = np.exp(random.uniform(np.log(fewest), np.log(most)))
    grid = case.source.grid
    start = turn(grid, degrees, random).then(intact.linearised(grid))
    return Setup(case, name, case.score(intact), overrides, start)


def _path_of(trial: Trial, out: Path) -> Path:
    return out / "trials" / safe_name(f"{trial.name}.json")


def stored(trial: Trial, out: Path) -> dict:
    return json.loads(_path_of(trial, out).read_text())


def register(trial: Trial, out: Path) -> None:
    """Store the trial's transform, its scores and its measures. A result that failed outright has none."""
    if _path_of(trial, out).exists():
        return
    setup = set_up(trial, out)
    case = setup.case
    overrides = dict(setup.overrides or {})
    if trial.family != "intact":
        overrides |= {"fallback": None, "check.keep_start": False}
    result = register_pair(
        load_spec(trial.spec, overrides), ImagePair(case.source, case.target, initial=setup.start)
    )
    record = {"change": setup.change, "reference": setup.reference, "dice": case.target_labels is not None}
    if result.transform:
        record |= {"transform": result.transform.to_json(), "measures": result.measures}
        record["score"] = math.nan if math.isinf(setup.reference) else case.score(result.transform)
        record["start"] = math.nan if math.isinf(setup.reference) else case.score(setup.start or Transform())
    write_text(_path_of(trial, out), json.dumps(record))


def row_of(trial: Trial, out: Path) -> dict | None:
    """Return the trial's truth and today's measures, or None if it has no result that can be counted."""
    record = stored(trial, out)
    if not record.get("measures"):
        return None
    truth = _truth(record, trial.real.load().source.grid.extent.max())
    if truth is None:
        return None
    images = set_up(trial, out).images()
    transform = Transform.from_json(record["transform"])
    limits = load_spec(trial.spec).check
    measures = measure(images, transform, limits, mirrored=transform.mirrors(images.source.grid))
    if needs_round_trip(measures, limits):
        measures = record["measures"] | measures
    del measures["doubt"]  # it follows from the others
    names = {"kind": trial.real.kind, "spec": trial.spec, "family": trial.family, "change": record["change"]}
    return names | {"truth": truth} | measures


def _truth(record: dict, longest_side: float) -> str | None:
    score, reference = record["score"], record["reference"]
    if math.isinf(reference):
        return "wrong"
    if math.isnan(reference):  # this is the intact spec's result, so only a better start counts
        reference = (max if record["dice"] else min)(score, record["start"])
    if record["dice"]:
        is_wrong = reference - score >= _WRONG_DICE_LOSS or score < _WRONG_DICE
        is_good = reference - score <= _GOOD_DICE_LOSS and score >= _GOOD_DICE
    else:
        is_wrong = score >= _WRONG_ERROR_FACTOR * reference or score > _WRONG_ERROR_SHARE * longest_side
        is_good = score <= _GOOD_ERROR_FACTOR * reference
    if is_wrong:
        return "wrong"
    return "good" if is_good else None
