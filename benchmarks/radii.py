"""Calibrate the points' radii, and plot promised against observed coverage.

    python -m benchmarks.radii OUT SPEC:DATA...

Each DATA is a contest-format set or a manifest, with ground truth. The error models are printed as
quality/error_model.py has them. The table judges the models that are there now, and each kind under models
that were fitted without it. Experts' landmarks are allowed an error of their own: 1 mm, or 3 px.
"""

import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import spearmanr

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.loading import load_pair, load_truth
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.methods.imaging.aperture import mask_apertures
from elastix_pipeline.core.methods.quality.error_model import MODELS, ErrorModel, gather, radius_lattice
from elastix_pipeline.core.methods.quality.features import Features
from elastix_pipeline.core.pair import register_pair
from elastix_pipeline.core.pair.radii import repeat_registrations
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec import Spec, load_spec
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.geometry import Array, Image


@dataclass(frozen=True)
class Kind:
    """The points of one dataset under one spec."""

    name: str
    features: dict[str, Features]
    errors: Array
    voxels: Array
    allowance: float

    def radii(self, models: dict[str, ErrorModel]) -> Array:
        return np.max([models[model](found) for model, found in self.features.items()], axis=0) * self.voxels

    def needed(self, models: dict[str, ErrorModel]) -> Array:
        """By what factor each radius would have to grow, to just hold its point."""
        return np.maximum(self.errors - self.allowance, 0) / self.radii(models)


def collect(spec_name: str, data: Path) -> Kind:
    spec = load_spec(spec_name)
    dataset = open_dataset(data, spec.dataset, FEATURES)
    with ProcessPoolExecutor() as pool:
        features, errors, voxels = zip(*pool.map(partial(_pair, spec, dataset), dataset.pairs), strict=True)
    joined = {
        model: {name: np.concatenate([each[model][name] for each in features]) for name in names}
        for model, names in features[0].items()
    }
    real, flat = dataset.format == "manifest", load_pair(dataset.pairs[0])[0].source.grid.dim == 2
    name = f"{data.parent.name if real else data.name}, {spec_name}"
    return Kind(name, joined, np.concatenate(errors), np.concatenate(voxels), (3 if flat else 1) * real)


def _pair(spec: Spec, dataset: Dataset, pair: Pair) -> tuple[dict[str, Features], Array, Array]:
    images, points = load_pair(pair)
    result = register_pair(spec, images)
    assert points and result.mapped is not None and result.given is not None
    rows, truth = load_truth(points, dataset.truth[pair.id], images.target.grid, pair.space)
    images = mask_apertures(images)[0] if spec.apertures else images
    voxel, lattice, given = images.working_voxel(), radius_lattice(images.source.grid), result.given[rows]
    at_points = {
        model: {
            name: Image(values.reshape(lattice.shape), lattice).sample(given, fill=None)
            for name, values in found.items()
        }
        for model, found in gather(
            images, repeat_registrations(spec, images, result, History()), voxel
        ).items()
    }
    return at_points, np.linalg.norm(result.mapped[rows] - truth, axis=1), np.full(len(rows), voxel)


def fit(kinds: list[Kind]) -> dict[str, ErrorModel]:
    """An affine's model is fitted where the motion is exactly that; a warp's on every kind that uses it."""
    affine = [kind for kind in kinds if list(kind.features) == ["affine"] and not kind.allowance]
    warp = [kind for kind in kinds if "warp" in kind.features]
    return {"warp": _fitted("warp", warp), "affine": _fitted("affine", affine)}


def _fitted(model: str, kinds: list[Kind]) -> ErrorModel:
    """Fitted on logarithms, with each kind counting alike.

    It should give every kind's 90th percentile, and rank the points of each kind whose ground truth is exact.
    The factor is raised until the hardest kind has 84% of its points held.
    """

    def loss(values: Array) -> float:
        total = 0.0
        for kind in kinds:
            logs = np.log(
                ErrorModel(np.exp(values[0]), dict(zip(names, values[1:], strict=True)))(kind.features[model])
            )
            gaps = np.log(np.maximum(kind.errors - kind.allowance, 0) / kind.voxels + 0.02) - logs
            total += np.mean(np.maximum(0.9 * gaps, -0.1 * gaps))
            if not kind.allowance:
                total -= 2 * np.corrcoef(logs, np.log(kind.errors + 0.01))[0, 1]
        return total

    names = list(MODELS[model].powers)
    bounds = [(-5, 5)] + [(0.27, 1)] * len(
        names
    )  # a clue that these pairs hardly need may be another's only one
    best = minimize(loss, np.full(1 + len(names), 0.3), method="Powell", bounds=bounds).x
    unit = ErrorModel(1, dict(zip(names, best[1:].round(2).tolist(), strict=True)))
    hardest = max(
        np.quantile((k.errors - k.allowance) / k.voxels / unit(k.features[model]), 0.84) for k in kinds
    )
    return ErrorModel(round(float(max(np.exp(best[0]), hardest)), 2), unit.powers)


def plot(kinds: list[Kind], path: Path) -> None:
    """Other shares than 90% are promised by scaling the radii as the other kinds' points call for."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(6.4, 4.4), layout="constrained")
    promised = np.linspace(0.5, 0.98, 25)
    exact = np.concatenate([kind.needed(MODELS) for kind in kinds if not kind.allowance])
    scales = np.quantile(exact, promised) / np.quantile(exact, 0.9)
    for kind in kinds:
        observed = (kind.needed(MODELS)[:, None] <= scales).mean(axis=0)
        axes.plot(100 * promised, 100 * observed, "-" if kind.allowance else "--", label=kind.name)
    axes.plot([50, 100], [50, 100], ":", color="grey")
    axes.axvline(90, color="grey", linewidth=0.5)
    axes.set(xlabel="Promised (%)", ylabel="Points within their radius (%)")
    figure.legend(loc="outside right upper", fontsize=8, frameon=False)
    figure.savefig(path, dpi=110)


def main(out: str, *sources: str) -> None:
    Path(out).mkdir(parents=True, exist_ok=True)
    kinds = []
    for source in sources:
        spec, _, data = source.partition(":")
        if not (kept := Path(out, safe_name(source))).exists():
            kept.write_bytes(pickle.dumps(collect(spec, Path(data))))
        kinds.append(pickle.loads(kept.read_bytes()))
    print(*(f"{name}: {model}" for name, model in fit(kinds).items()), sep="\n")
    print("| Kind | Points | Within | Left out | Radius over error | Rank correlation |")
    for kind in kinds:
        radii, apart = (
            kind.radii(MODELS),
            fit([other for other in kinds if other.name.split(",")[0] != kind.name.split(",")[0]]),
        )
        held = (f"{np.mean(kind.needed(models) <= 1):.0%}" for models in (MODELS, apart))
        figures = (
            f"{np.median(radii) / np.median(kind.errors):.1f}",
            f"{spearmanr(radii, kind.errors)[0]:.2f}",
        )
        print("|", " | ".join([kind.name, str(len(radii)), *held, *figures]), "|")
    plot(kinds, Path(out, "coverage.png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
