"""A spec's results on a dataset, and their summary."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from ..datasets.model import Dataset
from ..evaluation.errors import summarise
from ..spec import Spec
from .cohort import Case, register_all
from .segmentation import Segmented, require_sound_labels, segment_all
from .store import FORMAT_VERSION, Store, versions
from .workers import Workers


@dataclass(frozen=True)
class Results:
    dataset: Dataset
    cases: list[Case]
    subjects: list[Segmented]

    def summary(self) -> dict[str, Any]:
        counts = Counter(case.row["status"] for case in self.cases)
        errors = [case.errors for case in self.cases if case.errors is not None]
        summary = {
            "format_version": FORMAT_VERSION,
            "pairs": len(self.cases),
            **{status: counts[status] for status in ("ok", "suspect", "failed")},
            "retried": sum(bool(case.row["fallback"]) for case in self.cases),
            "scored": len(errors),
            **summarise(errors),
            "unit": "/".join(sorted({case.unit for case in self.cases if case.unit})) or None,
            "seconds_per_pair": fmean(case.row["seconds"] for case in self.cases),
            "partial": self.dataset.partial,
            "simulated": self.dataset.simulated,
            "versions": versions(),
        }
        if self.dataset.subjects:
            dice = [row["dice"] for subject in self.subjects for row in subject.overlaps]
            summary["subjects"] = len(self.subjects)
            summary["subjects_failed"] = sum(subject.row["status"] == "failed" for subject in self.subjects)
            summary["problems"] = [
                f"{s.row['id']}: {s.row['message']}" for s in self.subjects if s.row["message"]
            ]
            summary["mean_dice"] = fmean(dice) if dice else None
        return summary

    def stage_means(self) -> list[dict[str, Any]]:
        """Each stage's mean seconds and the mean error after it, over the pairs that kept its result."""
        columns = defaultdict(list)
        for case in self.cases:
            for name, reached in case.stages.items():
                columns[name].append(reached)
        means = []
        for name, values in columns.items():
            errors = [error for _, error in values if error is not None]
            means.append(
                {
                    "name": name,
                    "seconds": fmean(s for s, _ in values),
                    "error": fmean(errors) if errors else None,
                }
            )
        return means


def evaluate(spec: Spec, dataset: Dataset, store: Store, workers: Workers) -> Results:
    """Do whatever the store lacks."""
    require_sound_labels(dataset, store)
    cases = register_all(spec, dataset, store, workers)
    return Results(dataset, cases, segment_all(spec, dataset, cases, store, workers))
