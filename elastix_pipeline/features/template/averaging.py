"""One round's average: each member is carried into the mean shape by a worker, and added as it arrives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage, shared_reference
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.store import Store, make_key, stored_transform
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.coverage import scanned
from elastix_pipeline.features.groups.means import MeanWarp, grown_to_hold, typical_grid
from elastix_pipeline.features.groups.survey import Outline
from elastix_pipeline.formats.images.arrays import write_array
from elastix_pipeline.formats.images.formats import output_suffix
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.writing import replacing
from elastix_pipeline.geometry import Array, Grid, ImageData, Transform
from elastix_pipeline.geometry.splines import landed_indices, through_samples
from elastix_pipeline.geometry.worlds import in_units_of


@dataclass(frozen=True)
class Averager:
    session: Session
    files: dict[str, ImageFile]
    outlines: dict[str, Outline]
    first: str
    """The member whose axes, unit and format the template takes."""

    def average(self, kept: Sequence[PairResult], previous: ImageFile) -> ImageFile:
        """The next template, whose `shared` state is its entry in the store."""
        entry = f"rounds/{make_key([result.key for result in kept])}"
        kept = sorted(kept, key=lambda result: self.outlines[result.id].digest)
        files = self.session.store.made(entry, partial(self.write, kept, previous))
        path = next(path for name, path in files.items() if name.startswith("template."))
        return ImageFile(path, self.files[self.first].spacing, shared=entry)

    def write(self, kept: Sequence[PairResult], template: ImageFile, folder: Path) -> None:
        previous = shared_reference(template).image
        model, members = self.outlines[self.first], [self.outlines[result.id] for result in kept]
        grids = [in_units_of(each.grid, model.grid) for each in members]
        grid, old = typical_grid(grids, model.grid), in_units_of(previous.grid, model.grid)
        foreground = old.to_world(previous.grid.to_index(foreground_points(previous, None, 24)))
        store, member_grids = (
            self.session.store,
            dict(zip((result.id for result in kept), grids, strict=True)),
        )
        mean = MeanWarp((stored_transform(store, r, old, member_grids[r.id]) for r in kept), old, foreground)
        shown = [
            _on_template(
                stored_transform(store, r, old, member_grids[r.id]), member_grids[r.id], self.outlines[r.id]
            )
            for r in kept
        ]
        grid = grown_to_hold(grid, mean(np.concatenate(shown)))
        colour = all(each.colour for each in members) and self.files[self.first].channel is None
        parts = {result.id: folder / f"{at}.npy" for at, result in enumerate(kept)}
        carry = partial(_carry, store, mean, colour)
        calls = {}
        for result in kept:
            member = self.files[result.id], self.outlines[result.id], result
            calls[result.id] = partial(carry, *member, (old, member_grids[result.id], grid), parts[result.id])
        # Sums of 16-bit floats are exact in 64 bits, so the order in which they arrive changes nothing.
        total, squares = np.zeros((3 if colour else 1, *grid.shape)), np.zeros(grid.shape, np.float32)
        count = np.zeros(grid.shape, np.int32)
        for name, fault in self.session.work(calls, total=len(calls), unit="members' images"):
            if fault:
                raise InputError(f"{self.files[name].path}: it could not be averaged: {fault}")
            values = np.load(parts[name]).astype(np.float32)
            parts[name].unlink()
            count += (inside := ~np.isnan(values[0]))
            values[:, ~inside] = 0
            total += values
            squares += values.mean(axis=0) ** 2
        total /= np.maximum(count, 1)
        with replacing(folder / "spread.npy") as file:
            variance = squares / np.maximum(count, 1) - total.mean(axis=0) ** 2
            write_array(file, np.sqrt(np.maximum(variance, 0)).astype(np.float32))
        low, contrast = np.median([(each.background, each.contrast) for each in members], axis=0)
        kind = np.result_type(*{each.pixel_type for each in members})
        self._write_template(low + contrast * total, kind, grid, folder)

    def _write_template(self, values: Array, kind: np.dtype, grid: Grid, folder: Path) -> None:
        """In the first member's format. A 2D image's file has the pixel type `kind`, and has no origin."""
        model, path = self.outlines[self.first], self.files[self.first].path
        if kind.kind == "u" and (len(values) == 3 or not model.placed):
            values = np.rint(values).clip(0, np.iinfo(kind).max).astype(kind)
        else:
            values = values.astype(np.float32)
        grid = replace(grid, in_mm=model.grid.in_mm, calibration=model.grid.calibration)
        data = ImageData(values[np.newaxis], grid, placed=model.placed, colour=len(values) == 3)
        suffix = ".npy" if path.suffix.lower() in (".npy", ".npz") else output_suffix(path, path, data)
        write_image(folder / f"template{suffix}", data)


def _on_template(transform: Transform, member: Grid, outline: Outline) -> Array:
    """The hull of a member's foreground, without any corner at which the warp cannot be inverted."""
    hull = member.to_world(outline.hull)
    on_template = transform.inverse()(hull)
    return np.asarray(
        on_template[np.linalg.norm(transform(on_template) - hull, axis=1) < member.spacing.max()]
    )


def _carry(
    store: Store,
    mean: MeanWarp,
    colour: bool,
    file: ImageFile,
    outline: Outline,
    result: PairResult,
    grids: tuple[Grid, Grid, Grid],
    path: Path,
) -> None:
    """In a worker: a member in the mean shape, with one interpolation, and NaN where it shows nothing."""
    (old, member, grid), given = grids, InputImage.read(file)
    lattice = grid.coarse(256 if grid.dim == 2 else 56)
    through = through_samples(
        lattice, stored_transform(store, result, old, member)(mean.undo(lattice.points()))
    )
    index = landed_indices(through, grid, member)
    images = (
        [given.data.image(channel=at, time_point=file.time_point) for at in range(3)]
        if colour
        else [given.image]
    )
    has_data = scanned(given.image, given.data, file.time_point)
    seen = [
        each.with_voxels(np.where(has_data, each.voxels, np.nan)).at(index, fill=np.nan) for each in images
    ]
    values = np.array([(each - outline.background) / outline.contrast for each in seen])
    with replacing(path) as partial_file:
        write_array(partial_file, values.clip(-1e4, 1e4).astype(np.float16).reshape(-1, *grid.shape))
