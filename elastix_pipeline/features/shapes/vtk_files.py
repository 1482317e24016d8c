"""VTK's legacy and XML meshes, through VTK itself."""

import logging
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.geometry import Array, Space

from .motion import Motion, MotionOf, names_normals, stated_space

try:
    from vtkmodules import vtkCommonCore as core
    from vtkmodules import vtkCommonDataModel as model
    from vtkmodules import vtkIOLegacy as legacy
    from vtkmodules import vtkIOXML as xml
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
except ImportError:
    raise InputError(
        "a VTK mesh needs the 'meshes' extra. Install it with: pip install 'elastix-pipeline[meshes]'"
    ) from None

log = logging.getLogger(__name__)
_WOUND = (model.VTK_TRIANGLE, model.VTK_POLYGON, model.VTK_QUAD, model.VTK_TETRA)


def moved(path: Path, suffix: str, motion_of: MotionOf) -> bytes:
    data = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    start = re.match(rb"(?i)# vtk DataFile Version (\d)\S*\s*?\n(.*?)\r?\n\s*(ASCII)?", data)
    title, is_text = (start[2], bool(start[3])) if start else (b"", False)
    mesh, complaint = _read(data, is_legacy=bool(start))
    # VTK 9.7 silently fills in zeros where a text ends early. Only a whole one has no use for a further word.
    stops_early = is_text and "stray" not in _read(data + b"\n\n\nstray\n", is_legacy=True)[1]
    if complaint or stops_early or not mesh.GetNumberOfPoints():
        raise InputError("it is no VTK mesh, or is empty or damaged. Export it again, as POLYDATA.")
    if is_text:
        warn_of_open_end(path)
    if suffix == ".vtp" and not mesh.IsA("vtkPolyData"):
        raise InputError("it is an unstructured grid, which a .vtp cannot hold. Give --out a .vtk.")
    motion = motion_of(vtk_to_numpy(mesh.GetPoints().GetData()).astype(float), _space(mesh, title))
    _move(mesh, motion)
    if suffix == ".vtp":
        writer = xml.vtkXMLPolyDataWriter()
        writer.SetDataModeToBinary()
        if not mesh.GetFieldData().HasArray("SPACE"):
            field = core.vtkStringArray()
            field.SetName("SPACE")
            field.InsertNextValue(motion.space.upper())
            mesh.GetFieldData().AddArray(field)
    else:
        writer = legacy.vtkPolyDataWriter() if mesh.IsA("vtkPolyData") else legacy.vtkUnstructuredGridWriter()
        writer.SetHeader(title if stated_space(title) else (title[:240] + b" " + motion.statement).strip())
        writer.SetFileVersion(51 if start and int(start[1]) >= 5 else 42)  # many programs read no later one
        if is_text and hasattr(writer, "SetPrecision"):  # older releases round text to six digits
            writer.SetPrecision(17)
        else:
            writer.SetFileTypeToBinary()
    writer.SetInputData(mesh)
    writer.WriteToOutputStringOn()
    writer.Write()
    written = writer.GetOutputString() if suffix == ".vtp" else writer.GetOutputStdString()
    return written.encode() if isinstance(written, str) else bytes(written)


def _read(data: bytes, *, is_legacy: bool) -> tuple[Any, str]:
    """VTK raises nothing: it reports to a window, and hands over what it has read so far."""
    if is_legacy:
        is_grid = re.search(rb"(?i)DATASET\s+UNSTRUCTURED_GRID", data[:500])
        reader = legacy.vtkUnstructuredGridReader() if is_grid else legacy.vtkPolyDataReader()
        for kind in ("Scalars", "ColorScalars", "Vectors", "Normals", "Tensors", "TCoords", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
        reader.SetBinaryInputString(data, len(data))
    else:
        reader = xml.vtkXMLPolyDataReader()
        reader.SetInputString(data)
    reader.ReadFromInputStringOn()
    window = core.vtkStringOutputWindow()
    core.vtkOutputWindow.SetInstance(window)
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    reader.Update()
    return reader.GetOutput(), window.GetOutput()


def _space(mesh: Any, title: bytes) -> Space | None:
    field = mesh.GetFieldData().GetAbstractArray("SPACE")
    value = field.GetValue(0) if field is not None and field.GetNumberOfValues() else ""
    stated = {stated_space(title), stated_space(f"SPACE={value}".encode())} - {None}
    if len(stated) > 1:
        raise InputError("its title and its field SPACE state different spaces. Correct one of them.")
    return next(iter(stated), None)


def _move(mesh: Any, motion: Motion) -> None:
    for data, places in (
        (mesh.GetPointData(), lambda: motion.given),
        (mesh.GetCellData(), lambda: _centres(mesh)),
    ):
        for array in map(data.GetAbstractArray, range(data.GetNumberOfArrays())):
            is_normal = array is data.GetNormals() or names_normals(array.GetName() or "")
            is_real = array.GetDataType() in (core.VTK_FLOAT, core.VTK_DOUBLE)
            if is_normal and is_real and array.GetNumberOfComponents() == 3:
                values = vtk_to_numpy(array)
                values[:] = motion.normals(values, places())
    is_single = mesh.GetPoints().GetDataType() == core.VTK_FLOAT
    mesh.GetPoints().SetData(
        numpy_to_vtk(motion.vertices().astype("f4" if is_single else "f8", "C"), deep=True)
    )
    if not motion.mirrors():
        return
    if mesh.IsA("vtkPolyData"):
        mesh.SetPolys(_rebuilt([ids[:1] + ids[:0:-1] for ids in _cells(mesh.GetPolys())]))
        mesh.SetStrips(
            _rebuilt([ids[:1] + ids for ids in _cells(mesh.GetStrips())])
        )  # each turns by its place
        return
    kinds, cells = list(map(mesh.GetCellType, range(mesh.GetNumberOfCells()))), _cells(mesh.GetCells())
    turned = [ids[:1] + ids[:0:-1] if kind in _WOUND else ids for kind, ids in zip(kinds, cells, strict=True)]
    vtk_to_numpy(mesh.GetCells().GetConnectivityArray())[:] = [each for ids in turned for each in ids]
    if any(kind > model.VTK_POLY_LINE and kind not in _WOUND for kind in kinds):
        log.warning(
            "the move mirrors the mesh, which leaves all cells but polygons and tetrahedra inside out."
        )


def _centres(mesh: Any) -> Array:
    from vtkmodules.vtkFiltersCore import vtkCellCenters

    centres = vtkCellCenters()
    centres.SetInputData(mesh)
    centres.Update()
    return np.array(vtk_to_numpy(centres.GetOutput().GetPoints().GetData()), float)


def _cells(cells: Any) -> list[list[int]]:
    ids, offsets = vtk_to_numpy(cells.GetConnectivityArray()).tolist(), vtk_to_numpy(cells.GetOffsetsArray())
    return [ids[first:last] for first, last in pairwise(offsets)]


def _rebuilt(listed: list[list[int]]) -> Any:
    cells = model.vtkCellArray()
    for ids in listed:
        cells.InsertNextCell(len(ids), ids)
    return cells
