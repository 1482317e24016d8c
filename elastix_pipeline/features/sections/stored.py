"""A stack's placement in the store, so that an unchanged stack is confirmed without going over its links."""

from dataclasses import dataclass, replace

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.records import PairResult, Row
from elastix_pipeline.core.store import Store, load_pair_result, make_key, result_keys, save_pair
from elastix_pipeline.geometry import Grid

from .links import Linker
from .placement import Placement


@dataclass(frozen=True)
class Placed:
    frame: Grid
    anchor: int
    keys: dict[str, str]
    """Of each section's result, by id."""
    links: list[Row]
    registered: list[PairResult]
    """The near links' results, for the warnings that they give."""

    def results(self, store: Store) -> list[PairResult]:
        loaded = (load_pair_result(store, name, key) for name, key in self.keys.items())
        return [replace(result, transform=None) for result in loaded if result]


def placed_sections(linker: Linker) -> tuple[Placed, list[PairResult]]:
    """A placement with a failed link is not kept, as the failure may pass."""
    store, pairs = linker.session.store, linker.session.dataset.pairs
    options = linker.spec.stack.model_dump(exclude={"thickness"})
    entry = f"placements/{make_key(result_keys(linker.spec, pairs), options)}"
    store.keep_only("placements", [entry])
    placed = from_json(Placed, store.get(entry))
    if placed and len(results := placed.results(store)) == len(pairs):
        return placed, results
    placement, keys = Placement(linker), {}
    for result in map(placement.result, range(len(pairs))):
        save_pair(store, result)
        keys[result.id] = result.key
    registered = [each.result for each in placement.registered]
    placed = Placed(placement.frame, placement.anchor, keys, placement.rows(), registered)
    if all(link["status"] != "failed" for link in placed.links):
        store.put(entry, to_json(placed))
    return placed, placed.results(store)
