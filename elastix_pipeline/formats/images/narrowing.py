"""Wide integers, for formats that have only narrower ones."""

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array


def narrowed(voxels: Array, *kinds: type[np.integer], remedy: str = "Use .nii.gz or .nrrd.") -> Array:
    """Return whole numbers in the first of these types that holds them all.

    >>> narrowed(np.array([0, 2**31]), np.int32, np.uint32).dtype
    dtype('uint32')
    """
    low, high = int(voxels.min()), int(voxels.max())
    for kind in kinds:
        if np.iinfo(kind).min <= low and high <= np.iinfo(kind).max:
            return voxels.astype(kind)
    raise InputError(f"this format's integers cannot hold values of {low} to {high}. {remedy}")
