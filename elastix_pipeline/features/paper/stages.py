"""The stages in words, from what each pair recorded of them. A stage that never ran is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from elastix_pipeline.core.records import Call, PairResult, StageRun
from elastix_pipeline.core.spec import Spec, stages
from elastix_pipeline.core.spec.filters import AnyFilter, Crop, Feature, Rescale
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.core.spec.parameters import values_of

from .words import count, listed, named, sentence, span, words

_UNITS = {"px": "pixels", "voxel": "voxels"}
_GUIDES_METRIC = "AdvancedMeanSquares"
"""Guides add it to any map, and have a sentence of their own."""
_AGREEMENT = (
    "Agreement was measured as the correlation of the two images' edge directions, or by mutual information "
    "where that correlation could have been chance."
)


def method_in_words(spec: Spec, pairs: Sequence[PairResult]) -> Iterator[str]:
    """The sentences on these pairs, which all ran under this spec."""
    first, again = (_ran(spec, key, pairs) for key in STAGE_LISTS)
    if spec.preprocess and any(each.stage.looks_at_images for each in first):
        yield f"The images were prepared by {_filters(spec.preprocess)}."
    optimisers = dict.fromkeys(call.optimiser for each in first + again for call in each.calls)
    if len(first) > 1:
        yield f"Registration had {len(first)} stages, each starting from the result of the one before."
    yield from _numbered([each.in_words(len(pairs), optimiser=len(optimisers) > 1) for each in first])
    if spec.motion and first:
        yield _motion(spec.motion)
    if retried := [pair for pair in pairs if pair.fallback]:
        failed = "failed the automatic check or stopped" if spec.check.enabled else "stopped"
        yield f"A second attempt was made for {count(len(retried), 'registration')} that {failed}."
        yield from _numbered([each.in_words(len(retried), optimiser=len(optimisers) > 1) for each in again])
        used = sum(pair.fallback == "used" for pair in retried)
        yield f"The second attempt replaced the first in {count(used, 'case') if used else 'no case'}."
    if len(optimisers) == 1:
        yield f"In elastix, the optimiser was {named(*optimisers)}."
    if any(getattr(each.stage, "min_gain", None) is not None for each in first + again):
        yield _AGREEMENT


def changes_in_words(
    spec: Spec, pairs: Sequence[PairResult], usual: Spec, others: Sequence[PairResult]
) -> Iterator[str]:
    """As `method_in_words`, but without the stages that were described for the `others`, if there are any."""
    known = [each.stage for key in STAGE_LISTS for each in _ran(usual, key, others)]
    first, again = (_ran(spec, key, pairs) for key in STAGE_LISTS)
    if (spec.preprocess, spec.motion) != (usual.preprocess, usual.motion) or not any(
        each.stage in known for each in first
    ):
        yield from method_in_words(spec, pairs)
        return
    for attempt, ran in (("The registration", first), ("A second attempt, which was needed,", again)):
        if new := [each.in_words(len(pairs), optimiser=True) for each in ran if each.stage not in known]:
            yield f"{attempt} differed from the above in {count(len(new), 'stage')}."
            yield from _numbered(new)


def _motion(given: Sequence[str]) -> str:
    kind = "shifts" if "shifts" in given else "displacements"
    if axes := [axis for axis in given if axis != "shifts"]:
        whose = "the world's" if axes[0] in "xyz" else "the moving image's"
        kind += f" along {whose} {listed(axes)} {'axis' if len(axes) == 1 else 'axes'}"
    return f"Throughout, the estimated motion was restricted to {kind}."


def _numbered(texts: Sequence[str]) -> Sequence[str]:
    return [f"({number}) {text}" for number, text in enumerate(texts, 1)] if len(texts) > 1 else texts


def _ran(spec: Spec, key: str, pairs: Sequence[PairResult]) -> list["_Ran"]:
    """Stages may share a name, so each goes by its name and by how many of that name came before it."""
    listing: list[stages.AnyStage] = list(getattr(spec, key))
    if key == "stages":  # a pair's own start brings these with it
        starts = stages.Initial(name="initial"), stages.Landmarks(name="landmarks")
        listing[:0] = [start for start in starts if all(start.kind != stage.kind for stage in listing)]
    if spec.landmarks and (model := spec.landmarks.model) and key == "stages":
        listing = [s.changed(model=model) if isinstance(s, stages.Landmarks) else s for s in listing]
    runs = defaultdict[int, list[StageRun]](list)
    for pair in pairs:
        places = iter(enumerate(listing))
        for run in (run for run in pair.ran if run.attempt == STAGE_LISTS[key]):
            fitting = (at for at, s in places if s.name == run.name and s.suits(run.dim))
            if (at := next(fitting, None)) is not None and not run.skipped:
                runs[at].append(run)
    return [_Ran(listing[at], runs[at]) for at in sorted(runs)]


def _filters(steps: Sequence[AnyFilter]) -> str:
    def described(step: AnyFilter) -> str:
        name = step.name if isinstance(step, Feature) else step.kind
        text = words("filters").get(name, name).format(**dict(step))
        if isinstance(step, Rescale) and step.clip_percent:
            text += f" (clipping {step.clip_percent:g}% at each end)"
        if isinstance(step, Crop) and not step.target:
            text += " (the fixed image only)"
        return text

    return listed(map(described, steps))


@dataclass(frozen=True)
class _Ran:
    """One stage, on all the pairs that ran it."""

    stage: stages.AnyStage
    runs: list[StageRun]

    @property
    def calls(self) -> list[Call]:
        return [call for run in self.runs for call in run.levels]

    def in_words(self, total: int, *, optimiser: bool) -> str:
        stage, kept = self.stage, sum(run.moved for run in self.runs)
        where = f"in {count(len(self.runs), 'registration')}, " if len(self.runs) < total else ""
        if isinstance(stage, stages.Elastix) and self.calls:
            parts = [where + self._fit(stage), *self._effort(stage, optimiser), *self._further(stage)]
        else:
            parts = [where + self._other()]
        parts[1:1] = self._filtered()
        share = f"{kept} of {count(len(self.runs), 'registration')}"
        if (gain := getattr(stage, "min_gain", None)) is not None:
            rule = "roughly maintain" if gain < 0 else "clearly raise" if gain else "at least maintain"
            outcome = f"kept in {share}" if total > 1 else "kept" if kept else "discarded"
            parts.append(f"the result had to {rule} the images' agreement, and was {outcome}")
        elif kept < len(self.runs) and stage.looks_at_images:
            parts.append(
                f"this changed the transform in {share}" if kept else "this left the transform as it was"
            )
        return " ".join(map(sentence, parts))

    def _filtered(self) -> Iterator[str]:
        used = Counter(_filters(self.stage.filters_for(run.contrasts)) for run in self.runs)
        if any(step.contrasts for step in self.stage.preprocess) and len(used) > 1:
            ways = (f"{filters or 'none'} in {count(n, 'registration')}" for filters, n in used.items())
            yield f"its filters were chosen by the images' contrasts: {'; '.join(ways)}"
        elif filters := next(iter(used)):
            yield f"for this stage, the images underwent {filters}"

    def _lengths(self, lengths: Sequence[Sequence[float]]) -> str:
        units = dict.fromkeys(_UNITS.get(run.unit, run.unit) for run in self.runs)
        text = f"{span(length for own in lengths for length in own)} {' or '.join(units)}"
        return text.removesuffix("s") if text.startswith("1 ") else text

    def _fit(self, stage: stages.Elastix) -> str:
        last = [run.levels[-1] for run in self.runs if run.levels]
        metrics = dict.fromkeys(metric for call in self.calls for metric in call.metrics)
        if _GUIDES_METRIC not in values_of(stage.parameters.get("Metric", [])):
            metrics.pop(_GUIDES_METRIC, None)
        transforms = " or ".join(dict.fromkeys(named(call.transform) for call in last))
        levels = span(sum(call.levels for call in run.levels) for run in self.runs if run.levels)
        spacing = self._lengths([call.spacing for call in last])
        text = f"{transforms} was estimated from {listed(map(named, metrics))}, "
        text += (
            "at a single resolution, with" if levels == "1" else f"over {levels} resolution levels, ending at"
        )
        text += f" an image spacing of {spacing}"
        if grids := [call.grid_spacing for call in last if call.grid_spacing]:
            text += f" and a control point spacing of {self._lengths(grids)}"
        return text

    def _effort(self, stage: stages.Elastix, optimiser: bool) -> Iterator[str]:
        calls, given = self.calls, stage.parameters
        iterations, samples = (
            [n for c in calls for n in getattr(c, key)] for key in ("iterations", "samples")
        )
        text = f"at most {span(iterations)}" if iterations else "elastix's default number of"
        has_levels = any(sum(call.levels for call in run.levels) > 1 for run in self.runs)
        text = f"{'each level' if has_levels else 'it'} ran {text} iterations"
        if optimiser:
            text += f" of {named(calls[0].optimiser)}"
        if samples:
            text += f" on {span(samples)} randomly placed samples"
        elif "Grid" in values_of(given.get("ImageSampler")):
            text += " on a regular lattice of samples"
        settings = []
        if bins := [number for call in calls for number in call.bins]:
            settings.append(f"{span(bins)} histogram bins")
        if weights := [weight for call in calls for weight in call.penalty_weights]:
            kind = "relative penalty" if calls[0].weights_are_relative else "penalty"
            settings.append(f"a {kind} weight of {span(weights)}")
        yield f"{text}, with {listed(settings)}" if settings else text

    def _further(self, stage: stages.Elastix) -> Iterator[str]:
        if stage.symmetric and stage.is_warp:
            yield "both images were first resampled halfway between their poses, by cubic interpolation"
        if stage.symmetric:
            yield "it was run in both directions, and the one result was averaged with the other's inverse"
        if stage.converge:
            yield (
                f"it was repeated, up to {stage.converge.calls} times in all, until it moved the subject by "
                f"less than {count(stage.converge.within, 'voxel')}"
            )
        if stage.weight < 1:
            yield f"the result was averaged with the transform before it, at a weight of {stage.weight:g}"
        if undone := sum(run.lost_a_level for run in self.runs):
            yield f"in {count(undone, 'registration')}, a level that lowered the agreement was undone"
        if detail := [run.detail.grid_spacing for run in self.runs if run.detail and run.moved]:
            yield (
                f"in {count(len(detail), 'registration')}, a less constrained deformation was then estimated "
                "in both directions, and what the two shared was added, down to a control point spacing of "
                + self._lengths(detail)
            )

    def _other(self) -> str:
        match stage := self.stage:
            case stages.Search():
                return self._search(stage)
            case stages.Initial():
                return "a supplied transform was the start"
            case stages.Landmarks():
                paper = " (Umeyama, 1991)" if stage.model in ("rigid", "similarity") else ""
                return f"{named(stage.model)} was fitted to matched landmarks by least squares{paper}"
            case stages.Steps():
                return "prescribed rotations, scalings and shifts were applied"
            case stages.TemplateMatching():
                fit = {"ransac": "RANSAC (Fischler and Bolles, 1981)", "least_squares": "least squares"}
                text = f"a patch {2 * stage.radius + 1} pixels wide round each keypoint was matched by "
                mend = (
                    f", and outliers were replaced from an affine transform fitted by {fit.get(stage.mend)}"
                )
                return text + "normalised cross-correlation" + (mend if stage.mend in fit else "")
            case stages.LucasKanade():
                return (
                    "an affine transform was fitted by Gauss–Newton steps (Lucas and Kanade, 1981), at most "
                    f"{stage.iterations} a level, on images downsampled by {listed(stage.factors)}"
                )
            case stages.Ssd():
                return (
                    f"{named(stage.model)} was found by minimising the squared differences, with a "
                    f"regularisation weight of {stage.penalty:g}, by {named(stage.optimiser)}"
                )
        return f"the stage '{stage.name}' was run"

    def _search(self, stage: stages.Search) -> str:
        dims, tried = {run.dim for run in self.runs}, ["shifts"]
        if stage.shift:
            tried = [f"shifts of up to {self._lengths([[stage.shift]])}"]
        if max(degrees := [stage.degrees(dim) for dim in dims]):
            tried.append(f"rotations of up to {span(degrees)}°")
        if set(stage.scales) != {1}:
            tried.append(f"scale factors of {span(stage.scales)}")
        if stage.half_turns:
            tried.append("half turns")
        if any(stage.mirror_2d if dim == 2 else stage.mirror_3d for dim in dims):
            tried.append("mirror images")
        return (
            f"a start was sought among {listed(tried)}, by correlating edge {stage.edges}s at low resolution"
        )
