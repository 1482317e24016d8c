"""A template from a cohort: register all members to their average, and average again in their mean shape."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.datasets.groups import with_source
from elastix_pipeline.datasets.loading import InputImage, shared_reference
from elastix_pipeline.datasets.model import Dataset, ImageFile
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Image, Stack
from elastix_pipeline.geometry.means import MeanWarp, typical_grid
from elastix_pipeline.geometry.splines import landed_indices, through_samples
from elastix_pipeline.geometry.worlds import in_units_of
from elastix_pipeline.imaging.foreground import subject_points
from elastix_pipeline.imaging.planes import central_planes
from elastix_pipeline.io.images.arrays import write_array
from elastix_pipeline.io.images.formats import output_suffix
from elastix_pipeline.io.images.writing import write_image
from elastix_pipeline.io.writing import replacing
from elastix_pipeline.results import Figure, PairResult, RunResult
from elastix_pipeline.runner.outputs import Output
from elastix_pipeline.runner.pending import register_all
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.storage.keys import make_key
from elastix_pipeline.runner.storage.records import stored_transform
from elastix_pipeline.runner.workers import Workers, progress
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.stages import Elastix

from .pairs import Pairs
from .survey import Outline, Survey, survey

log = logging.getLogger(__name__)
_BY_ROUND = """The template, round by round
It starts as the most typical member. Each round gives it more of the cohort's mean shape."""
_SPREAD = """Where the members disagree
The standard deviation of the aligned members. The brightest colour is half the subject's contrast."""


@dataclass(frozen=True)
class Round:
    template: ImageFile
    entry: str = ""
    left_out: tuple[PairResult, ...] = ()


@dataclass(frozen=True)
class Template(Pairs):
    rounds: tuple[Round, ...] = ()
    """The first is the member that it starts from."""

    def prepared(self, spec: Spec, store: Store, workers: Workers) -> "Template":
        members = survey(self.dataset, store, workers, spec.timeout)
        first = _most_typical(members)
        files = {pair.id: pair.images["target"] for pair in self.dataset.pairs}
        averager = _Averager(files, members.outlines, first, store, workers, spec.timeout)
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
            rounds.append(replace(averager.average(kept, rounds[-1].template), left_out=tuple(left_out)))
        store.keep_only("rounds", [each.entry for each in rounds])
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
        model = self.dataset.pairs[0].images["target"]
        return with_source(
            self.dataset, _as_template(next(folder.glob("template.*"), folder / "template"), model)
        )


def _as_template(path: Path, member: ImageFile, state: str = "") -> ImageFile:
    return ImageFile(path, member.spacing, shared=state)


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


@dataclass(frozen=True)
class _Averager:
    files: dict[str, ImageFile]
    outlines: dict[str, Outline]
    first: str
    """The member whose axes, unit and format the template takes."""
    store: Store
    workers: Workers
    timeout: float

    def average(self, kept: Sequence[PairResult], previous: ImageFile) -> Round:
        entry = f"rounds/{make_key([result.key for result in kept])}"
        if self.store.files(entry) is None:
            shutil.rmtree(folder := self.store.path(entry, ""), ignore_errors=True)
            kept = sorted(kept, key=lambda result: self.outlines[result.id].digest)
            self._write(kept, shared_reference(previous).image, folder)
            self.store.seal(entry)
        path = next(self.store.path(entry, "").glob("template.*"))
        return Round(_as_template(path, self.files[self.first], entry), entry)

    def _write(self, kept: Sequence[PairResult], previous: Image, folder: Path) -> None:
        model, members = self.outlines[self.first], [self.outlines[result.id] for result in kept]
        grids = [in_units_of(each.grid, model.grid) for each in members]
        grid, old = typical_grid(grids, model.grid), in_units_of(previous.grid, model.grid)
        subject = old.to_world(previous.grid.to_index(subject_points(previous, None, 24)))
        mean = MeanWarp(
            (stored_transform(self.store, r, old, own) for r, own in zip(kept, grids, strict=True)),
            old,
            subject,
        )
        colour = all(each.colour for each in members) and self.files[self.first].channel is None
        parts = [folder / f"{at}.npy" for at in range(len(kept))]
        calls = [
            partial(
                _carry,
                self.files[r.id],
                self.outlines[r.id],
                self.store,
                r,
                (old, own, grid),
                mean,
                colour,
                part,
            )
            for r, own, part in zip(kept, grids, parts, strict=True)
        ]
        # Sums of 16-bit floats are exact in 64 bits, so the order in which they arrive changes nothing.
        total, squares = np.zeros((3 if colour else 1, *grid.shape)), np.zeros(grid.shape, np.float32)
        count = np.zeros(grid.shape, np.int32)
        ended = self.workers.run(calls, self.timeout)
        for at, fault in progress(ended, todo=len(calls), total=len(calls), unit="members to average"):
            if fault:
                raise InputError(f"{self.files[kept[at].id].path}: it could not be averaged: {fault}")
            values = np.load(parts[at]).astype(np.float32)
            parts[at].unlink()
            count += (inside := ~np.isnan(values[0]))
            values[:, ~inside] = 0
            total += values
            squares += values.mean(axis=0) ** 2
        total /= np.maximum(count, 1)
        with replacing(folder / "spread.npy") as file:
            variance = squares / np.maximum(count, 1) - total.mean(axis=0) ** 2
            write_array(file, np.sqrt(np.maximum(variance, 0)).astype(np.float32))
        low, contrast = np.median([(each.background, each.contrast) for each in members], axis=0)
        self._write_template(low + contrast * total, grid, folder)

    def _write_template(self, values: Array, grid: Grid, folder: Path) -> None:
        """In the first member's format. A 2D image's file keeps its pixel type, and has no origin."""
        model, path = self.outlines[self.first], self.files[self.first].path
        kind = np.dtype(model.pixel_type)
        if kind.kind == "u" and (len(values) == 3 or not model.placed):
            values = np.rint(values).clip(0, np.iinfo(kind).max).astype(kind)
        else:
            values = values.astype(np.float32)
        grid = replace(grid, in_mm=model.grid.in_mm, calibration=model.grid.calibration)
        stack = Stack(values[np.newaxis], grid, placed=model.placed, colour=len(values) == 3)
        suffix = ".npy" if path.suffix.lower() in (".npy", ".npz") else output_suffix(path, path, stack)
        write_image(folder / f"template{suffix}", stack)


def _carry(
    file: ImageFile,
    outline: Outline,
    store: Store,
    result: PairResult,
    grids: tuple[Grid, Grid, Grid],
    mean: MeanWarp,
    colour: bool,
    path: Path,
) -> None:
    """In a worker: a member in the mean shape, with one interpolation, and NaN where it shows nothing."""
    (old, own, grid), given = grids, InputImage.read(file)
    lattice = grid.coarse(256 if grid.dim == 2 else 56)
    through = through_samples(lattice, stored_transform(store, result, old, own)(mean.undo(lattice.points())))
    index = landed_indices(through, grid, own)
    images = [given.stack.image(channel=at, frame=file.frame) for at in range(3)] if colour else [given.image]
    values = np.array(
        [(image.at(index, fill=np.nan) - outline.background) / outline.contrast for image in images]
    )
    with replacing(path) as partial_file:
        write_array(partial_file, values.clip(-1e4, 1e4).astype(np.float16).reshape(-1, *grid.shape))
