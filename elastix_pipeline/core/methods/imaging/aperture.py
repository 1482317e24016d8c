"""Finding the part of an image that was imaged at all.

A camera's aperture, an ultrasound fan, CT's round field of view and a padded border all leave a flat
surround, as skull stripping does. What tells them apart is the outline: theirs is made of one circle and
long straight lines, and no anatomy's is.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image, ImageData
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.shrinking import thumbnail

from .foreground import mask_on
from .gaps import shared_gaps

_FLATNESS = (1e-5, 0.02, 0.06, 0.12, 0.2)
"""How far the surround may stray from its level, as a share of the range. JPEG is never quite flat."""
_REGULAR = 0.74
"""The share of the outline that must lie on the circle and the lines."""
_MARGIN = 0.02
"""The share of the longest side by which the field is drawn in, to clear the edge's blur and glow."""
_SLACK = 0.015
"""How far the outline may stray from the circle, as a share of the field's radius."""
_GUESSES = 300


def within_apertures(pair: ImagePair, *, shared: bool = False) -> tuple[ImagePair, list[str]]:
    """The pair with each aperture's surround masked and painted over, and the sides that have one."""
    ours = find_field(pair.source)
    theirs = ours if shared else find_field(pair.target)
    if not shared and (gaps := shared_gaps(pair.source, pair.target)) is not None:
        ours, theirs = _without(gaps, pair.source, ours), _without(gaps, pair.target, theirs)
    source, source_mask = _within(pair.source, pair.source_mask, ours)
    target, target_mask = _within(pair.target, pair.target_mask, theirs)
    masked = replace(pair, source=source, target=target, source_mask=source_mask, target_mask=target_mask)
    return masked, [side for side in ("source", "target") if getattr(masked, side) is not getattr(pair, side)]


def _without(gaps: Array, image: Image, field: Image | None) -> Image | None:
    """The field less the gaps, unless those leave nothing to align by."""
    small = _thumbnail(image)
    clear = ndimage.minimum_filter(_thumbnail(image.with_voxels(gaps)).voxels == 0, 5)
    rest = small.with_voxels(clear & field.voxels if field else clear)
    return rest if _shows_something(small, rest, float(np.ptp(small.voxels))) else field


@cached
def _within(image: Image, mask: Image | None, field: Image | None) -> tuple[Image, Image | None]:
    if not field:
        return image, mask
    both = mask.with_voxels((mask.voxels != 0) & mask_on(field, mask.grid)) if mask else field
    # If the two have nothing in common, what the user marked counts for more.
    return (_painted_over(image, field), both) if both.voxels.any() else (image, mask)


@cached
def find_field(image: Image) -> Image | None:
    """A coarse mask of what lies well inside the image's aperture, or None if it has none."""
    small = _thumbnail(image)
    span = float(np.ptp(np.percentile(spread_sample(small.voxels), [0.5, 99.5])))
    guesses = _guesses(small.voxels, span)
    differs = next((guess for guess in guesses if _regularity(small.with_voxels(guess)) >= _REGULAR), None)
    if differs is None:
        return None
    depth = ndimage.distance_transform_edt(_inside(differs), small.grid.spacing[::-1])
    field = small.with_voxels(depth > max(_MARGIN * small.grid.extent.max(), 1.5 * small.grid.spacing.min()))
    return field if _shows_something(small, field, span) else None


