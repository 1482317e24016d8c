"""Serial sections into a volume: each is registered to several neighbours, and all are placed at once."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.pair import warn_of_results
from elastix_pipeline.core.records import Figure, PairResult, RunResult
from elastix_pipeline.core.run import (
    Job,
    Output,
    RegisteredPair,
    Session,
    register_all,
    summed_up,
    with_outputs,
)
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.lengths import length_in_mm
from elastix_pipeline.core.store import make_key, stored_transform
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.apply.full_size import move_whole
from elastix_pipeline.features.apply.moving import Resampling
from elastix_pipeline.features.apply.outputs import alignment_of
from elastix_pipeline.features.groups.members import with_source
from elastix_pipeline.features.groups.survey import Outline, survey
from elastix_pipeline.formats.images.formats import output_suffix
from elastix_pipeline.formats.images.pyramids import Level, Pyramid
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.text.tables import records_text
from elastix_pipeline.geometry import Affine, Array, Grid, ImageData, Transform
from elastix_pipeline.geometry.planes import PIXELS, Plane
from elastix_pipeline.geometry.resampling import as_type
from elastix_pipeline.geometry.units import Calibration
from elastix_pipeline.geometry.worlds import mm_per_unit

from .depths import Scales, common_scale
from .description import describe
from .layout import as_drawn, open_sections, over_neighbours, pages_grid, reopen_sections
from .links import Linker
from .stored import placed_sections

log = logging.getLogger(__name__)
_CUT = """The stack, cut along {}
Each row is a section, with the first at the top. Where they are aligned, edges run on from row to row."""


def stack_sections(session: Session) -> RunResult:
    sections = survey(session)
    outlines = list(sections.outlines.values())
    files = [pair.images["target"] for pair in session.dataset.pairs]
    _require_alike(outlines, files)
    linker = Linker(replace(session, kept={}), sections)
    thickness = _thickness(session.spec, files[0], linker.grids[0].whole)
    placement, placed = placed_sections(linker)
    warn_of_results(session.spec, placement.registered)
    scales = common_scale(sections.outlines, {at for at, each in enumerate(placed) if each.status == "ok"})

    anchor = files[placement.anchor]
    session = replace(session, dataset=with_source(session.dataset, anchor))
    blank = _volume(placement.frame.whole, anchor, outlines, thickness)
    run = _joined(session, placed, blank, scales)
    if session.spec.pairs and (volume := _volume_of(run)):
        run = _joined(session, _mended(session, placed, volume), blank, scales)
    links = placement.links
    if doubted := sum(link["status"] != "ok" for link in links):
        remark = (
            f"Of the {len(links)} links between sections, {doubted} did not pass the check. See links.csv."
        )
        run = replace(run, remark=remark)
    run = replace(run, links=placement.registered, description=describe(run))
    return run.with_files({"links.csv": records_text(links)})


def _joined(session: Session, placed: list[PairResult], blank: ImageData, scales: Scales) -> RunResult:
    """The run with its volume, unless a section is missing."""
    makers = {"section": _section, "cuts": _cuts} if session.report else {"section": _section}
    run, made = with_outputs(session, summed_up(session, placed), **makers)
    entry = f"series/{make_key([each.entry for each in made['section']], blank.grid, scales)}"
    whole = len(made["section"]) == len(placed)
    write = (
        partial(_write_slides, session.spec)
        if any(each.target and each.target.full for each in placed)
        else _write
    )
    volume = session.store.made(entry, partial(write, made["section"], blank, scales)) if whole else {}
    session.store.keep_only("series", [entry])
    return replace(run, figures=_cut_figures(made["cuts"]) if made.get("cuts") else {}).with_files(volume)


def _volume_of(run: RunResult) -> Path | None:
    return next((Path(path) for name, path in run.files.items() if name.startswith("stack.")), None)


def _mended(session: Session, placed: list[PairResult], volume: Path) -> list[PairResult]:
    """A section with settings of its own is registered by them to its nearest good neighbour, as placed."""
    settings, good = session.spec.pairs, {result.id for result in placed if result.status == "ok"}
    pairs = over_neighbours(session.dataset, volume, good - settings.keys()).pairs
    dataset = replace(session.dataset, pairs=tuple(pair for pair in pairs if pair.id in settings))
    mended = {result.id: result for result in register_all(replace(session, dataset=dataset))}

    def chosen(before: PairResult) -> PairResult:
        if not (result := mended.get(before.id)):
            return before
        if result.status == "failed":
            return replace(before, status="suspect").remarked(f"its own settings failed: {result.message}")
        assert result.source and result.target
        transform = stored_transform(session.store, result, result.source, result.target)
        return replace(result, choices={"face": "down" if transform.mirrors(result.source) else "up"})

    return list(map(chosen, placed))


def _write(sections: Sequence[Output], blank: ImageData, scales: Scales, folder: Path) -> None:
    """`blank` has the volume's grid and channels, without its voxels."""
    voxels = np.empty((1, blank.channels, *blank.grid.shape), blank.voxels.dtype)
    for at, section in enumerate(sections):
        voxels[0, :, at] = _conformed(section.load(), blank, scales[at])
    write_image(folder / _name(sections, blank), replace(blank, voxels=voxels))


