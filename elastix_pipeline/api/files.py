"""The file-to-file commands: `register` and `apply`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..cohort.session import open_session
from ..datasets.loading import load_pair, load_points
from ..datasets.manifest import open_manifest
from ..errors import InputError
from ..formats import pictures
from ..formats.files import stem, write_text
from ..formats.images import write_image
from ..formats.points import points_text
from ..formats.tables import csv_text
from ..geometry import Image, Space
from ..spec import load_spec
from ..storage.claim import claimed
from ..storage.keys import make_key
from .alignment import Alignment, Side
from .conversion import to_image
from .runs import Run, finish


def register_files(
    files: Mapping[str, Path], spec: str, out: Path, overrides: Mapping[str, Any], *, report: bool
) -> tuple[Run, float]:
    """Run one pair, whose `files` go by manifest column; write both overlays and the exports.

    Returns the run, and the residual of the inversion behind `source_on_target`.
    """
    loaded = load_spec(spec, overrides)
    listing = csv_text(["id", *files], [[stem(files["source"]), *(p.absolute() for p in files.values())]])
    with claimed(out) as folder:
        manifest = folder.store.path(f"manifests/{make_key(listing)}/pair", ".csv")
        write_text(manifest, listing)
        load_pair(open_manifest(manifest, loaded.dataset).pairs[0])  # unusable input is the call's fault
    with open_session(loaded, out, data=manifest, jobs=1) as session:
        run = finish(session, stem(Path(spec)), report=report)
        if run.summary["failed"]:
            return run, 0.0
        alignment, source, target = Alignment.stored(out, None), files["source"], files["target"]
        suffix = (
            ".png" if alignment.source.dim == 2 and _is_photo(source) and _is_photo(target) else ".nii.gz"
        )
        residual = apply_to_image(alignment, source, "target", out / f"source_on_target{suffix}")
        apply_to_image(alignment, target, "source", out / f"target_on_source{suffix}")
        alignment.export(out / "transform")
    return run, residual


def apply_to_points(alignment: Alignment, path: Path, to: Side, out: Path, space: Space | None) -> float:
    """Write the moved points, and return the inversion's residual."""
    _require_another_file(path, out)
    points = load_points(path, alignment.ends(to)[0], space or alignment.options.points)
    moved, residual = alignment.move_points(points, to)
    write_text(out, points_text(moved))
    return residual


def apply_to_image(alignment: Alignment, path: Path, to: Side, out: Path, *, labels: bool = False) -> float:
    """Write the resampled image, and return the inversion's residual. Pictures keep their colour."""
    _require_another_file(path, out)
    image = to_image(path, "image", alignment.options, labels=labels)
    colours = pictures.read_colours(path) if not labels and _is_photo(path) and _is_photo(out) else []
    channels = [Image(channel, image.grid) for channel in colours] or [image]
    moved, residual = alignment.move_images(channels, to, labels=labels)
    if colours:
        pictures.write_colours(out, [channel.voxels for channel in moved])
    else:
        write_image(out, moved[0], exact=labels)
    return residual


def _is_photo(path: Path) -> bool:
    return path.suffix.lower() in (".png", ".jpg", ".jpeg")


def _require_another_file(path: Path, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out}: it is a folder. Give --out a file name.")
    if out.exists() and path.exists() and out.samefile(path):
        raise InputError(f"{out}: the output would overwrite the input. Choose another --out.")
