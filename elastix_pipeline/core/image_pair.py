"""What a stage gets to see of a pair. The ground truth is not part of it."""

from dataclasses import dataclass

from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint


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

    @property
    def coarser_spacing(self) -> float:
        """The coarser image's finest spacing."""
        return float(max(image.grid.spacing.min() for image in (self.source, self.target)))

    def working_voxel(self, across: int = 256) -> float:
        """The coarser spacing, or that share of the source's longest side if it is more."""
        return float(max(self.source.grid.extent.max() / across, self.coarser_spacing))

    def reversed(self) -> "ImagePair":
        """The images and their masks, in each other's roles."""
        constraint = self.constraint and self.constraint.before(self.initial or Transform(), self.source.grid)
        images = self.target, self.source, self.target_mask, self.source_mask
        return ImagePair(*images, constraint=constraint)
