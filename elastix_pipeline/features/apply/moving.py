"""Moving points and images either way between a registered source and target."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.run.initial import Start
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.core.spec.result_image import ORDERS
from elastix_pipeline.core.store import RunFolder, exported
from elastix_pipeline.errors import InputError, RegistrationError, naming
from elastix_pipeline.formats.images.gradients import turned
from elastix_pipeline.formats.transforms import exports
from elastix_pipeline.formats.writing import files_in, scratch_in
from elastix_pipeline.geometry import Array, Grid, Image, ImageData, Points, Side, Transform
from elastix_pipeline.geometry.fields import displacements, explicit, volume_change
from elastix_pipeline.geometry.image_data import whole_numbers
from elastix_pipeline.geometry.points import Units, measured_in
from elastix_pipeline.geometry.resampling import Interpolation, footprint, resample
from elastix_pipeline.geometry.worlds import enlarged, placed

from .filling import fill_beyond, is_map_of_a_part, require_room_for, warn_of_fill
from .labels import is_named_as_labels

log = logging.getLogger(__name__)


def opposite(side: Side) -> Side:
    if side not in ("source", "target"):
        raise InputError(f"to is {side!r}. Give 'source' or 'target'.")
    return "source" if side == "target" else "target"


@dataclass(frozen=True)
class Resampling:
    """How an image's values are carried over. None stands for the usual."""

    labels: bool = False
    interpolation: Interpolation | None = None
    fill: float | None = None

    def __post_init__(self) -> None:
        if self.interpolation not in (None, "nearest", "linear", "cubic"):
            raise InputError(f"interpolation is {self.interpolation!r}. Give nearest, linear or cubic.")
        if self.labels and self.interpolation not in (None, "nearest"):
            raise InputError(f"{self.interpolation} interpolation would invent labels. Leave it out.")
        if self.labels and not float(self.fill or 0).is_integer():
            raise InputError(f"the fill {self.fill} is no label. Give a whole number.")


