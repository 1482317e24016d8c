"""A pair's further channels and its guides, brought onto the grids of its first channel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.guides import guide_layers
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.channels import require_spec_fits
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.geometry import Grid, Image, ImageData, Points
from elastix_pipeline.geometry.resampling import resample, resampled
from elastix_pipeline.geometry.shrinking import shrunk
from elastix_pipeline.geometry.worlds import placed

from .drawn import class_names
from .loading import InputImage, assembled, image_on, laid_on, load_pair, read_inputs
from .model import Pair
from .remarks import on_channels, on_lone_labels
from .roles import GUIDES, channel_numbers, channel_roles

_ROUNDING = 1e-3
"""A ratio of two spacings that is this near a whole number counts as that number."""


@dataclass(frozen=True)
class InputRecord:
    """What a pair's result says of its inputs."""

    channels: int = 1
    guides: int = 0
    """How many labels guide it."""
    remarks: tuple[str, ...] = ()

    def added_to(self, result: PairResult) -> PairResult:
        """Return the result with this record, and with the remarks at the end of its message."""
        for remark in self.remarks:
            result = result.remarked(remark)
        return replace(result, channels=self.channels, guides=self.guides, remarks=self.remarks)


def load_whole_pair(pair: Pair, spec: Spec) -> tuple[ImagePair, Points | None, InputRecord]:
    """Return what `load_pair` does, but with all channels and guides. `spec` is the pair's own."""
    if not pair.images:
        return *load_pair(pair), InputRecord()
    require_spec_fits(spec, pair.channels, guided=pair.is_guided)
    inputs = read_inputs(pair, pair.images)
    images, points = assembled(pair, inputs)
    images, record = with_further(images, inputs, spec)
    return images, points, record


def with_further(
    first: ImagePair, inputs: Mapping[str, InputImage], spec: Spec
) -> tuple[ImagePair, InputRecord]:
    """Return the pair that `make_pair` made of these inputs, with their other channels and their guides."""
    channels = tuple(_channel(first, source, target) for source, target in _further_channels(inputs))
    remarks = tuple(on_channels(inputs["source"], inputs["target"], spec, alone=not channels))
    pair = replace(first, channels=channels)
    if "source_guide" not in inputs:
        return pair, InputRecord(1 + len(channels), remarks=remarks)

    source, target = (inputs[role] for role in GUIDES)
    source_labels = guide_on(source, first.source.grid)
    target_labels = guide_on(target, first.target.grid)
    with naming(f"{source.name} and {target.name}"):
        layers = guide_layers(source_labels, target_labels)
    guides = [replace(each, source_mask=first.source_mask, target_mask=first.target_mask) for each in layers]
    on_source, on_target = labels_in(source_labels), labels_in(target_labels)
    remarks += tuple(on_lone_labels(on_source, on_target, class_names(source.data)))
    record = InputRecord(1 + len(channels), len(on_source & on_target), remarks)
    return replace(pair, guides=tuple(guides)), record


def _further_channels(inputs: Mapping[str, InputImage]) -> Iterator[tuple[InputImage, InputImage]]:
    """Yield the other listed channels of the source and the target, and then the further files."""
    source, target = inputs["source"], inputs["target"]
    for channel in source.channels[1:]:
        yield _one_channel(source, channel), _one_channel(target, channel)
    for number in channel_numbers(inputs):
        source_role, target_role = channel_roles(number)
        yield inputs[source_role], inputs[target_role]


def _one_channel(given: InputImage, channel: int | str) -> InputImage:
    return replace(given, channel=channel, name=f"{given.name}, channel {channel}")


def _channel(first: ImagePair, source: InputImage, target: InputImage) -> ImagePair:
    source_image, source_mask = _channel_on(source, first.source.grid, first.source_mask)
    target_image, target_mask = _channel_on(target, first.target.grid, first.target_mask)
    return ImagePair(source_image, target_image, source_mask, target_mask)


def _channel_on(given: InputImage, grid: Grid, mask: Image | None) -> tuple[Image, Image | None]:
    """Return the image on `grid`, and the part of that side's mask which its file covers."""
    with naming(given.name):
        own_grid = placed(given.data, grid).grid
    if own_grid.matches(grid):
        return image_on(given, grid), mask
    image = _no_finer_than(image_on(given, own_grid), grid)
    with naming(given.name):
        mask = _narrowed(mask, image.grid, grid)
    voxels = resample(ImageData.holding(image), grid, np.asarray).voxels[0, 0]
    return Image(voxels, grid), mask


def _no_finer_than(image: Image, grid: Grid) -> Image:
    """Return block means, along the axes on which sampling at the grid's spacing would skip voxels."""
    nearest_axes = np.abs(image.grid.direction.T @ grid.direction).argmax(axis=1)
    return shrunk(image, np.floor(grid.spacing[nearest_axes] / image.grid.spacing + _ROUNDING))


def _narrowed(mask: Image | None, field_of_view: Grid, grid: Grid) -> Image | None:
    """Return the mask of the image on `grid`, without what lies outside the field of view."""
    everywhere = Image(np.broadcast_to(np.uint8(1), field_of_view.shape), field_of_view)
    covered = resampled(everywhere, grid, nearest=True).voxels != 0
    if covered.all():
        return mask
    if mask:
        covered &= resampled(mask, grid, nearest=True).voxels != 0
    if not covered.any():
        raise InputError(
            f"it ({field_of_view}) shows nothing of {'the masked part of ' if mask else ''}its side's first "
            f"image ({grid}). The channels of one side must lie in one world, so register them first."
        )
    return Image(covered, grid)


def guide_on(given: InputImage, grid: Grid) -> Image:
    """Return a guide's labels on the grid of its image. They are 0 where its own grid ends."""
    with naming(given.name):
        labels = laid_on(given.data, grid, "the guide").labels(time_point=given.time_point)
        if not labels.grid.matches(grid):
            labels = resampled(labels, grid, nearest=True)
        if not labels.voxels.any():
            raise InputError(
                f"the guide has no label on its image ({grid.whole}). "
                "Check that it belongs to this image, or leave both guides out."
            )
    return Image(labels.voxels, grid)


def labels_in(labels: Image) -> set[int]:
    """Return the values of a label map, other than 0."""
    return set(np.unique(labels.voxels[labels.voxels != 0]).tolist())
