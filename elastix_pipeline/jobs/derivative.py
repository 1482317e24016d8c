"""Pairs from a BIDS folder, whose outputs are also laid out as a BIDS derivative."""

import json
import re
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.datasets.reference import name_of
from elastix_pipeline.io.transforms.exports import write_itk_transform
from elastix_pipeline.results import RunResult
from elastix_pipeline.runner import Output, RegisteredPair, Session

from .reference import register_onto_reference


def derivative(session: Session) -> RunResult:
    run, made = register_onto_reference(session, xfm=_xfm)
    root = session.dataset.path
    files: dict[str, Path | str] = {"dataset_description.json": _description(run, root)}
    for kind in ("xfm", "warped", "labels"):
        for output in made.get(kind, ()):
            source, target = (output.pair.images[side].path for side in ("source", "target"))
            name = (target.parent.relative_to(root) / _name(kind, source, target)).as_posix()
            files |= {name + file[file.index(".") :]: path for file, path in output.files().items()}
            result = run.by_id[output.pair.id]
            sidecar = {
                "Sources": [_uri(source, root), _uri(target, root)],
                "SpatialReference": _uri(target if kind == "labels" else source, root),
                "RegistrationStatus": result.status,
                "RegistrationMessage": result.message,
            }
            files[f"{name}.json"] = json.dumps(sidecar, indent=2) + "\n"
    return replace(run, files={f"bids/{name}": content for name, content in files.items()} | run.files)


def _description(run: RunResult, root: Path) -> str:
    description = {
        "Name": f"{root.name}, registered by {run.name}",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "elastix-pipeline", "Version": run.summary.versions["elastix-pipeline"]}],
        "DatasetLinks": {"raw": root.as_uri()},
    }
    return json.dumps(description, indent=2) + "\n"


def _uri(path: Path, root: Path) -> str:
    return f"bids:raw:{path.relative_to(root).as_posix()}" if path.is_relative_to(root) else path.as_uri()


def _xfm(output: Output, pair: RegisteredPair) -> None:
    alignment = pair.alignment
    write_itk_transform(output.path(".txt"), alignment.transform, alignment.source, alignment.target)


def _name(kind: str, source: Path, target: Path) -> str:
    """A transform for images goes from the target to the source, as resampling does.

    >>> _name("xfm", Path("sub-1_T1w.nii"), Path("sub-1_run-2_T2w.nii"))
    'sub-1_run-2_from-T2w_to-T1w_mode-image_xfm'
    >>> _name("warped", Path("sub-1_ses-a_T1w.nii"), Path("sub-1_ses-b_desc-raw_T1w.nii"))
    'sub-1_ses-b_space-sesaT1w_desc-raw_T1w'
    """
    *parts, suffix = name_of(target).split("_")
    early = [part for part in parts if not part.startswith(("space-", "res-", "den-", "label-", "desc-"))]
    late = [part for part in parts if part not in early and not part.startswith("space-")]
    there, here = _space(source, target), _space(target, source, is_target=True)
    if kind == "xfm":
        return "_".join([*early, *late, f"from-{here}", f"to-{there}", "mode-image", "xfm"])
    if kind == "labels":
        return "_".join([*early, f"space-{here}", *late, "dseg"])
    return "_".join([*early, f"space-{there}", *late, suffix])


def _space(image: Path, other: Path, *, is_target: bool = False) -> str:
    """A reference's name, or a scan's suffix. Two scans with one suffix also need what sets them apart."""
    name, theirs = name_of(image), name_of(other).split("_")
    *parts, suffix = name.split("_")
    if stated := re.search(r"(?:^|_)(?:tpl|space)-([^_]+)", name):
        name = stated[1]
    elif parts[:1] == theirs[:1] and suffix == theirs[-1]:
        name = "".join(part for part in parts if part not in theirs) + suffix
    elif parts[:1] == theirs[:1] or is_target:
        name = suffix
    return re.sub(r"[^a-zA-Z0-9]", "", name) or "reference"
