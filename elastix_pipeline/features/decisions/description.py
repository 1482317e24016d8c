"""What methods.md says of the decisions."""

from collections import Counter
from collections.abc import Iterator, Sequence

from elastix_pipeline.core.records import Result, RunResult
from elastix_pipeline.features.paper.words import count, listed, listed_ids, was

from .ledger import made_a_template


def decisions_in_words(run: RunResult) -> Iterator[str]:
    """Yield the sentences on what was accepted and rejected, and on what followed from that."""
    results = run.results.values()
    if not any(result.decision for result in results):
        yield "No result was manually accepted or rejected."
    yield from _verdicts(run.pairs, run.description.noun)
    yield from _verdicts(run.subjects, "segmentation")
    if any(result.decision == "rejected" for result in results):
        yield "Rejected results were left out of the tables of measurements."
    if run.subjects:
        yield from _rejections_in("label fusion", run)
    elif made_a_template(run):
        yield from _rejections_in("template", run)


def _verdicts(results: Sequence[Result], noun: str) -> Iterator[str]:
    counts = Counter(result.decision for result in results if result.decision)
    if not counts:
        return
    verdicts = listed(f"{n} {was(n)} manually {verdict}" for verdict, n in sorted(counts.items()))
    rejected = [result for result in results if result.decision == "rejected"]
    names = f": {listed_ids(rejected, notes=True)}" if rejected else ""
    yield f"Of {count(len(results), noun)}, {verdicts}{names}."


def _rejections_in(product: str, run: RunResult) -> Iterator[str]:
    if run.without:
        yield f"The {product} was made without {listed_ids([run.by_id[name] for name in run.without])}."
    late = [pair for pair in run.pairs if pair.decision == "rejected" and pair.id not in run.without]
    if late:
        yield f"The {product} was made before the rejection of {listed_ids(late)}."
