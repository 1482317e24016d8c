"""The command `apply`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from elastix_pipeline.core.datasets.loading import load_points
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.apply.chain import chain, inverse
from elastix_pipeline.features.apply.full_size import between_files
from elastix_pipeline.features.apply.moving import Alignment, Resampling, opposite
from elastix_pipeline.formats.images.formats import JPEG, PNG, format_of
from elastix_pipeline.formats.images.writing import require_writable, write_image
from elastix_pipeline.formats.points.files import points_text, warn_of_overruled
from elastix_pipeline.formats.points.shapes import is_geojson
from elastix_pipeline.formats.writing import write_bytes, write_text
from elastix_pipeline.geometry import Side, Space

from .conversion import move_image
from .features import FEATURES


def stored_chain(
    folder: Path, pair: str | None, backwards: bool, further: Sequence[tuple[str, bool]]
) -> Alignment:
    """A run's pair and the `further` links, each as ``RUN[:ID]`` and whether it is taken backwards."""
    links = [(Alignment.stored(folder, pair), backwards)]
    links += [(_stored_link(text, links[0][0].result.id), back) for text, back in further]
    return chain([inverse(link) if back else link for link, back in links])


def at_full_size(alignment: Alignment, source: Path | None, target: Path | None) -> Alignment:
    """Return the registration between the full-size images whose thumbnails were registered."""
    return between_files(alignment, source, target, FEATURES.pyramids)


def on_thumbnails(alignment: Alignment) -> str:
    """A reminder for points on 2D pictures, of which nothing tells whether they were thumbnails."""
    grids = alignment.source, alignment.target
    if any(grid.dim != 2 or grid.in_mm or grid.full for grid in grids):
        return ""
    sizes = " and ".join("×".join(map(str, grid.size)) for grid in grids)
    return (
        f"The points count in images of {sizes} px. "
        "If those are thumbnails, give --full-source and --full-target."
    )


def _stored_link(text: str, usual_id: str) -> Alignment:
    """A folder's name and an id may both hold colons. Without an id, a cohort's run gives the `usual` one."""
    for at in range(len(text), 0, -1):
        if text[at : at + 1] in ("", ":") and Path(text[:at], "store").is_dir():
            run = RunFolder(folder := Path(text[:at])).read()
            return Alignment.stored(folder, text[at + 1 :] or (usual_id if len(run.pairs) > 1 else None), run)
    raise InputError(f"{text}: no run is here. Give a run's output folder, as RUN or RUN:ID.")


def apply_to_points(alignment: Alignment, path: Path, to: Side, out: Path, space: Space | None) -> float:
    """Write the moved points, and return the inversion's residual."""
    _require_another_file(path, out)
    if is_geojson(path):
        return _apply_to_annotations(alignment, path, to, out, space)
    (own, other), usual = alignment.ends(to), alignment.file_options(opposite(to))[0].points
    points = load_points(path, own, space or usual, opposite(to), option="--space ")
    warn_of_overruled(space, points, own, path)
    moved, residual = alignment.move_points(points, to)
    write_text(out, points_text(moved, other, out.name, assumed=alignment.file_options(to)[0].points))
    return residual


def _apply_to_annotations(
    alignment: Alignment, path: Path, to: Side, out: Path, space: Space | None
) -> float:
    if space not in (None, "index"):
        raise InputError(f"{path}: QuPath's annotations are in pixels. Leave --space out.")
    if out.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"{out}: annotations stay GeoJSON, so that nothing is lost. End --out in .geojson.")
    from elastix_pipeline.features.shapes.moving import ShapeMover

    mover = ShapeMover(alignment, to)
    write_text(out, mover.annotations(path, from_bounds=space is None))
    return mover.residual


def apply_to_mesh(alignment: Alignment, path: Path, to: Side, out: Path, space: Space | None) -> float:
    """Write the moved mesh, and return the inversion's residual."""
    _require_another_file(path, out)
    from elastix_pipeline.features.shapes.moving import ShapeMover

    mover = ShapeMover(alignment, to)
    write_bytes(out, mover.mesh(path, out, space))
    return mover.residual


def apply_to_image(
    alignment: Alignment, path: Path, to: Side, out: Path, how: Resampling, like: Path | None = None
) -> float:
    """Write the resampled image, on the grid of `like` if given, and return the inversion's residual."""
    require_writable(out)
    for given in filter(None, (path, like)):
        _require_another_file(given, out)
    moved, residual = move_image(alignment, path, to, how, like)  # frees the input, for the encoder's sake
    write_image(out, moved, like=like, exact=how.labels)
    return residual


def format_names(formats: str | Iterable[str] | None) -> list[str] | None:
    """Return an export's formats as a list, where a text has commas between them."""
    if isinstance(formats, str):
        return formats.replace(",", " ").split()
    return None if formats is None else list(formats)


def write_jacobian(alignment: Alignment, out: Path) -> None:
    if format_of(out) in (PNG, JPEG):
        raise InputError(f"{out}: this format holds only whole numbers. Use .tif or .nii.gz.")
    write_image(out, alignment.jacobian())


def _require_another_file(path: Path, out: Path) -> None:
    if out.is_dir():
        raise InputError(f"{out}: it is a folder. Give --out a file name.")
    if out.exists() and path.exists() and out.samefile(path):
        raise InputError(f"{out}: the output would overwrite the input. Choose another --out.")
