"""What a stage gets to see of a pair. The ground truth is not part of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.shrinking import shrunk_to


@dataclass(frozen=True, eq=False)
class ImagePair:
    """Two images in memory, with masks (non-zero inside) and LPS points where there are any."""

    source: Image
    target: Image
    source_mask: Image | None = None
    target_mask: Image | None = None
    keypoints: Array | None = None
    landmarks: tuple[Array, Array] | None = None
    """Matched source and target points."""
    id: str = ""
    contrasts: int | None = None
    """How many contrasts the pair shows, if the user has said."""
    initial: Transform | None = None
    has_images: bool = True
    """False where only points are moved, as in Q1: nothing is registered there, so nothing is checked."""
    constraint: MotionConstraint | None = None
    """How the stages may move a point, if not in every way."""
    channels: tuple[ImagePair, ...] = ()
    """Further pairs of images that enter the cost. They lie on this pair's grids, with their own masks."""
    guides: tuple[ImagePair, ...] = ()
    """Further pairs that are 1 or -1 within the guiding structures, and else 0. No filter acts on them."""
    weight: float = 1
    """How much these two images count, beside the further ones."""

    @property
    def by_channel(self) -> tuple[ImagePair, ...]:
        """Each channel as a pair by itself, beginning with this pair's own images."""
        if not (self.channels or self.guides):
            return (self,)
        return (self._first_channel, *self.channels)

    @cached_property
    def _first_channel(self) -> ImagePair:
        return replace(self, channels=(), guides=())

    def each(self, change: Callable[[ImagePair], ImagePair]) -> ImagePair:
        """Return the pair after a change of two images, which is made to its further pairs too."""
        channels = tuple(map(change, self.channels))
        guides = tuple(map(change, self.guides))
        return replace(change(self), channels=channels, guides=guides)

    def shrunk_to(self, voxel_size: float) -> ImagePair:
        """Return the pair with all its images as block means of about that size."""

        def shrunk(pair: ImagePair) -> ImagePair:
            source = shrunk_to(pair.source, voxel_size)
            return replace(pair, source=source, target=shrunk_to(pair.target, voxel_size))

        return self.each(shrunk)

    @property
    def coarser_spacing(self) -> float:
        """The coarser image's finest spacing."""
        return float(max(image.grid.spacing.min() for image in (self.source, self.target)))

    def working_voxel(self, across: int = 256) -> float:
        """The coarser spacing, or that share of the source's longest side if it is more."""
        return float(max(self.source.grid.extent.max() / across, self.coarser_spacing))

    def reversed(self) -> ImagePair:
        """The images and their masks, in each other's roles."""
        constraint = self.constraint and self.constraint.before(self.initial or Transform(), self.source.grid)

        def swapped(pair: ImagePair) -> ImagePair:
            return ImagePair(pair.target, pair.source, pair.target_mask, pair.source_mask, weight=pair.weight)

        return replace(self.each(swapped), constraint=constraint)