def _guesses(voxels: Array, span: float) -> Iterator[Array]:
    """Which voxels differ from the surround, by ever looser ideas of it."""
    corners = np.sort(voxels[np.ix_(*[[0, -1]] * voxels.ndim)], axis=None)
    levels = dict.fromkeys(corners[[0, len(corners) // 2]].tolist())  # some corners may be in the field
    for share, level in itertools.product(_FLATNESS, levels):
        apart = np.abs(voxels - level)
        differs = apart > share * span
        # Noisy air beside a part of the scalp is nearly flat and round too, but does not lie on all sides.
        surrounds = share == _FLATNESS[0] or np.mean(np.abs(corners - level) <= share * span) >= 0.75
        # Tissue round a bright disc may stay within the tolerance, but not mostly near one level.
        if surrounds and np.median(apart[~differs]) < 0.025 * span:
            yield differs


def _thumbnail(image: Image) -> Image:
    return thumbnail(image, 320 if image.grid.dim == 2 else 112)


def _inside(differs: Array) -> Array:
    """The largest connected part, without specks on its outline or holes."""
    solid = ndimage.uniform_filter(differs.astype(np.float32), 3) > 0.5
    parts, count = ndimage.label(solid)
    if not count:
        return solid
    largest = parts == 1 + np.argmax(np.bincount(parts.ravel())[1:])
    # A hole may be a tube through the whole volume, such as the air in an airway, so slices are filled.
    within_slices = ndimage.generate_binary_structure(largest.ndim, 1)
    if largest.ndim == 3:
        np.moveaxis(within_slices, int(np.argmin(largest.shape)), 0)[[0, 2]] = False
    surround, _ = ndimage.label(~largest, within_slices)
    axes = [axis for axis in range(largest.ndim) if within_slices.take(0, axis).any()]
    rim = np.concatenate([surround.take([0, -1], axis).ravel() for axis in axes])
    return ~np.isin(surround, rim[rim > 0])


def _regularity(differs: Image) -> float:
    """The share of the outline that is regular: in a volume, on the three planes through its middle."""
    planes = [differs]
    if not differs.voxels.any():
        return 0.0
    if differs.grid.dim == 3:
        counts = [differs.voxels.sum(axis=tuple({0, 1, 2} - {axis})) for axis in (2, 1, 0)]
        middle = [round(np.average(np.arange(len(count)), weights=count)) for count in counts]
        planes = [ImageData.holding(differs).slice_at(axis, at).labels() for axis, at in enumerate(middle)]
    total = regular = 0
    for plane in planes:
        marked = plane.voxels != 0
        inside = _inside(marked)
        outline = np.argwhere(inside & ~ndimage.binary_erosion(inside, border_value=1))
        spacing = plane.grid.spacing[::-1]
        radius = np.sqrt(inside.sum() * spacing.prod() / np.pi)
        total += len(outline)
        # Any small blob is round, and a surround that holds much else is not flat.
        if len(outline) >= 20 and radius >= 12 * spacing.min() and inside[marked].mean() > 0.9:
            curved = _without_lines(outline * spacing, radius, spacing)
            regular += len(outline) - len(_without_circle(curved, max(0.75 * spacing.min(), _SLACK * radius)))
    return regular / total if total else 0.0


def _without_lines(outline: Array, radius: float, spacing: Array) -> Array:
    """The points that lie on none of the four longest straight stretches, which random consensus finds."""
    rng, slack = np.random.default_rng(0), 0.75 * spacing.min()
    shortest = 8 * np.sqrt(radius * slack)  # twice as long as a round outline of this size seems straight
    for _ in range(4):
        first, second = rng.choice(outline, (2, _GUESSES))
        along = second - first + 1e-9
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        normals = along @ [[0, 1], [-1, 0]]
        reach = np.maximum(slack, 0.6 * np.abs(normals * spacing).max(axis=1))  # thick slices make stairs
        on = np.abs(outline @ normals.T - (first * normals).sum(axis=1)) <= reach
        lengths = on.sum(axis=0) / np.abs(along / spacing).max(axis=1)
        if lengths.max() < shortest:
            break
        if not len(outline := outline[~on[:, np.argmax(lengths)]]):
            break
    return outline


def _without_circle(outline: Array, slack: float) -> Array:
    """The points that are off the circle that most lie on."""
    if not len(outline):
        return outline
    triples = np.random.default_rng(0).choice(outline, (_GUESSES, 3))
    equations = np.concatenate([2 * triples, np.ones((_GUESSES, 3, 1))], axis=2)
    centres = (np.linalg.pinv(equations) @ (triples**2).sum(axis=2, keepdims=True))[:, :2, 0]
    radii = np.linalg.norm(triples[:, 0] - centres, axis=1)
    on = np.abs(np.linalg.norm(outline[:, None] - centres, axis=2) - radii) <= slack
    return outline[~on[:, np.argmax(on.sum(axis=0))]]


def _shows_something(small: Image, field: Image, span: float) -> bool:
    """A plain disc or box has nothing but its outline to be aligned by."""
    smooth = ndimage.uniform_filter(small.voxels, 5)[ndimage.minimum_filter(field.voxels, 3)]
    return len(smooth) >= 100 and np.ptp(np.percentile(smooth, [2, 98])) > 0.08 * span


def _painted_over(image: Image, field: Image) -> Image:
    """The surround takes on the shades next to it, so that no filter finds an edge there."""
    small = _thumbnail(image)
    nearest = ndimage.distance_transform_edt(
        ~field.voxels, field.grid.spacing[::-1], return_distances=False, return_indices=True
    )
    paint = small.with_voxels(ndimage.uniform_filter(small.voxels[tuple(nearest)], 5))
    painted = _on_voxels_of(image, paint)
    np.copyto(painted, image.voxels, where=_on_voxels_of(image, field))
    return image.with_voxels(painted)


def _on_voxels_of(image: Image, coarse: Image) -> Array:
    """The nearest values of a thumbnail of the image, axis by axis."""
    first, steps = coarse.grid.to_index(image.grid.origin), image.grid.spacing / coarse.grid.spacing
    lines = [
        np.clip(np.rint(start + step * np.arange(count)).astype(int), 0, last - 1)
        for start, step, count, last in zip(first, steps, image.grid.size, coarse.grid.size, strict=True)
    ]
    return coarse.voxels[np.ix_(*lines[::-1])]