def _write_slides(
    spec: Spec, sections: Sequence[Output], blank: ImageData, scales: Scales, folder: Path
) -> None:
    """One section after another is resampled into the pyramid."""

    def level(at: int) -> Level:
        pair = RegisteredPair(sections[at].pair, sections[at].result(), spec)
        alignment = alignment_of(pair)
        moved, _ = move_whole(alignment, pair.target, "source", Resampling(), alignment.source, tiled=True)
        assert isinstance(moved, Pyramid)

        def read(rows: slice, columns: slice) -> Array:
            planes = np.moveaxis(moved.levels[0].read(rows, columns), -1, 0)
            return np.moveaxis(_conformed(planes, blank, scales[at]), 0, -1)

        return replace(moved.levels[0], read=read)

    slides = (each.pair.images["target"].pyramid() for each in sections)
    lossy, levels = all(slide and slide.lossy for slide in slides), map(level, range(len(sections)))
    pyramids = sections[0].pair.images["target"].pyramids
    assert pyramids
    pyramids().write(folder / _name(sections, blank), blank, levels, lossy=lossy, labels=False)


def _conformed(planes: Array, blank: ImageData, scale: tuple[float, float]) -> Array:
    """A section's channels, in the volume's number, scale and pixel type."""
    planes = planes[: 1 if len(planes) < blank.channels else blank.channels]
    planes = planes if tuple(scale) == (1, 0) else planes * np.float64(scale[0]) + scale[1]
    return np.broadcast_to(as_type(planes, blank.voxels.dtype), (blank.channels, *planes.shape[1:]))


def _name(sections: Sequence[Output], blank: ImageData) -> str:
    first = sections[0].pair.images["target"].path
    suffix = output_suffix(first, first, blank)
    return f"stack{'.tif' if suffix == '.png' else suffix}"


def _require_alike(outlines: Sequence[Outline], files: Sequence[ImageFile]) -> None:
    """Grey sections may lie among coloured ones."""
    if outlines[0].grid.dim == 3:
        raise InputError(
            f"{files[0].path}: it is 3D, and sections are 2D. Give a folder of 2D images, or one file."
        )
    counts = {3 if o.colour else o.channels: file.path for o, file in zip(outlines, files, strict=True)}
    if len(counts) > 1 and not (counts.keys() <= {1, 2, 3} and any(each.colour for each in outlines)):
        (few, one), (many, other) = list(counts.items())[:2]
        raise InputError(f"{one} has {few} channel(s), but {other.name} has {many}. Save all sections alike.")


