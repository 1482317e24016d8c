"""methods.md: what a run did, in a researcher's prose. All of it is read from the run."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import PairResult, Result, RunResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.store import Store, result_keys

from .stages import changes_in_words, method_in_words
from .words import count, listed, quoted, span, with_references, words

_DECISIONS = "\0"
"""Stands in a draft where the decisions go, which change without a run."""
_MOST_NAMED = 10
_LABELS = re.compile(r"^warped/.*_(dseg|mask)\.")
_DIMENSIONS = {2: "two-dimensional", 3: "three-dimensional"}


def draft(run: RunResult, session: Session) -> str:
    """Return the text of methods.md, but for the decisions."""
    dataset = session.dataset
    store = session.store
    waiting = _waiting(session)
    settings = {name: {k: v for k, v in own.items() if k != "write"} for name, own in run.spec.pairs.items()}
    mended = {name: own for name, own in settings.items() if own and name in run.by_id.keys() - {*waiting}}
    groups = defaultdict[tuple[str, ...], list[PairResult]](list)
    for pair in (pair for pair in run.pairs if pair.ran):
        groups[_differences(mended.get(pair.id, {}), run.links)].append(pair)
    usual = groups.pop((), []) + run.links
    inputs = {pair.id: pair for pair in dataset.pairs}
    usual_spec = dataset.prepared(run.spec)
    paragraphs = [
        [*_job(run, dataset, store), *_inputs(run, dataset), *_software(run)],
        list(method_in_words(usual_spec, usual)),
        [*_check(run), *_products(run)],
        *(
            [
                f"For {_named(pairs)}, the settings were changed ({', '.join(map(_shortened, told))}).",
                *changes_in_words(inputs[pairs[0].id].spec(run.spec), pairs, usual_spec, usual),
            ]
            for told, pairs in groups.items()
        ),
        [*_by_hand(run, mended), _DECISIONS],
    ]
    return with_references("\n\n".join(["# Methods", *(" ".join(each) for each in paragraphs if each)]))


def _waiting(session: Session) -> list[str]:
    """Return the pairs that `--only` passed over, and that have not been run with their own settings yet."""
    pairs = [pair for pair in session.dataset.pairs if pair.id in session.kept.keys() & session.spec.pairs]
    keys = result_keys(session.spec.changed(pairs={}), pairs)
    return [pair.id for pair, key in zip(pairs, keys, strict=True) if key == session.kept[pair.id]]


def with_decisions(text: str, run: RunResult) -> str:
    before, _, after = text.rpartition(_DECISIONS)
    return before + " ".join(_decisions(run)) + after


def _differences(own: dict[str, object], links: Sequence[PairResult]) -> tuple[str, ...]:
    """Landmarks alone make no other method, but for a section, whose other registrations are its links."""
    told = {key: value for key, value in own.items() if key.partition(".")[0] != "landmarks"}
    placed = own.get("landmarks")
    if model := own.get("landmarks.model") or (isinstance(placed, dict) and placed.get("model")):
        told["landmarks.model"] = model
    return tuple(f"{key}: {value}" for key, value in told.items()) or (tuple(own) if links else ())


def _shortened(setting: str) -> str:
    return quoted(setting if len(setting) < 80 else setting.partition(":")[0])


def _named(results: Sequence[Result], *, notes: bool = False) -> str:
    names = [quoted(r.id) + (f" (note: {quoted(r.note)})" if notes and r.note else "") for r in results]
    more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
    return listed(names[:_MOST_NAMED] + more)


def _job(run: RunResult, dataset: Dataset, store: Store) -> Iterator[str]:
    spec, total = run.spec, len(run.pairs)
    dims = " or ".join(sorted({_DIMENSIONS[pair.source.dim] for pair in run.pairs if pair.source}))
    image = f"{'simulated ' if run.summary.simulated else ''}{dims} image".replace("  ", " ").strip()
    if dataset.format == "series":
        yield from _series(run, dataset, store, f"a series of {count(total, image)}")
    elif dataset.format == "template":
        yield (
            f"A template was built from {count(total - len(run.without), image)} by iterative averaging "
            "(after Guimond et al., 2000), starting from the most typical one. In each round "
            f"({spec.template.rounds} in all), the images were registered to the template so far, with "
            f"{spec.template.effort:.0%} of any deformable stage's iterations, and those that passed the "
            "check were averaged in their mean shape. Every image was then registered to the final template, "
            "as described below."
        )
    elif dataset.format == "stack":
        far = [2**n for n in range(spec.stack.reach.bit_length()) if spec.stack.neighbours < 2**n < total]
        yield (
            f"A volume was reconstructed from {count(total, image)} of serial sections. Each section was "
            f"registered to up to {count(spec.stack.neighbours, 'following section')} as described below"
            + (f", and by the linear stages to those {listed(far)} sections away" if far else "")
            + ". All sections' poses were then fitted to these registrations by robust least squares."
        )
    elif run.subjects:
        atlases = len({atlas.id for atlas in dataset.atlases.values()})
        each = "all other atlases (leave-one-out)" if spec.dataset.leave_one_out else count(atlases, "atlas")
        yield f"We segmented {count(len(run.subjects), image)} by registering {each} to each subject."
    elif dataset.format == "bids":
        subjects = count(len({pair.subject for pair in dataset.pairs}), "subject")
        to = "one reference image" if dataset.reference else "a reference image of the same subject"
        yield f"From a BIDS dataset, we registered {count(total, image)} of {subjects} to {to}."
    elif dataset.reference:
        yield f"We registered {count(total, image)} to one reference, which was the fixed image."
    elif any(pair.images for pair in dataset.pairs):
        yield f"We registered {count(total, 'pair')} of {image}s, with the source as the fixed image."
    else:
        yield f"We transformed {count(total, 'set')} of points."


def _was(number: int) -> str:
    return "was" if number == 1 else "were"


def _series(run: RunResult, dataset: Dataset, store: Store, series: str) -> Iterator[str]:
    assert dataset.reference
    if not dataset.pairs[0].preparation:
        yield f"Each frame of {series} was registered to a separate reference image."
        return
    chosen = Reader(run.spec.dataset).file(dataset.path, "source").frame
    frame = f"frame {dataset.reference.frame if chosen is None else chosen} (counting from 0)"
    layers = store.path(f"layers/{store.get('layers')}", "")
    to = f"a mean of frames that had been aligned to {frame}" if (layers / "mean.npy").is_file() else frame
    yield f"Motion in {series} was corrected by registering each frame to {to}."
    if (layers / "static.npy").is_file():
        yield "A pattern that stayed still while the subject moved was removed for the registration."
    if through := sum("through" in pair.choices for pair in run.pairs):
        yield f"For {count(through, 'frame')}, the registration went by way of a nearer frame."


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
    if found := sum(pair.choices.get("aperture", "none") != "none" for pair in run.links or run.pairs):
        yield f"In {count(found, 'registration')}, the surround of the field of view was found and masked."


def _software(run: RunResult) -> Iterator[str]:
    used = run.summary.versions
    ours = f"elastix-pipeline {used['elastix-pipeline']} (Python {used['python']})"
    calls = [call for pair in (*run.pairs, *run.links) for stage in pair.ran for call in stage.levels]
    if not calls:
        yield f"This was done with {ours}."
        return
    elastix = f"elastix {listed(sorted({call.version for call in calls} - {''}))}".strip()
    yield (
        f"Registration used {elastix} (Klein et al., 2010; Shamonin et al., 2014) through ITKElastix "
        f"{used['itk-elastix']} (Ntatsis et al., 2023) and ITK {used['itk']}, run by {ours}. The file "
        "spec.yaml holds every setting, with the complete parameter maps and the random seed."
    )


def _check(run: RunResult) -> Iterator[str]:
    summary, noun = run.summary, _noun(run)
    if any("similarity" in pair.measures for pair in run.pairs):
        yield (
            "Each result was checked automatically, without ground truth, for the similarity of the images' "
            "edges, the remaining local misalignment, the overlap, folding and stretching."
        )
        if both := sum("round_trip" in pair.measures for pair in run.pairs):
            yield f"For {count(both, noun)}, the check included an independent registration backward."
        counts = {"passed": summary.ok, f"{_was(summary.suspect)} flagged as suspect": summary.suspect}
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
    if out := sum("left out of the template" in p.message and p.id not in run.without for p in run.pairs):
        yield f"The template lacks {count(out, 'image')} that failed the check in its last round."


def _noun(run: RunResult) -> str:
    return "section" if run.links else "frame" if run.motion else "registration"


def _products(run: RunResult) -> Iterator[str]:
    folders = {name.partition("/")[0].partition(".")[0] for name in run.files}
    if run.subjects:
        yield from _fusion(run)
    elif folders & {"labels", "volumes"}:
        yield "Labels were carried to each subject's own grid by nearest-neighbour interpolation."
    if folders & {"warped", "stack"}:
        but = " (label maps and masks by nearest neighbour)" if any(map(_LABELS.search, run.files)) else ""
        how = {"nearest": "nearest-neighbour", "cubic": "cubic B-spline"}.get(
            run.spec.interpolation or "", "linear"
        )
        yield f"The aligned images were resampled once, by {how} interpolation{but}."
    if "volumes" in folders:
        yield "Each region's size was its number of voxels on the subject's grid, times the size of a voxel."
    if any("framewise_displacement" in row for row in run.motion):
        yield "Framewise displacement was computed at a radius of 50 mm (Power et al., 2012)."
    if any(pair.radii is not None or "max_radius" in pair.measures for pair in run.pairs):
        yield "Each mapped position was given a radius of uncertainty, estimated to cover 90% of cases."


def _fusion(run: RunResult) -> Iterator[str]:
    options, voters = run.spec.fusion, [subject.atlases for subject in run.subjects if subject.atlases]
    if not voters:
        return
    usual = 2 if any(pair.source and pair.source.dim == 2 for pair in run.pairs) else 1
    radius = count(usual if options.search_radius is None else options.search_radius, "voxel")
    how = words("fusion")[options.method].format(**dict(options) | {"search_radius": radius})
    yield f"The atlases' labels were carried over by nearest-neighbour interpolation, and fused by {how}."
    if options.unwarped and options.method == "patch":
        yield "A deformed atlas also voted without its deformation, placed by the linear transform alone."
    yield (
        f"This gave {count(len(voters), 'segmentation')}, from {span(voters)} of the atlases each; a suspect "
        "registration voted only if it had been accepted, or if the subject had no better one."
    )
    if options.max_disagreement is not None:
        yield f"A voxel with over {count(options.max_disagreement, 'dissenting vote')} became background."
    if options.min_neighbours:
        yield f"A voxel with fewer than {count(options.min_neighbours, 'like neighbour')} became background."


def _by_hand(run: RunResult, mended: dict[str, dict[str, object]]) -> Iterator[str]:
    placed = [run.by_id[name] for name, own in mended.items() if any(k.startswith("landmarks") for k in own)]
    if placed:
        yield f"Landmarks were placed by hand to mend {count(len(placed), _noun(run))}: {_named(placed)}."
    if others := [run.by_id[name] for name, own in mended.items() if own.keys() - {"landmarks"}]:
        yield f"Individual settings were used to mend {count(len(others), _noun(run))}: {_named(others)}."


def _decisions(run: RunResult) -> Iterator[str]:
    if not any(result.decision for result in run.results.values()):
        yield "No result was manually accepted or rejected."
    groups: dict[str, Sequence[Result]] = {_noun(run): run.pairs, "segmentation": run.subjects}
    for noun, results in groups.items():
        if made := Counter(result.decision for result in results if result.decision):
            rejected = [result for result in results if result.decision == "rejected"]
            verdicts = listed(f"{n} {_was(n)} manually {what}" for what, n in sorted(made.items()))
            names = f": {_named(rejected, notes=True)}" if rejected else ""
            yield f"Of {count(len(results), noun)}, {verdicts}{names}."
    if any(result.decision == "rejected" for result in run.results.values()):
        yield "Rejected results were left out of the tables of measurements."
    if run.subjects or run.spec.dataset.format == "template":
        product = "label fusion" if run.subjects else "template"
        if run.without:
            yield f"The {product} was made without {_named([run.by_id[name] for name in run.without])}."
        if late := [p for p in run.pairs if p.decision == "rejected" and p.id not in run.without]:
            yield f"The {product} was made before the rejection of {_named(late)}."