@dataclass(frozen=True)
class Alignment:
    """A pair that has a transform. Its methods also return the residual of any inversion."""

    result: PairResult
    transform: Transform
    source: Grid
    target: Grid
    spec: Spec
    """How the pair's files were read, and so how further ones are."""
    release: str = ""
    """The one that stored it, if that may have read files otherwise."""
    name: str = ""
    """What messages call a stored one."""
    options_of_ends: dict[Side, tuple[DatasetOptions, Side]] = field(default_factory=dict)
    """For a chain: how each end's files are read, and which side that was in its own run."""

    @classmethod
    def of(cls, result: PairResult, spec: Spec) -> "Alignment":
        if not (result.transform and result.source and result.target):
            raise RegistrationError(result.message)
        return cls(result, result.transform, result.source, result.target, spec)

    @classmethod
    def stored(cls, path: Path, name: str | None, run: RunResult | None = None) -> "Alignment":
        """`run` saves reading the folder's index again."""
        folder = RunFolder(path)
        run = run or folder.read()
        result = folder.registered_pair(run, name)
        notes = folder.saved_notes(result) or {}
        ends = {
            side: (DatasetOptions.model_validate(options), role)
            for side, (options, role) in notes.get("options_of_ends", {}).items()
        }
        return replace(
            cls.of(result, run.spec),
            options_of_ends=ends,
            release=run.misreading_release,
            name=f"{path}:{result.id}" if len(run.pairs) > 1 else str(path),
        )

    def as_start(self) -> Start:
        """Return it as the initial transform of another registration."""
        return Start(self.transform, self.source, self.target, self.release)

    def file_options(self, side: Side) -> tuple[DatasetOptions, Side]:
        return self.options_of_ends.get(side, (self.spec.dataset, side))

    def ends(self, to: Side) -> tuple[Grid, Grid]:
        """The grid that things come from, and the one that they go `to`."""
        return (self.source, self.target) if opposite(to) == "source" else (self.target, self.source)

    def jacobian(self) -> Image:
        return volume_change(explicit(self.transform, self.source)[0], self.source)

    def displacement(self, units: Units) -> ImageData:
        """The shift of each voxel of the source in these units, with a channel for each world axis."""
        source = measured_in(self.source, units)
        target = measured_in(self.target, units)
        transform, _ = explicit(self.transform, self.source)
        transform = transform.restated(source=(self.source, source), target=(self.target, target))
        shifts = np.moveaxis(displacements(transform, source), -1, 0)
        return ImageData(shifts[np.newaxis], replace(source, volume=None))

    def radii(self, world: Array) -> Array:
        """How far from its mapped position each source position may really lie."""
        if self.options_of_ends:
            raise InputError("a chain or an inverse has no radii. Ask each registration for its own.")
        if self.result.radius is None:
            raise InputError("this registration has no radii. Run it again with --uncertainty.")
        return self.result.radius.sample(world, fill=None)

    def radius_map(self) -> Image:
        parts = [self.radii(slab.points()) for slab in self.source.slabs()]
        return Image(np.concatenate(parts).reshape(self.source.shape), self.source)

    def export(self, folder: Path, formats: Collection[str] | None = None) -> None:
        """Into a folder of the user's. An earlier export there stays whole until the new one is."""
        with scratch_in(folder) as scratch:
            self.write_exports(scratch, formats)
            exported(folder).write(files_in(scratch), alone=True)

    def write_exports(self, folder: Path, formats: Collection[str] | None = None) -> None:
        fill = self.result.background if self.spec.fill is None else self.spec.fill
        order = {name: order for order, name in ORDERS.items()}[self.spec.interpolation or "linear"]
        transform, _ = explicit(self.transform, self.source)
        exports.export(folder, transform, self.source, self.target, fill, order, formats)

    def move_points(self, points: Points, to: Side) -> tuple[Points, float]:
        from_grid, to_grid = self.ends(to)
        world = points.world(from_grid)
        through = self.transform if to == "target" else self.transform.inverse()
        moved = through(world)
        misses = (
            np.zeros(1) if through.is_explicit else np.linalg.norm(through.inverse()(moved) - world, axis=1)
        )
        return points.moved_to(moved, to_grid), float(misses.max(initial=0))

    def move_image(
        self, given: InputImage, to: Side, how: Resampling, grid: Grid | None = None
    ) -> tuple[ImageData, float]:
        """Onto `grid`; or else onto the registered one, enlarged as far as a 2D image is."""
        data, grid = self.in_worlds(given, to, how, grid)
        through, residual = self.pulling(to, grid)
        interpolation, fill = self.settled(replace(given, data=data), to, how, through, grid)
        require_room_for(fill, given, [data])
        linear = self.transform.linearised(self.source).linear
        if to == "target":
            linear = np.linalg.inv(linear)
        offsets = None if interpolation == "nearest" else footprint(data.grid, grid, linear)
        moved = resample(data, grid, through, interpolation=interpolation, fill=fill, offsets=offsets)
        if "gradients" in moved.header:
            moved = turned(moved, linear[np.newaxis])
        return moved, residual

    def in_worlds(
        self, given: InputImage, to: Side, how: Resampling, grid: Grid | None
    ) -> tuple[ImageData, Grid]:
        """The image as it lies on its own side, and the grid that it goes onto."""
        from_grid, to_grid = self.ends(to)
        self.warn_if_read_otherwise(given)
        with naming(given.name):
            data = placed(given.data, from_grid)
            if how.labels and data.voxels.dtype.kind == "f":
                data = replace(data, voxels=whole_numbers(data.voxels))
        return data, grid or (to_grid.whole if data.placed else enlarged(to_grid, given.data.grid, from_grid))

    def pulling(self, to: Side, grid: Grid) -> tuple[Transform, float]:
        """From a grid on the side `to`, to the other side."""
        return explicit(self.transform if to == "source" else self.transform.inverse(), grid)

    def settled(
        self, given: InputImage, to: Side, how: Resampling, through: Transform, grid: Grid
    ) -> tuple[Interpolation, float | None]:
        """The interpolation, and the fill or None for the image's background.

        The image lies in its side's world, into which `through` takes the `grid` that it goes onto.
        """
        if how.labels or is_named_as_labels(given.name, given.data):
            return how.interpolation or "nearest", how.fill or 0
        maps_count = to == "source"  # they speak only of elastix's result image, which lies on the source
        interpolation = how.interpolation or (self.spec.interpolation if maps_count else None) or "linear"
        if how.fill is not None:
            return interpolation, how.fill
        if is_map_of_a_part(given.data, self.ends(to)[0]):
            fill = fill_beyond(given.data)
            warn_of_fill(given, fill, through, grid)
            return interpolation, fill
        return interpolation, self.spec.fill if maps_count else None

    def warn_if_read_otherwise(self, given: InputImage) -> None:
        if self.release and given.data.revised:
            log.warning(
                "%s: the run was made by release %s, which may have misread %s. "
                "Register again, unless this is not the file that was registered.",
                *(given.name, self.release, given.data.revised),
            )