def _thickness(spec: Spec, file: ImageFile, grid: Grid) -> float:
    """In the grid's unit."""
    given = spec.stack.thickness
    if isinstance(given, str):
        if not (unit := mm_per_unit(grid)):
            raise InputError(
                f"{file.path}: it states no pixel size, so a thickness of {given} has no meaning. Give it in "
                "pixels, or add one, as in --set dataset.spacing=4um."
            )
        return (length_in_mm(given) or 0) / unit
    if given:
        return given / grid.calibration.size if grid.calibration else given
    if file.page is not None and (whole := pages_grid(file)).dim == 3:
        return float(whole.spacing[2])
    log.warning("no --thickness is given, so the sections lie one pixel apart.")
    return float(grid.spacing[0])


def _volume(frame: Grid, anchor: ImageFile, outlines: Sequence[Outline], thickness: float) -> ImageData:
    """The pages of a scan stay where the scan was. Any other stack rises along z."""
    size, spacing, model = (
        (*frame.size, len(outlines)),
        np.append(frame.spacing, thickness),
        anchor.read_data(),
    )
    direction, origin = np.eye(3), np.append(frame.origin, 0)
    direction[:2, :2] = frame.direction
    if anchor.page is not None and model.grid.volume:
        whole = pages_grid(anchor)
        direction, origin = whole.direction, whole.to_world([*model.grid.to_index(frame.origin), 0])
    in_pixels = None if frame.in_mm or thickness == frame.spacing[0] else Calibration(1, "pixel")
    grid = Grid(size, spacing, origin, direction, frame.in_mm, calibration=frame.calibration or in_pixels)
    colour = any(each.colour for each in outlines)
    kind = np.result_type(np.uint8, *{each.pixel_type for each in outlines})
    voxels = np.empty((1, 3 if colour else model.channels, 0, 0, 0), kind)
    alpha = model.alpha and not colour
    return replace(model, voxels=voxels, grid=grid, colour=colour, alpha=alpha, former=None)


def _section(output: Output, pair: RegisteredPair) -> None:
    alignment = alignment_of(pair)
    moved, _ = alignment.move_image(pair.target, "source", Resampling(), alignment.source)
    output.save(moved.voxels[pair.target.time_point or 0 if moved.time_points > 1 else 0])


def _cuts(output: Output, pair: RegisteredPair) -> None:
    """The section along the frame's two middle lines: centred as it lay, and aligned."""
    alignment = alignment_of(pair)
    frame = alignment.source
    target = replace(pair.target.image, grid=alignment.target)
    centred = Transform((Affine(np.eye(2), target.grid.centre - frame.centre),))
    rows = []
    for step in np.diag(frame.extent / PIXELS) @ frame.direction.T:
        across = np.array([step, step[::-1] * [1, -1]])
        line = Plane("", frame.centre - np.array([PIXELS, 1]) / 2 @ across, across, (PIXELS, 1))
        for through in (centred, alignment.transform):
            rows.append(line.grey(target, through, outside=np.nan)[0])
    output.save(np.array(rows, np.float16))


def _cut_figures(cuts: Sequence[Output]) -> dict[str, list[Figure]]:
    rows = np.nan_to_num(np.stack([each.load() for each in cuts], axis=1), nan=0.5).astype(np.float32)
    rows = rows.repeat(max(1, 240 // len(cuts)), axis=1)
    plane = Plane("", np.zeros(2), np.eye(2), (PIXELS, rows.shape[1]))
    return {
        _CUT.format(axis): [Figure("Before", plane, before), Figure("After", plane, after)]
        for axis, (before, after) in zip("xy", rows.reshape(2, 2, *rows.shape[1:]), strict=True)
    }


JOB = Job(
    open_sections,
    stack_sections,
    takes_channels=False,
    never_writes=("replay", "uncertainty"),
    needs_all_pairs=True,
    makes_the_source=True,
    reread=reopen_sections,
    as_drawn=as_drawn,
)
