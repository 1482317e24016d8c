"""Right and wrong results on real pairs: of whole and crippled specs, and of pairs that cannot match."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.spatial.transform import Rotation

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run.evaluation import evaluate
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.run.session import Session
from elastix_pipeline.core.run.workers import LocalWorkers
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.core.store.entries import Store
from elastix_pipeline.core.store.folder import RunFolder
from elastix_pipeline.core.store.records import load_pair_result
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.geometry import Affine, Transform

_WARPS, _LINEAR = ("bspline-2d", "bspline-3d"), ("near", "search", "rigid", "affine")
_NO_STAGE = {"stages": [{"landmarks": {"optional": True}}]}


def _without(*names: str) -> dict[str, Any]:
    return {f"stages.{name}": None for name in names}


@dataclass(frozen=True)
class Recipe:
    overrides: dict[str, Any]
    degrees: float = 0
    """How far a bad start is turned from the whole spec's result. It is also shifted, by 0.4% a degree."""


RECIPES = {
    "deformable": {
        "whole": Recipe({}),
        "as given": Recipe(_NO_STAGE),
        "no warp": Recipe(_without(*_WARPS)),
        "few iterations": Recipe({f"stages.{name}.MaximumNumberOfIterations": 10 for name in _WARPS}),
        "slightly off": Recipe(_without(*_LINEAR, *_WARPS), 4),
        "warp alone": Recipe(_without(*_LINEAR), 25),
    },
    "rigid": {
        "whole": Recipe({}),
        "as given": Recipe(_NO_STAGE),
        "no search": Recipe(_without("near", "search")),
        "few iterations": Recipe(_without("near", "search") | {"stages.rigid.MaximumNumberOfIterations": 3}),
        **{f"off by {degrees}": Recipe(_NO_STAGE, degrees) for degrees in (0.1, 2, 4, 10)},
        "bad start": Recipe({}, 60),
    },
}


@dataclass(frozen=True)
class Trial:
    kind: str
    recipe: str
    spec: str
    pair: Pair
    result: PairResult
    """With its measures, its transform and its score."""
    whole: PairResult | None
    """What the whole spec made of this pair; None if the two images do not belong together."""
    start: PairResult | None = None

    @property
    def truth(self) -> Literal["good", "wrong", "between"]:
        """From the ground truth alone: against the start, and against what this pair allows."""
        if self.whole is None:
            return "wrong"
        if self.start and _score(self.result) < _score(self.start) and self.recipe != "as given":
            return "wrong"
        if self.result.mean_error is not None and self.whole.mean_error:
            excess = self.result.mean_error / self.whole.mean_error
            return "good" if excess <= 1.3 else "wrong" if excess >= 2.5 else "between"
        assert self.result.mean_dice is not None and self.whole.mean_dice
        loss = self.whole.mean_dice - self.result.mean_dice
        if loss >= 0.15 or self.result.mean_dice < 0.55:
            return "wrong"
        return "good" if loss <= 0.03 and self.result.mean_dice >= 0.65 else "between"


def _score(result: PairResult) -> float:
    return -result.mean_error if result.mean_error is not None else result.mean_dice or 0


def trials(real: Path, out: Path) -> Iterator[Trial]:
    """`real` holds KIND/pairs.csv with truth. The kind `rigid` gets that spec, the rest `deformable`."""
    store = Store(out / "store")
    for manifest in sorted(real.resolve().glob("*/pairs.csv")):
        kind, dataset = manifest.parent.name, open_dataset(manifest, DatasetOptions(), FEATURES)
        spec = "rigid" if kind == "rigid" else "deformable"
        whole, start = (_run(spec, overrides, dataset, store) for overrides in ({}, _NO_STAGE))
        is_volume = any(result.source and result.source.dim == 3 for result in whole.values())
        for name, recipe in RECIPES[spec].items():
            pairs = dataset.pairs[:: 2 if is_volume and name != "whole" else 1]  # volumes are slow
            if recipe.degrees:
                pairs = tuple(
                    _started_badly(pair, whole[pair.id], recipe.degrees, out / kind) for pair in pairs
                )
            found = _run(spec, recipe.overrides, replace(dataset, pairs=pairs), store)
            yield from (
                Trial(kind, name, spec, p, found[p.id], whole[p.id], start[p.id])
                for p in pairs
                if p.id in found
            )
        if strangers := _strangers(dataset, whole, out / kind):
            for name in ("whole", "no warp"):
                unscored = replace(dataset, pairs=strangers, truth={}, labels={})
                found = _run(spec, RECIPES[spec][name].overrides, unscored, store)
                yield from (
                    Trial(kind, f"unrelated, {name}", spec, p, found[p.id], None)
                    for p in strangers
                    if p.id in found
                )


def _run(spec: str, overrides: dict[str, Any], dataset: Dataset, store: Store) -> dict[str, PairResult]:
    """By id. A pair that fails outright needs no check, and is left out."""
    first_try = load_spec(spec, overrides | {"fallback": None, "check.lead": 1e9})  # the start never wins
    with contextlib.closing(LocalWorkers()) as workers:
        listed = evaluate(
            Session(first_try, dataset, RunFolder(store.folder.parent), workers, FEATURES)
        ).pairs
    stored = ((row, load_pair_result(store, row.id, row.key)) for row in listed)
    return {row.id: replace(row, transform=own.transform) for row, own in stored if own and own.transform}


def _started_badly(pair: Pair, whole: PairResult, degrees: float, folder: Path) -> Pair:
    assert whole.transform and whole.source
    grid, random = whole.source, np.random.default_rng([round(10 * degrees), *pair.id.encode()])
    axis, way = random.normal(size=3), random.normal(size=grid.dim)
    axis[:2] *= 0.2 * (grid.dim == 3)
    turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True).as_matrix()
    shift = 0.004 * degrees * grid.extent * way / np.linalg.norm(way)
    start = Transform((Affine.about(grid.centre, turn[: grid.dim, : grid.dim], shift),))
    matrix = start.then(whole.transform.linearised(grid)).linearised(grid).matrix
    path = folder / safe_name(f"{pair.id} {degrees}.txt")
    if not path.exists():
        write_text(path, "\n".join(" ".join(map(str, row)) for row in matrix.tolist()))
    return replace(pair, initial=path)


def _strangers(dataset: Dataset, whole: dict[str, PairResult], folder: Path) -> tuple[Pair, ...]:
    """Of pictures: each source with another subject's target, or a lone one with its target mirrored."""
    first = dataset.pairs[0]
    if not (grid := whole[first.id].source) or grid.dim != 2 or dataset.labels:
        return ()
    if len(dataset.pairs) > 2:
        others = dataset.pairs[len(dataset.pairs) // 2 :] + dataset.pairs[: len(dataset.pairs) // 2]
        targets = [
            (p, o.images["target"])
            for p, o in zip(dataset.pairs, others, strict=True)
            if p.subject != o.subject
        ]
    else:
        targets = [(first, ImageFile(folder / f"mirrored {axis}.npy")) for axis in (0, 1)]
        for axis, (_, file) in enumerate(targets):
            if not file.path.exists():
                np.save(file.path, np.flip(first.images["target"].read().voxels, axis))
    return tuple(Pair(f"{p.id} {n}", p.images | {"target": file}) for n, (p, file) in enumerate(targets))
