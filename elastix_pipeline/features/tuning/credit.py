"""The score that a run's settings are credited with, when it is set beside a run with other settings.

A result that the fallback made, or in which the changed stage was undone, says nothing for the change.
"""

from collections import defaultdict
from dataclasses import dataclass

from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.store.keys import READ_BY_EVERY_STAGE

SIGNS = {"mean_error": 1, "mean_dice": -1, "similarity": -1}
"""By score: 1 if lower is better, and -1 if higher is."""
_FOR_ALL_STAGES = (READ_BY_EVERY_STAGE - {"weights"}) | {"landmarks"}
"""The keys beside `stages` that shape the first attempt."""


@dataclass(frozen=True)
class Credit:
    scores: dict[str, float]
    """By the id of a pair, or of a segmented subject."""
    replaced: int = 0
    """In how many pairs the fallback or the start stands in place of the first attempt."""
    undone: int = 0
    """In how many pairs all the changed stages were undone or skipped."""

    def in_words(self) -> str:
        """Return what the settings get no credit for, or nothing."""
        parts = []
        if self.replaced:
            parts.append(f"{self.replaced} result(s) that the fallback or the kept start made")
        if self.undone:
            parts.append(f"{self.undone} result(s) in which the changed stage was undone or skipped")
        return f"no credit for {', or for '.join(parts)}" if parts else ""


def have_one_first_attempt(one: Spec, other: Spec) -> bool:
    """Whether two specs differ at most in what follows their stages, such as the check and the fallback."""
    return one.stages == other.stages and _agree_beside_stages(one, other)


def credit_of(run: RunResult, other: RunResult, metric: str) -> Credit:
    """Return the scores that the run's stages made, for a comparison with the `other` run.

    A replaced result counts as its first attempt. Where that has no score, or where the changed stages
    left no trace, the result counts as no better than the other run's.
    """
    changed = _changed_stages(run.spec, other.spec)
    replaced = {pair.id for pair in run.pairs if pair.is_replaced}
    undone = {
        pair.id
        for pair in run.pairs
        if changed and pair.id not in replaced and all(map(pair.went_without, changed))
    }
    first_scores = _first_scores(run, metric)
    scores = run.scores(metric) | first_scores
    others = other.scores(metric) | _first_scores(other, metric)
    uncredited = undone | (replaced - first_scores.keys())
    for name in _with_subjects(run, uncredited) & scores.keys() & others.keys():
        scores[name] = max(scores[name], others[name], key=lambda score: SIGNS[metric] * score)
    return Credit(scores, len(replaced), len(undone))


def _first_scores(run: RunResult, metric: str) -> dict[str, float]:
    """Return the first attempt's score for each replaced pair that has one."""
    if run.subjects:
        return {}
    scores = {pair.id: getattr(pair.first_attempt, metric, None) for pair in run.pairs}
    return {name: score for name, score in scores.items() if score is not None}


def _with_subjects(run: RunResult, names: set[str]) -> set[str]:
    """Return these ids, and those of the segmented subjects that most of their pairs are among."""
    by_subject: dict[str, list[PairResult]] = defaultdict(list)
    for pair in run.pairs if run.subjects else ():
        by_subject[pair.id.rpartition("/")[0]].append(pair)
    return names | {
        subject for subject, pairs in by_subject.items() if 2 * sum(p.id in names for p in pairs) > len(pairs)
    }


def _changed_stages(spec: Spec, other: Spec) -> set[str]:
    """Return the stages that `spec` adds or changes; none if it also changes what acts in any case.

    To remove a stage always acts, and so does a new `min_gain`, whose work it is to undo.
    """
    gains = {stage.name: getattr(stage, "min_gain", None) for stage in spec.stages}
    keeps_all = all(
        stage.name in gains and gains[stage.name] == getattr(stage, "min_gain", None)
        for stage in other.stages
    )
    if not (keeps_all and _agree_beside_stages(spec, other)):
        return set()
    return {stage.name for stage in spec.stages if stage not in other.stages}


def _agree_beside_stages(one: Spec, other: Spec) -> bool:
    return all(getattr(one, key) == getattr(other, key) for key in _FOR_ALL_STAGES)
