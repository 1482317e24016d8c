"""The options of the jobs that combine many pairs: `fusion`, `template` and `stack`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from .base import Ignored, Options, Use
from .lengths import OptionalLength


class Fusion(Options):
    """How the atlases' labels are combined in a segmentation."""

    method: Literal["patch", "global", "majority"] = "patch"
    """`patch` weighs each nearby atlas voxel by how well its patch matches the image to be segmented.

    `global` gives each atlas one weight, and `majority` gives all atlases the same.
    """
    patch_sigma: Annotated[float, Field(gt=0, le=5)] = 0.5
    """The Gaussian width of a patch, in voxels."""
    search_radius: Annotated[int, Field(ge=0, le=10)] | None = None
    """From how many voxels away an atlas may vote. By default it is 2 in 2D and 1 in 3D."""
    smoothing: Annotated[float, Field(ge=0, le=5)] = 0.65
    """The Gaussian width over which neighbouring voxels share their weights."""
    sharpness: Annotated[float, Field(gt=0, le=10)] = 3
    """How steeply a weight falls with the mismatch."""
    locality: Annotated[float, Field(ge=0, le=5)] = 0
    """A vote from d voxels away is weighed by exp(−locality d²)."""
    unwarped: bool = False
    """Whether, under `patch`, each atlas also votes as it is aligned by its affine transform alone."""
    max_disagreement: Annotated[int, Field(ge=0)] | None = None
    """A voxel becomes background if more votes than this disagree on it."""
    min_neighbours: Annotated[int, Field(ge=0)] = 0
    """A voxel becomes background if fewer of its 8 or 26 neighbours than this share its label."""

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if self.method == "patch":
            return
        keys = ["patch_sigma", "search_radius", "smoothing", "locality", "unwarped"]
        if self.method == "majority":
            keys.append("sharpness")
        why = f"the method '{self.method}' does not use it. Set fusion.method to patch."
        yield from self.ignored_if_set(keys, why, unless_bundled=True)


class Averaging(Options):
    """How a template is built from a cohort."""

    rounds: Annotated[int, Field(ge=1, le=100)] = 3
    """How many times the cohort's images are registered and averaged."""
    effort: Annotated[float, Field(gt=0, le=1)] = 0.3
    """The share of a warp's iterations that is run within the rounds. The last registration runs all."""


class Stacking(Options):
    """How serial sections are joined into a volume."""

    neighbours: Annotated[int, Field(ge=1, le=20)] = 3
    """To how many of the following sections each one is registered from scratch."""
    reach: Annotated[int, Field(ge=0)] = 32
    """Sections that are 4, 8, 16 and up to this many apart are registered too, which limits drift."""
    thickness: OptionalLength = None
    """The distance from one section to the next: `5um`, or a number in the unit of the pixel size."""
    max_unlikeness: Annotated[float, Field(gt=1)] = 1.5
    """A section is flagged if it differs from its neighbours this many times more than is usual nearby."""
