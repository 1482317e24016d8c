"""A large image's filtered values, worked out for the part that is needed and not kept."""

from collections.abc import Callable
from functools import cached_property

from . import Array, Image


class Deferred(Image):
    """`function` of each voxel of `base`. Cropping and shrinking it take no memory for the whole."""

    def __init__(self, base: Image, function: Callable[[Array], Array]) -> None:
        self.base, self.function = base, function
        object.__setattr__(self, "grid", base.grid)

    @cached_property
    def voxels(self) -> Array:
        return self.function(self.base.voxels)
