"""Block matching between the source and the aligned target: does each patch sit where it fits best?"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..geometry import Array, Grid, Image, Transform

_SIZES = {2: (11, 3), 3: (7, 2)}
"""By dimension: a patch's width, and how far it is shifted each way, in cells."""


@dataclass(frozen=True)
class Matches:
    """One entry a patch."""

    structure: Array
    """The spread of the source's intensities."""
    in_place: Array
    """The correlation where the transform put the patch."""
    best: Array
    """The best correlation nearby."""
    shift: Array
    """Where that best lies, in cells, along the array axes."""


def match_patches(source: Image, target: Image, transform: Transform, centres: Array, cell: float) -> Matches:
    """Compare patches round `centres`, by intensity or by edge strength, whichever matches better.

    Intensities may correlate negatively, and edges are where they are in any contrast, so the
    two images need not be of one kind.
    """
    dim = source.grid.dim
    width, reach = _SIZES[dim]

    def blocks(image: Image, through: Transform, side: int) -> tuple[Array, Array]:
        offsets = (Grid.regular((side + 2,) * dim).points() - (side + 1) / 2) * cell @ source.grid.direction.T
        values = image.sample(through((centres[:, None] + offsets).reshape(-1, dim)), fill=None)
        values = ndimage.gaussian_filter(values.reshape(-1, *(side + 2,) * dim), (0, *[0.7] * dim), radius=1)
        edges = np.sqrt(sum(g * g for g in np.gradient(values, axis=tuple(range(1, dim + 1)))))
        inner = (slice(None), *[slice(1, -1)] * dim)
        return values[inner], edges[inner]

    here, there = blocks(source, Transform(), width), blocks(target, transform, width + 2 * reach)
    by_intensity, by_edges = np.abs(_correlate(here[0], there[0])), _correlate(here[1], there[1])
    scores = np.where((by_intensity.max(axis=1) >= by_edges.max(axis=1))[:, None], by_intensity, by_edges)
    shifts = np.indices((2 * reach + 1,) * dim).reshape(dim, -1).T - reach
    # Along a straight edge every shift fits equally, so a shift has to earn its length.
    earned = scores - 0.01 * (shifts**2).sum(axis=1)
    weights = np.exp((earned - earned.max(axis=1, keepdims=True)) / 0.02)
    return Matches(
        structure=here[0].reshape(len(centres), -1).std(axis=1),
        in_place=scores[:, len(shifts) // 2],
        best=scores.max(axis=1),
        shift=weights @ shifts / weights.sum(axis=1, keepdims=True),
    )


def _correlate(patches: Array, fields: Array) -> Array:
    """Each patch's normalised correlation with every window of its field."""
    axes, count = tuple(range(1, patches.ndim)), len(patches)
    patches, fields = (block - block.mean(axis=axes, keepdims=True) for block in (patches, fields))
    patches, fields = (
        block / (np.abs(block).max(axis=axes, keepdims=True) + 1e-30) for block in (patches, fields)
    )
    windows = sliding_window_view(fields, patches.shape[1:], axes).reshape(count, -1, patches[0].size)
    patches = patches.reshape(count, -1, 1)
    energy = np.einsum("nsv,nsv->ns", windows, windows) - windows.sum(axis=2) ** 2 / patches.shape[1]
    return (windows @ patches)[..., 0] / np.sqrt(np.maximum(energy, 1e-3) * (patches**2).sum(axis=1) + 1e-12)
