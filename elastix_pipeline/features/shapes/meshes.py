"""The one table of mesh formats."""

import importlib
from pathlib import Path

from elastix_pipeline.errors import InputError, naming

from .motion import MotionOf

_MODULES = {".vtk": "vtk_files", ".vtp": "vtk_files", ".stl": "stl", ".ply": "ply", ".gii": "gifti"}
MESH_SUFFIXES = tuple(_MODULES)


def moved_mesh(path: Path, out: Path, motion_of: MotionOf) -> bytes:
    """What the file `out` is to hold."""
    module, suffix = _MODULES.get(path.suffix.lower()), out.suffix.lower()
    if not module:
        raise InputError(f"{path}: this is no mesh format that is read. Save it as {', '.join(_MODULES)}.")
    if _MODULES.get(suffix) != module:
        fitting = " or ".join(each for each in _MODULES if _MODULES[each] == module)
        raise InputError(f"{out}: a mesh keeps its format, so that nothing is lost. End --out in {fitting}.")
    with naming(path):
        try:
            path.open("rb").close()
            return bytes(importlib.import_module(f".{module}", __package__).moved(path, suffix, motion_of))
        except OSError as error:
            raise InputError(f"{error.strerror}. Check the path and its permissions.") from None
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"the mesh is damaged ({error!r:.80}). Export it again.") from None
