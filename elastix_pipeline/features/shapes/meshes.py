"""The one table of mesh formats."""

from pathlib import Path

from elastix_pipeline.errors import InputError, naming

from . import gifti, ply, stl
from .motion import MotionOf


def _moved_vtk(path: Path, suffix: str, motion_of: MotionOf) -> bytes:
    from .vtk_files import moved  # VTK is an extra

    return moved(path, suffix, motion_of)


_MOVERS = {".vtk": _moved_vtk, ".vtp": _moved_vtk, ".stl": stl.moved, ".ply": ply.moved, ".gii": gifti.moved}
"""By each of `MESH_SUFFIXES`."""


def moved_mesh(path: Path, out: Path, motion_of: MotionOf) -> bytes:
    """What the file `out` is to hold."""
    mover, suffix = _MOVERS.get(path.suffix.lower()), out.suffix.lower()
    if not mover:
        raise InputError(f"{path}: this is no mesh format that is read. Save it as {', '.join(_MOVERS)}.")
    if _MOVERS.get(suffix) != mover:
        fitting = " or ".join(each for each in _MOVERS if _MOVERS[each] == mover)
        raise InputError(f"{out}: a mesh keeps its format, so that nothing is lost. End --out in {fitting}.")
    with naming(path):
        try:
            path.open("rb").close()
            return bytes(mover(path, suffix, motion_of))
        except OSError as error:
            raise InputError(f"{error.strerror}. Check the path and its permissions.") from None
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"the mesh is damaged ({error!r:.80}). Export it again.") from None
