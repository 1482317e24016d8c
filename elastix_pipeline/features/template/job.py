"""A template from a cohort: register all members to their average, and average again in their mean shape."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.pair import warn_of_results
from elastix_pipeline.core.records import Figure, PairResult, RunResult
from elastix_pipeline.core.run import Job, Session, register_all, summed_up, with_outputs
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Ledger
from elastix_pipeline.features.groups.members import with_source
from elastix_pipeline.features.groups.survey import Survey, survey
from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.geometry.planes import central_planes
from elastix_pipeline.geometry.worlds import in_units_of

from .averaging import Averager
from .description import describe
from .layout import as_drawn, open_members

log = logging.getLogger(__name__)
_BY_ROUND = """The template, round by round
It starts as the most typical member. Each round gives it more of the cohort's mean shape."""
_SPREAD = """Where the members disagree
The standard deviation of the aligned members, from dark (none) to bright (half the tissue's brightness)."""


@dataclass(frozen=True)
class Round:
    template: ImageFile
    left_out: tuple[PairResult, ...] = ()


def build_template(session: Session) -> RunResult:
    members = survey(session)
    for pair in session.dataset.pairs:
        if (grid := members.outlines[pair.id].grid).size != grid.whole.size:
            raise InputError(
                f"{pair.images['target'].path}: a template is made of whole images, and of this slide only "
                "a level is read. Save the members at a size that fits in memory, and unset dataset.level."
            )
    without = session.without
    if without is None:
        without = Ledger(session.folder).rejected_images({n: o.digest for n, o in members.outlines.items()})
    rounds = _rounds(_without(replace(session, kept={}), without), members)
    log.info("Registering every member to the template")
    template, left_out = rounds[-1].template, {each.id: each for each in rounds[-1].left_out}
    session = replace(session, dataset=with_source(session.dataset, template))
    pairs = [_marked(pair, left_out.get(pair.id)) for pair in register_all(session)]
    pairs = [pair.remarked("left out of the template") if pair.id in without else pair for pair in pairs]
    warn_of_results(session.spec, pairs)
    run = summed_up(session, pairs).with_files({template.path.name: template.path})
    figures = _figures(rounds, len(pairs) - len(without))
    run = replace(with_outputs(session, run)[0], figures=figures, without=tuple(sorted(without)))
    return replace(run, description=describe(run, len(left_out)))


def _without(session: Session, rejected: Collection[str]) -> Session:
    pairs = tuple(pair for pair in session.dataset.pairs if pair.id not in rejected)
    if len(pairs) < 2:
        raise InputError(
            f"{Ledger(session.folder).path}: it rejects all but {len(pairs)} of the members, which is too "
            "few to average. Take a rejection back."
        )
    return replace(session, dataset=replace(session.dataset, pairs=pairs))


def _rounds(session: Session, surveyed: Survey) -> list[Round]:
    """The first is the member that the template starts from."""
    dataset, count = session.dataset, session.spec.template.rounds
    members = replace(surveyed, outlines={pair.id: surveyed.outlines[pair.id] for pair in dataset.pairs})
    first, files = _most_typical(members), {pair.id: pair.images["target"] for pair in dataset.pairs}
    averager, rounds = Averager(session, files, members.outlines, first), [Round(files[first].as_shared())]
    for number in range(1, count + 1):
        log.info("Round %d of %d", number, count)
        so_far = with_source(dataset, rounds[-1].template)
        results = register_all(replace(session, spec=_quicker(session.spec), dataset=so_far))
        kept, left_out = ([r for r in results if (r.status == "ok") == ok] for ok in (True, False))
        if len(kept) < 2:
            raise InputError(
                f"{dataset.path}: in round {number}, {len(kept)} of {len(results)} members passed "
                f"the check, which is too few to average ({left_out[0].id}: {left_out[0].message}). "
                "Remove images of another kind, or loosen the spec's check."
            )
        rounds.append(Round(averager.average(kept, rounds[-1].template), tuple(left_out)))
    session.store.keep_only("rounds", [each.template.shared for each in rounds])
    return rounds


def _marked(pair: PairResult, left_out: PairResult | None) -> PairResult:
    """`left_out` is its result in the last round, if that kept it out of the average."""
    if left_out is None:
        return pair
    if pair.status != "ok":
        return pair.remarked("left out of the template")
    return replace(pair, status="suspect").remarked(f"left out of the template, as {left_out.message}")


def _figures(rounds: Sequence[Round], members: int) -> dict[str, list[Figure]]:
    by_round = list[Figure]()
    for number, each in enumerate(rounds):
        image, count = each.template.read(), members - len(each.left_out)
        title = f"Round {number}, {count} members" if number else f"Start: {each.template.path.name}"
        by_round += [Figure(title, plane, plane.grey(image)) for plane in central_planes(image.grid)]
    spread = image.with_voxels(np.load(rounds[-1].template.path.with_name("spread.npy")))
    disagreement = [
        Figure("Disagreement", plane, plane.grey(image), heat=np.nan_to_num(2 * plane.sample(spread)))
        for plane in central_planes(image.grid)
    ]
    return {_BY_ROUND: by_round, _SPREAD: disagreement}


def _quicker(spec: Spec) -> Spec:
    """Within the rounds, errors average out over the members, so fewer iterations serve.

    A member's own settings are left for the last registration: its landmarks lie on the finished template.
    """
    stages = [stage.shortened(spec.template.effort) if stage.is_warp else stage for stage in spec.stages]
    return spec.changed(stages=stages, check=spec.check.changed(uncertainty=False), pairs={})


def _most_typical(members: Survey) -> str:
    """The member most like the mean of all, once each is centred. Neither names nor order play a part."""
    outlines = members.outlines
    names = sorted((n for n in outlines if outlines[n].contrast), key=lambda name: outlines[name].digest)
    first = outlines[names[0]].grid
    grids = {name: outlines[name].grid for name in names}
    scales = {name: in_units_of(grid, first).spacing[0] / grid.spacing[0] for name, grid in grids.items()}
    side = np.median([outlines[name].grid.extent.max() * scales[name] for name in names])
    offsets = (Grid.regular([24] * first.dim).points() - 11.5) * side / 24

    def centred() -> Iterator[Array]:
        for name in names:
            yield members.thumbnail(name).sample(outlines[name].centre + offsets / scales[name])

    mean = sum(centred()) / len(names)
    return names[int(np.argmin([np.abs(each - mean).sum() for each in centred()]))]


JOB = Job(
    open_members,
    build_template,
    takes_channels=False,
    writes=("warped",),
    needs_all_pairs=True,
    makes_the_source=True,
    as_drawn=as_drawn,
)
