"""What each file of the derivative is called."""

import re
from collections import defaultdict
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.reference import name_of
from elastix_pipeline.formats.files import folded

NOT_IN_BIDS = (
    "*_xfm.*",
    "*.bvec",
    "*.bval",
    *(f"**/{folder}/*_dseg.*" for folder in ("fmap", "perf", "pet")),
)
"""What the standard has no name for yet, in a derivative."""
_AFTER_SPACE = ("split-", "recording-", "chunk-", "atlas-", "seg-", "scale-", "res-", "label-", "desc-")
_NOT_OF_LABELS = ("flip-", "inv-", "mt-", "mod-", "label-")


def unique_names(dataset: Dataset) -> dict[tuple[str, str], str]:
    """By pair id and kind: a path in the derivative, without its extension. No two differ only in case.

    Where outputs would share a name, what sets them apart is added to their `desc`.
    """
    kinds = ("xfm", "warped", "labels") if dataset.source_labels else ("xfm", "warped")
    sharing = defaultdict(list)
    for pair in dataset.pairs:
        source, target = (pair.images[side].path for side in ("source", "target"))
        if dotted := next((part for part in pair.id.split("_") if "." in part), None):
            raise InputError(
                f"{target}: in BIDS a dot starts the extension, so '{dotted}' cannot be part of a name. "
                f"Rename the scan and its sidecars, as in {dotted.replace('.', 'p')}."
            )
        folder = target.parent.relative_to(dataset.path)
        for kind in kinds:
            sharing[folder, folded(_name(kind, source, target))].append((pair.id, kind, source, target))
    names, owners = {}, dict[str, tuple[str, str]]()
    for (folder, _), outputs in sharing.items():
        traits = [[*name.split("_"), kind] for name, kind, *_ in outputs]
        for (name, kind, source, target), output_traits in zip(outputs, traits, strict=True):
            apart = [trait for trait in output_traits if not all(trait in others for others in traits)]
            path = names[name, kind] = (folder / _name(kind, source, target, *apart)).as_posix()
            if (owner := owners.setdefault(folded(path), (name, kind))) != (name, kind):
                raise InputError(
                    f"{target} and {owner[0]} would get the same name in the derivative, {path}. "
                    "Rename one, or choose them in separate runs."
                )
    return names


def _name(kind: str, source: Path, target: Path, *apart: str) -> str:
    """A transform for images goes from the target to the source, as resampling does.

    >>> _name("xfm", Path("sub-1_T1w.nii"), Path("sub-1_run-2_T2w.nii"))
    'sub-1_run-2_from-T2w_to-T1w_mode-image_xfm'
    >>> _name("warped", Path("sub-1_ses-a_T1w.nii"), Path("sub-1_ses-b_desc-raw_T1w.nii"))
    'sub-1_ses-b_space-sesaT1w_desc-raw_T1w'
    >>> _name("warped", Path("tpl-X_T1w.nii"), Path("sub-1_res-2_desc-raw_T1w.nii"), "res-2")
    'sub-1_space-X_desc-rawRes2_T1w'
    """
    *parts, suffix = name_of(target).split("_")
    parts = [part for part in parts if not part.startswith("space-")]
    if apart:
        stated = next((part for part in parts if part.startswith("desc-")), "desc-")
        words = "".join(word[0].upper() + word[1:] for word in re.findall("[a-zA-Z0-9]+", " ".join(apart)))
        parts = [*(part for part in parts if part != stated), stated + words]
    there, here = _space(source, target), _space(target, source, is_target=True)
    if kind == "xfm":
        return "_".join([*parts, f"from-{here}", f"to-{there}", "mode-image", "xfm"])
    parts = [part for part in parts if not part.startswith("den-")]  # only a surface has a density
    if kind == "labels":
        parts, space, suffix = [part for part in parts if not part.startswith(_NOT_OF_LABELS)], here, "dseg"
    else:  # it has the source's resolution now
        parts, space = [p for p in parts if not p.startswith("res-") or p in source.name.split("_")], there
    early = [part for part in parts if not part.startswith(_AFTER_SPACE)]
    return "_".join([*early, f"space-{space}", *(part for part in parts if part not in early), suffix])


def _space(image: Path, other: Path, *, is_target: bool = False) -> str:
    """A reference's name, or a scan's suffix. Two scans with one suffix also need what sets them apart."""
    name, other_parts = name_of(image), name_of(other).split("_")
    *parts, suffix = name.split("_")
    if stated := re.search(r"(?:^|_)(?:tpl|space)-([^_]+)", name):
        name = stated[1]
    elif parts[:1] == other_parts[:1] and suffix == other_parts[-1]:
        name = "".join(part for part in parts if part not in other_parts) + suffix
    elif parts[:1] == other_parts[:1] or is_target:
        name = suffix
    return re.sub(r"[^a-zA-Z0-9]", "", name) or "reference"
