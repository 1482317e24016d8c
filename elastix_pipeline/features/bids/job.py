"""Register the pairs, and give their outputs their places in the derivative."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import Description, RunResult
from elastix_pipeline.core.run import Job, Output, RegisteredPair, Session, evaluate
from elastix_pipeline.features.apply.outputs import alignment_of
from elastix_pipeline.features.groups.onto_reference import with_outputs_and_means
from elastix_pipeline.features.paper.words import count, image_noun
from elastix_pipeline.formats.transforms.exports import write_itk_transform
from elastix_pipeline.formats.transforms.itk_h5 import write_h5

from .layout import open_bids
from .names import NOT_IN_BIDS, unique_names
from .sidecars import carried_fields, description, sidecar


def derivative(session: Session) -> RunResult:
    dataset = session.dataset
    names = unique_names(dataset)  # these two may refuse, and so come before any registration
    carried = carried_fields(dataset.path, [p for p in session.chosen if "warped" in session.kinds_for(p.id)])
    run, made = with_outputs_and_means(session, evaluate(session), xfm=_xfm)
    files: dict[str, Path | str] = {
        "dataset_description.json": _json(description(run, dataset.path)),
        ".bidsignore": "".join(f"{pattern}\n" for pattern in NOT_IN_BIDS),
    }
    for kind in ("xfm", "warped", "labels"):
        for output in made.get(kind, ()):
            name = names[output.pair.id, kind]
            files |= {name + file[file.index(".") :]: path for file, path in output.files().items()}
            fields = carried[output.pair.id] if kind == "warped" else {}
            files[f"{name}.json"] = _json(fields | sidecar(output, name, run, dataset.path))
    files = {f"bids/{name}": content for name, content in files.items()}
    run = replace(run, files=files | run.files, kept_files=_kept_files(session, names))
    return replace(run, description=_describe(run, dataset))


def _kept_files(session: Session, names: Mapping[tuple[str, str], str]) -> frozenset[str]:
    """Return the derivative's files that are not of a chosen pair. The others' scans may be gone."""
    if not session.kept:
        return frozenset()
    chosen = tuple(f"bids/{name}." for (pair_id, _), name in names.items() if pair_id not in session.kept)
    derived = (file for file in session.folder.written.names() if file.startswith("bids/"))
    return frozenset(file for file in derived if not file.startswith(chosen))


def _describe(run: RunResult, dataset: Dataset) -> Description:
    images = count(len(run.pairs), image_noun(run))
    subjects = count(len({pair.id.partition("_")[0] for pair in run.pairs}), "subject")
    reference = "one reference image" if dataset.reference else "a reference image of the same subject"
    return Description((f"From a BIDS dataset, we registered {images} of {subjects} to {reference}.",))


def _json(fields: object) -> str:
    return json.dumps(fields, indent=2) + "\n"


def _xfm(output: Output, pair: RegisteredPair) -> None:
    """fMRIPrep takes a `.txt` for linear, and needs a warp as `.h5`."""
    alignment = alignment_of(pair)
    write_itk_transform(output.path(".txt"), alignment.transform, alignment.source, alignment.target)
    if not alignment.transform.is_linear:
        write_h5(output.path(".h5"), alignment.transform, alignment.source, alignment.target)


JOB = Job(open_bids, derivative, writes=("warped", "labels"), has_reference=True)
