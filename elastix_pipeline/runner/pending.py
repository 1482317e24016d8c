"""Registering every pair of a dataset that has no stored result yet."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from elastix_pipeline.datasets.model import Dataset, Pair
from elastix_pipeline.pipeline import warm_up
from elastix_pipeline.results import PairResult
from elastix_pipeline.spec import Spec

from .scoring import scored
from .storage.entries import Store
from .storage.keys import result_keys
from .storage.records import load_pair_result, save_pair
from .work import process
from .workers import Workers, progress


def register_all(spec: Spec, dataset: Dataset, store: Store, workers: Workers) -> list[PairResult]:
    """Every pair's scored result, in the dataset's order and without its transform."""
    results = {
        pair.id: scored(_without_bulk(result), pair, dataset.truth.get(pair.id))
        for pair, result in _results(spec, dataset, store, workers)
    }
    return [results[pair.id] for pair in dataset.pairs]


def _without_bulk(result: PairResult) -> PairResult:
    """Of its events, only those that may need a warning are kept."""
    return replace(result, transform=None, radius=None, events=tuple(e for e in result.events if e.replaced))


def _results(
    spec: Spec, dataset: Dataset, store: Store, workers: Workers
) -> Iterator[tuple[Pair, PairResult]]:
    """The stored results, and then the others as they arrive. A failure may pass, so it is tried again."""
    todo = []
    for pair, key in zip(dataset.pairs, result_keys(spec, dataset.pairs), strict=True):
        stored = load_pair_result(store, pair.id, key)
        if stored and stored.status != "failed":
            yield pair, stored
        else:
            store.remove(f"results/{key}")
            todo.append((pair, key))
    calls = [partial(process, pair, spec, store, key) for pair, key in todo]
    ended = workers.run(calls, spec.timeout, partial(warm_up, spec))
    for at, fault in progress(ended, todo=len(todo), total=len(dataset.pairs), unit="pairs"):
        pair, key = todo[at]
        result = load_pair_result(store, pair.id, key)
        if result is None:
            lost = "its result did not reach the output folder. Check that the workers share it."
            result = PairResult(pair.id, key=key, message=fault or lost)
        elif result.status == "failed" and fault:
            result = replace(result, message=f"{result.message}: {fault}")
        if result.status == "failed":
            save_pair(store, result)
        yield pair, result
