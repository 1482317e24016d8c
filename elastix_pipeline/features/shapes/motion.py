"""What a move does to a mesh: to its vertices, its normals and its winding."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from elastix_pipeline.geometry import Array, Space

Move = Callable[[Array], Array]
_STATEMENT = re.compile(rb"(?i)\bSPACE\s*=\s*(LPS|RAS|INDEX)\b")
_NAME_OF_NORMALS = re.compile(r"(.* )?normals|((point|vertex|cell|face|surface) ?)?normals?")


@dataclass(frozen=True)
class Motion:
    """From a file's coordinates to those of the file that is written, which are in `space`."""

    move: Move
    space: Space
    given: Array
    """The vertices."""

    @property
    def statement(self) -> bytes:
        return f"SPACE={self.space.upper()}".encode()

    def vertices(self) -> Array:
        return self.move(self.given)

    def mirrors(self) -> bool:
        """If so, faces must list their corners the other way round, or the surface turns inside out."""
        some = self.given[:: max(1, len(self.given) // 200)]
        return bool(np.median(np.linalg.det(self._slopes(some))) < 0)

    def normals(self, normals: Array, at: Array) -> Array:
        """They stay perpendicular to the surface, on the same side of it, and as long as they were."""
        x, y, z = self._slopes(at).transpose(1, 0, 2)
        turned = np.einsum("in,inj->nj", normals.T, [np.cross(y, z), np.cross(z, x), np.cross(x, y)])
        return unit(turned) * np.linalg.norm(normals, axis=1, keepdims=True) * (-1 if self.mirrors() else 1)

    def _slopes(self, at: Array) -> Array:
        """For each place, where a step along each axis goes. It is well above an inversion's error."""
        step, here = 1e-3 * (np.ptp(self.given, axis=0).max() or 1), self.move(at)
        return np.stack([(self.move(at + along) - here) / step for along in step * np.eye(3)], axis=1)


MotionOf = Callable[[Array, Space | None], Motion]
"""Takes a mesh's vertices, and the space that its file states."""


def stated_space(header: bytes) -> Space | None:
    """As 3D Slicer states it, in a comment of any format.

    >>> stated_space(b"3D Slicer output. SPACE=RAS")
    'ras'
    """
    found = _STATEMENT.search(header)
    return cast(Space, found[1].decode().lower()) if found else None


def names_normals(name: str) -> bool:
    """Whether an array of this name holds the surface's normals, where its file does not mark them.

    >>> [names_normals(name) for name in ("Normals", "cell_normal", "SmoothedNormals")]
    [True, True, True]
    >>> [names_normals(name) for name in ("NormalizedFlow", "abnormals", "normal_force", "flow normal")]
    [False, False, False, False]
    """
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().lower()
    return bool(_NAME_OF_NORMALS.fullmatch(words))


def unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
