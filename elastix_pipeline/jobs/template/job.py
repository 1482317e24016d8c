"""A template from a cohort: register all members to their average, and average again in their mean shape."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.datasets.groups import with_source
from elastix_pipeline.datasets.model import Dataset, ImageFile
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.geometry.worlds import in_units_of
from elastix_pipeline.imaging.planes import central_planes
from elastix_pipeline.jobs.pairs import Pairs
from elastix_pipeline.jobs.survey import Survey, survey
from elastix_pipeline.results import Figure, PairResult, RunResult
from elastix_pipeline.runner.outputs import Output
from elastix_pipeline.runner.pending import register_all
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.workers import Workers
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.stages import Elastix

from .averaging import Averager

log = logging.getLogger(__name__)
_BY_ROUND = """The template, round by round
It starts as the most typical member. Each round gives it more of the cohort's mean shape."""
_SPREAD = """Where the members disagree
The standard deviation of the aligned members, from dark (none) to bright (half the tissue's brightness)."""


@dataclass(frozen=True)
class Round:
    template: ImageFile
    left_out: tuple[PairResult, ...] = ()


@dataclass(frozen=True)
class Template(Pairs):
    rounds: tuple[Round, ...] = ()
    """The first is the member that it starts from."""

    def prepared(self, spec: Spec, store: Store, workers: Workers) -> "Template":
        members = survey(self.dataset, store, workers, spec.timeout)
        first = _most_typical(members)
        files = {pair.id: pair.images["target"] for pair in self.dataset.pairs}
        averager = Averager(files, members.outlines, first, store, workers, spec.timeout)
        rounds = [Round(files[first].as_shared())]
        for number in range(1, spec.template.rounds + 1):
            log.info("Round %d of %d", number, spec.template.rounds)
            results = register_all(
                _quicker(spec), with_source(self.dataset, rounds[-1].template), store, workers
            )
            kept, left_out = ([r for r in results if (r.status == "ok") == ok] for ok in (True, False))
            if len(kept) < 2:
                raise InputError(
                    f"{self.dataset.path}: in round {number}, {len(kept)} of {len(results)} members passed "
                    f"the check, which is too few to average ({left_out[0].id}: {left_out[0].message}). "
                    "Remove images of another kind, or loosen the spec's check."
                )
            rounds.append(Round(averager.average(kept, rounds[-1].template), tuple(left_out)))
        store.keep_only("rounds", [each.template.shared for each in rounds])
        log.info("Registering every member to the template")
        return Template(with_source(self.dataset, rounds[-1].template), tuple(rounds))

    def results(self, spec: Spec, store: Store, workers: Workers) -> list[PairResult]:
        left_out = {each.id: each for each in self.rounds[-1].left_out}

        def named(pair: PairResult) -> PairResult:
            if (then := left_out.get(pair.id)) is None:
                return pair
            if pair.status != "ok":
                return pair.remarked("left out of the template")
            return replace(pair, status="suspect").remarked(f"left out of the template, as {then.message}")

        return list(map(named, super().results(spec, store, workers)))

    def join(self, run: RunResult, made: dict[str, list[Output]], store: Store) -> RunResult:
        by_round, last = list[Figure](), self.rounds[-1].template
        for number, each in enumerate(self.rounds):
            image = each.template.read()
            count = len(run.pairs) - len(each.left_out)
            title = f"Round {number}, {count} members" if number else f"Start: {each.template.path.name}"
            by_round += [Figure(title, plane, plane.grey(image)) for plane in central_planes(image.grid)]
        spread = image.with_voxels(np.load(last.path.with_name("spread.npy")))
        disagreement = [
            Figure("Disagreement", plane, plane.grey(image), heat=np.nan_to_num(2 * plane.sample(spread)))
            for plane in central_planes(image.grid)
        ]
        figures = {_BY_ROUND: by_round, _SPREAD: disagreement}
        return replace(run, figures=run.figures | figures, files=run.files | {last.path.name: last.path})

    def to_draw(self, folder: Path, run: RunResult) -> Dataset:
        path = next(folder.glob("template.*"), folder / "template")
        return with_source(self.dataset, ImageFile(path, run.spec.dataset.spacing))


def _quicker(spec: Spec) -> Spec:
    """Within the rounds, errors average out over the members, so fewer iterations serve."""
    stages = [
        s.shortened(spec.template.effort) if isinstance(s, Elastix) and s.is_warp else s for s in spec.stages
    ]
    check = spec.check.model_copy(update={"uncertainty": False})
    return spec.model_copy(update={"stages": tuple(stages), "check": check})


def _most_typical(members: Survey) -> str:
    """The member most like the mean of all, once each is centred. Neither names nor order play a part."""
    outlines = members.outlines
    names = sorted(
        (name for name in outlines if outlines[name].contrast), key=lambda name: outlines[name].digest
    )
    first = outlines[names[0]].grid
    scales = {
        name: in_units_of(outlines[name].grid, first).spacing[0] / outlines[name].grid.spacing[0]
        for name in names
    }
    side = np.median([outlines[name].grid.extent.max() * scales[name] for name in names])
    offsets = (Grid.regular([24] * first.dim).points() - 11.5) * side / 24

    def centred() -> Iterator[Array]:
        for name in names:
            yield members.thumbnail(name).sample(outlines[name].centre + offsets / scales[name])

    mean = sum(centred()) / len(names)
    return names[int(np.argmin([np.abs(each - mean).sum() for each in centred()]))]
