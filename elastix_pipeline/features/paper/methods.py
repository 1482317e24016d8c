"""methods.md: what a run did, in a researcher's prose. It is assembled from the run's records."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.geometry.resampling import footprint
from elastix_pipeline.geometry.worlds import mm_per_unit

from .stages import changes_in_words, method_in_words
from .words import count, image_noun, listed, listed_ids, quoted, span, was, with_references

_DECISIONS = "\0"
"""Stands in a draft where the decisions go, which change without a run."""
_LABELS = re.compile(r"^warped/.*_(dseg|mask)\.")
Settings = dict[str, object]


def draft(run: RunResult, session: Session) -> str:
    """Return the text of methods.md, but for the decisions."""
    dataset = session.dataset
    mended = _mended(run)
    groups = defaultdict[tuple[str, ...], list[PairResult]](list)
    for pair in run.pairs:
        if pair.ran:
            groups[_differences(mended.get(pair.id, {}), run.links)].append(pair)
    usual = groups.pop((), []) + run.links
    usual_spec = dataset.prepared(run.spec)
    procedure = run.description.procedure or (_plain_procedure(run, dataset),)
    paragraphs = [
        [*procedure, *_inputs(run, dataset), *_channels(run), *_guides(run), *_software(run)],
        list(method_in_words(usual_spec, usual)),
        [*_check(run), *run.description.outcome, *_products(run)],
    ]
    inputs = {pair.id: pair for pair in dataset.pairs}
    spec_as_run = run.spec.changed(pairs=mended)
    for differences, pairs in groups.items():
        settings = ", ".join(map(_shortened, differences))
        first = inputs.get(pairs[0].id) or Pair(pairs[0].id, {})
        changes = changes_in_words(first.spec(spec_as_run), pairs, usual_spec, usual)
        paragraphs.append([f"For {listed_ids(pairs)}, the settings were changed ({settings}).", *changes])
    paragraphs.append([*_by_hand(run, mended), _DECISIONS])
    return with_references("\n\n".join(["# Methods", *(" ".join(each) for each in paragraphs if each)]))


def with_decisions(text: str, sentences: Iterable[str]) -> str:
    """Return a draft with these sentences in the place that it keeps for the decisions."""
    before, _, after = text.rpartition(_DECISIONS)
    return before + " ".join(sentences) + after


def _mended(run: RunResult) -> dict[str, Settings]:
    """Return, by id, the settings of the pairs that were registered with settings of their own."""
    mended = {}
    for name, stated in (run.spec.pairs | run.ran_with).items():
        settings = {key: value for key, value in stated.items() if key != "write"}
        if settings and name in run.by_id:
            mended[name] = settings
    return mended


def _differences(settings: Settings, links: Sequence[PairResult]) -> tuple[str, ...]:
    """Landmarks alone make no other method, but for a section, whose other registrations are its links."""
    changed = {key: value for key, value in settings.items() if key.partition(".")[0] != "landmarks"}
    landmarks = settings.get("landmarks")
    model = settings.get("landmarks.model") or (isinstance(landmarks, dict) and landmarks.get("model"))
    if model:
        changed["landmarks.model"] = model
    if changed:
        return tuple(f"{key}: {value}" for key, value in changed.items())
    return tuple(settings) if links else ()


def _shortened(setting: str) -> str:
    return quoted(setting if len(setting) < 80 else setting.partition(":")[0])


def _plain_procedure(run: RunResult, dataset: Dataset) -> str:
    total = len(run.pairs)
    image = image_noun(run)
    if dataset.reference:
        return f"We registered {count(total, image)} to one reference, which was the fixed image."
    if any(pair.images for pair in dataset.pairs):
        return f"We registered {count(total, 'pair')} of {image}s, with the source as the fixed image."
    return f"We transformed {count(total, 'set')} of points."


def _inputs(run: RunResult, dataset: Dataset) -> Iterator[str]:
    if cut := run.spec.dataset.slice:
        yield f"The images were {cut.plane} slices, taken {cut.at:.0%} of the way through each volume."
    grids = [grid for pair in run.pairs for grid in (pair.source, pair.target) if grid]
    if factors := [
        round(grid.whole.size[0] / grid.size[0]) for grid in grids if grid.size != grid.whole.size
    ]:
        yield f"Slides were registered at a resolution {span(factors)} times lower than their full one."
    if masked := sum(any(role.endswith("mask") for role in pair.images) for pair in dataset.pairs):
        yield f"A supplied mask restricted {count(masked, 'registration')}."
    if clipped := sum("clipped" in pair.choices for pair in run.links or run.pairs):
        yield f"In {count(clipped, 'registration')}, intensities far beyond all others were clipped first."
    if fields := sum(pair.choices.get("aperture", "none") != "none" for pair in run.links or run.pairs):
        yield f"In {count(fields, 'registration')}, the surround of the field of view was found and masked."


def _channels(run: RunResult) -> Iterator[str]:
    counts = [pair.channels for pair in run.pairs if pair.channels > 1]
    if not counts:
        return
    weights = run.spec.weights.channels
    weighted = f", at relative weights of {listed(f'{weight:g}' for weight in weights)}" if weights else ""
    yield (
        f"In {count(len(counts), 'registration')}, {span(counts)} channels entered one cost function"
        f"{weighted}. Each channel was compared by the stage's metric, or by its own where a stage had "
        "several."
    )
    if chosen := run.spec.dataset.channels:
        yield f"Of each file, we used the channels {listed(map(str, chosen))}."


def _guides(run: RunResult) -> Iterator[str]:
    counts = [pair.guides for pair in run.pairs if pair.guides]
    if not counts:
        return
    weight = run.spec.weights.guides
    weighted = "" if weight == 1 else f", at {weight:g} times the default weight"
    yield (
        f"Label maps of both images guided {count(len(counts), 'registration')}, with {span(counts)} "
        f"corresponding {'label' if max(counts) == 1 else 'labels'}. The labels were grouped into at most "
        "two layers, each a smoothed, signed indicator of its structures, whose mean squared difference "
        f"was added to the cost function{weighted}."
    )
    if scored := run.summary.scored_on_guides:
        yield (
            f"In {count(scored, 'registration')}, labels that guided were also scored, so their Dice "
            "coefficient is no independent evidence of accuracy."
        )


def _software(run: RunResult) -> Iterator[str]:
    used = run.summary.versions
    pipeline = f"elastix-pipeline {used['elastix-pipeline']} (Python {used['python']})"
    calls = [call for pair in (*run.pairs, *run.links) for stage in pair.ran for call in stage.levels]
    if not calls:
        yield f"This was done with {pipeline}."
        return
    elastix = f"elastix {listed(sorted({call.version for call in calls} - {''}))}".strip()
    yield (
        f"Registration used {elastix} (Klein et al., 2010; Shamonin et al., 2014) through ITKElastix "
        f"{used['itk-elastix']} (Ntatsis et al., 2023) and ITK {used['itk']}, run by {pipeline}. The file "
        "spec.yaml holds every setting, with the complete parameter maps and the random seed."
    )


def _check(run: RunResult) -> Iterator[str]:
    summary = run.summary
    noun = run.description.noun
    if any("similarity" in pair.measures for pair in run.pairs):
        yield (
            "Each result was checked automatically, without ground truth, for the similarity of the images' "
            "edges, the remaining local misalignment, the overlap, folding and stretching."
        )
        if any("doubt" in pair.measures for pair in run.pairs):
            yield (
                "The check also weighed the edges' agreement against its chance level, a second peak of "
                "their cross-correlation, shared fixed-pattern noise, and the change of size."
            )
        if both := sum("round_trip" in pair.measures for pair in run.pairs):
            yield f"For {count(both, noun)}, the check included an independent registration backward."
        counts = {"passed": summary.ok, f"{was(summary.suspect)} flagged as suspect": summary.suspect}
    else:
        yield "The results were not checked automatically."
        counts = {"gave a result": summary.pairs - summary.failed}
    counts["failed to give a result"] = summary.failed
    if only := next((what for what, n in counts.items() if n == summary.pairs), None):
        yield f"The {noun} {only}." if summary.pairs == 1 else f"All {count(summary.pairs, noun)} {only}."
    else:
        yield f"Of {count(summary.pairs, noun)}, {listed(f'{n} {what}' for what, n in counts.items() if n)}."
    if kept := sum(pair.choices.get("start") == "kept" for pair in run.pairs):
        yield f"For {count(kept, noun)}, the initial position was kept, as nothing better was found."


def _products(run: RunResult) -> Iterator[str]:
    files = {*run.files, *run.kept_files}
    folders = {name.partition("/")[0].partition(".")[0] for name in files}
    if folders & {"labels", "volumes"} and not run.subjects:
        yield "Labels were carried to each subject's own grid by nearest-neighbour interpolation."
    if folders & {"warped", "stack"}:
        but = " (label maps and masks by nearest neighbour)" if any(map(_LABELS.search, files)) else ""
        how = {"nearest": "nearest-neighbour", "cubic": "cubic B-spline"}.get(
            run.spec.interpolation or "", "linear"
        )
        yield f"The aligned images were resampled once, by {how} interpolation{but}."
        if run.spec.interpolation != "nearest" and any(map(_has_coarser_source, run.pairs)):
            yield (
                "Where the new voxels were about twice as wide as an image's own or wider, its "
                "intensities were averaged over each new voxel."
            )
    if "volumes" in folders:
        yield "Each region's size was its number of voxels on the subject's grid, times the size of a voxel."
    yield from _volume_change(run, folders)
    yield from run.description.measurements
    if any(pair.radii is not None or "max_radius" in pair.measures for pair in run.pairs):
        yield "Each mapped position was given a radius of uncertainty, estimated to cover 90% of cases."


def _has_coarser_source(pair: PairResult) -> bool:
    """Judge by the grids, as a run's list of pairs has no transforms. Without units, they show one field."""
    if not (pair.source and pair.target):
        return False
    source, target = pair.source.whole, pair.target.whole
    source_mm, target_mm = mm_per_unit(source), mm_per_unit(target)
    if source_mm and target_mm:
        scale = source_mm / target_mm
    else:
        scale = max(target.spacing * target.size) / max(source.spacing * source.size)
    return footprint(target, source, scale * np.eye(source.dim)) is not None


def _volume_change(run: RunResult, folders: set[str]) -> Iterator[str]:
    has_warp = any(stage.is_warp for stage in run.spec.stages)
    by_region = "volumes" in folders and has_warp and not run.subjects
    if by_region or "logjacobian" in folders:
        yield (
            "Local change of volume was measured on the fixed image as the natural logarithm of the Jacobian "
            "determinant of the deformation alone, without the linear transforms, by central differences."
        )
    if by_region:
        yield "It was averaged over each region of the fixed image, leaving out any voxels that folded."


def _by_hand(run: RunResult, mended: dict[str, Settings]) -> Iterator[str]:
    noun = run.description.noun
    placed = []
    others = []
    for name, settings in mended.items():
        if any(key.startswith("landmarks") for key in settings):
            placed.append(run.by_id[name])
        if settings.keys() - {"landmarks"}:
            others.append(run.by_id[name])
    if placed:
        yield f"Landmarks were placed by hand to mend {count(len(placed), noun)}: {listed_ids(placed)}."
    if others:
        yield f"Individual settings were used to mend {count(len(others), noun)}: {listed_ids(others)}."
