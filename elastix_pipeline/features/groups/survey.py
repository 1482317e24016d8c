"""A first look at every image of a group, which refuses what no registration could mend."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, spatial

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.methods.imaging.foreground import foreground
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.store import Store, make_key
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Image
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import thumbnail

from .coverage import scanned
from .members import require_enough

_ACROSS = {2: 128, 3: 24}


@dataclass(frozen=True)
class Outline:
    """What is known of an image without holding it."""

    grid: Grid
    pixel_type: str
    channels: int
    colour: bool
    placed: bool
    digest: str
    background: float
    contrast: float
    """The foreground's mean level less the background's. It is 0 for a blank image."""
    centre: Array
    """Of the foreground."""
    hull: Array
    """The corners of the foreground's convex hull, as indices."""


@dataclass(frozen=True)
class Survey:
    store: Store
    entries: dict[str, str]
    outlines: dict[str, Outline]
    """By id, in the dataset's order."""

    def thumbnail(self, name: str) -> Image:
        """With the background at 0, and the foreground near 1."""
        return Image.from_json(self.store.get(self.entries[name])["thumbnail"])


def survey(session: Session) -> Survey:
    dataset, store = session.dataset, session.store
    entries = {pair.id: f"outlines/{make_key(pair.images['target'])}" for pair in dataset.pairs}
    todo = [pair for pair in dataset.pairs if store.get(entries[pair.id]) is None]
    calls = {at: partial(_look, p.images["target"], store, entries[p.id]) for at, p in enumerate(todo)}
    ended = session.work(calls, total=len(entries), unit="images")
    if faults := [_naming(todo[at], fault) for at, fault in sorted(ended) if fault]:
        raise InputError(
            "\n".join([*faults[:5], f"Mend or remove {len(faults)} image(s), and run it again."])
        )
    store.keep_only("outlines", entries.values())
    outlines = {name: from_json(Outline, store.get(entry)["outline"]) for name, entry in entries.items()}
    by_dimension = {outlines[p.id].grid.dim: p.images["target"].path for p in reversed(dataset.pairs)}
    if len(by_dimension) > 1:
        raise InputError(
            f"{by_dimension[2]} is 2D, but {by_dimension[3].name} is 3D, and a {dataset.format} cannot mix "
            "dimensions. Move one kind to another folder."
        )
    require_enough(dataset, sum(bool(each.contrast) for each in outlines.values()), "non-blank image")
    return Survey(store, entries, outlines)


def _naming(pair: Pair, fault: str) -> str:
    path = str(pair.images["target"].path)
    return fault if path in fault else f"{path}: {fault}"


def _hull(image: Image) -> Array:
    """Specks of noise are left out."""
    small = thumbnail(image, 256 if image.grid.dim == 2 else 96)
    inside = foreground(small)
    solid = ndimage.binary_opening(inside)
    inside = solid if solid.any() else inside
    rim = np.argwhere(inside & ~ndimage.binary_erosion(inside))[:, ::-1]
    corners = rim[spatial.ConvexHull(rim, qhull_options="QJ").vertices]
    return image.grid.to_index(small.grid.to_world(corners)).round(1)


def _look(file: ImageFile, store: Store, entry: str) -> None:
    """In a worker."""
    given = InputImage.read(file)
    image, data = given.image, given.data
    outside = background(image.voxels)
    shown = image.with_voxels(
        np.where(scanned(image, data, file.time_point), image.voxels, np.float32(outside))
    )
    small = thumbnail(shown, _ACROSS[image.grid.dim])
    inside = foreground(small)
    apart = small.voxels - outside
    contrast = np.copysign(np.abs(apart[inside]).mean(), apart[inside].sum())
    centre = small.grid.to_world(np.argwhere(inside)[:, ::-1].mean(axis=0))
    outline = Outline(
        image.grid,
        pixel_type=data.voxels.dtype.name,
        channels=data.channels,
        colour=data.colour,
        placed=data.placed,
        digest=image.digest,
        background=outside,
        contrast=float(contrast) if np.ptp(image.voxels) else 0.0,
        centre=centre,
        hull=_hull(shown),
    )
    store.put(entry, to_json({"outline": outline, "thumbnail": small.with_voxels(apart / (contrast or 1))}))
