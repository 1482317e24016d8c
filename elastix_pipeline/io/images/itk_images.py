"""MetaImage and NRRD, through SimpleITK, which loads in a thirtieth of ITK's time."""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Stack
from elastix_pipeline.geometry.units import millimetres
from elastix_pipeline.geometry.worlds import in_millimetres
from elastix_pipeline.io.files import check_size

from .data_files import data_files

READERS = {".mha": "Meta", ".mhd": "Meta", ".nrrd": "Nrrd", ".nhdr": "Nrrd"}


def simple_itk() -> Any:
    import SimpleITK

    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    return SimpleITK


def opened(path: Path, kind: str) -> Any:
    """A reader that has read the header. `kind` names one of ITK's ImageIO classes."""
    reader = simple_itk().ImageFileReader()
    reader.SetImageIO(f"{kind}ImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def read(path: Path, labels: bool) -> Stack:
    if missing := [file for file in data_files(path) if not file.exists()]:
        raise InputError(f"its data file {missing[0].name} is missing. Keep the files together.")
    kind = READERS[path.suffix.lower()]
    reader = opened(path, kind)
    check_size((*reader.GetSize(), reader.GetNumberOfComponents()))
    stack = from_simple_itk(reader.Execute())
    return _as_its_header_says(stack, _nrrd_fields(path)) if kind == "Nrrd" else stack


def grid_in_itk(path: Path, pixels: Grid) -> Grid:
    """Where ITK, and so transformix and 3D Slicer, put a 2D image: they take its DPI for a spacing."""
    kind = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}.get(path.suffix.lower(), "TIFF")
    try:
        spacing = (*opened(path, kind).GetSpacing(), 1.0)[: pixels.dim]
    except RuntimeError:
        spacing = (1.0,)
    return Grid.regular(pixels.size, spacing=spacing)


def _nrrd_fields(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        lines = [line.decode(errors="replace") for line in itertools.takewhile(bytes.strip, file)]
    return {found[1]: found[2].strip() for line in lines if (found := re.match(r"([^#:]+):[= ](.*)", line))}


def _as_its_header_says(stack: Stack, fields: dict[str, str]) -> Stack:
    """ITK tells no time from space or channels, and ignores a NRRD's units."""
    kinds = set(fields.get("kinds", "").lower().split())
    if segments := {key: value for key, value in fields.items() if key.startswith("Segment")}:
        layers = [
            (int(layer), int(segments[key.replace("_Layer", "_LabelValue")]))
            for key, layer in segments.items()
            if key.endswith("_Layer")
        ]
        stack = replace(stack, colour=False, alpha=False, header={"segments": segments, "layers": layers})
    elif kinds & {"time", "list"} and stack.channels > 1:
        stack = replace(stack, voxels=stack.voxels.swapaxes(0, 1), colour=False, alpha=False)
    if fields.get("kinds", "").lower().split()[2:] == ["time"] and stack.grid.dim == 3:
        grid = stack.grid
        plane = Grid(grid.size[:2], grid.spacing[:2], grid.origin[:2], grid.direction[:2, :2])
        stack = replace(stack, voxels=stack.voxels[0].swapaxes(0, 1), grid=plane, interval=grid.spacing[2])
    return _in_stated_units(stack, fields)


def _in_stated_units(stack: Stack, fields: dict[str, str]) -> Stack:
    grid = stack.grid
    stated = fields.get("space units", fields.get("units", ""))
    units = [unit for unit in re.findall(r'"([^"]*)"', stated) if millimetres(unit)] or ["mm"]
    spatial = re.findall(r'"([^"]+)"', fields.get("space units", ""))[: grid.dim]
    if unknown := [unit for unit in spatial if not millimetres(unit) and unit not in ("pixel", "pixels")]:
        raise InputError(f"its unit {unknown[0]!r} is unknown. Write mm, um or nm as its space units.")
    scales = np.resize([millimetres(unit) or 1 for unit in units], grid.dim)
    if (scales == 1).all():
        return stack
    matrix = grid.matrix * (scales[:, None] if "space units" in fields else scales)
    spacing = np.linalg.norm(matrix, axis=0)
    true = Grid(grid.size, spacing, grid.origin * scales, matrix / spacing, in_itk=grid)
    return replace(stack, grid=true, former=grid)


def from_simple_itk(image: Any) -> Stack:
    dim = image.GetDimension()
    direction = np.reshape(image.GetDirection(), (dim, dim))[:3, :3]
    grid = Grid(
        image.GetSize()[:3], np.array(image.GetSpacing()[:3]), np.array(image.GetOrigin()[:3]), direction
    )
    stack = itk_stack(simple_itk().GetArrayFromImage(image), dim, grid)
    return replace(stack, interval=image.GetSpacing()[3]) if dim == 4 else stack


def itk_stack(voxels: Array, dim: int, grid: Grid) -> Stack:
    """From the array of an ITK image: a fourth dimension is time, and 3 or 4 components are colour."""
    if dim > 4:
        raise InputError(f"it is {dim}D, and does not say what its axes are. Save one volume or series.")
    components = voxels.shape[-1] if voxels.ndim > dim else 0
    colour = components in (3, 4) and (dim == 2 or voxels.dtype.kind == "u")
    axes = "TZYX"[-dim:] + "C" * bool(components)
    return Stack.of(voxels, axes, grid, colour=colour, alpha=colour and components == 4)


def to_simple_itk(voxels: Array, grid: Grid) -> Any:
    image = simple_itk().GetImageFromArray(voxels, isVector=voxels.ndim > grid.dim)
    image.SetSpacing(grid.spacing.tolist())
    image.SetOrigin(grid.origin.tolist())
    image.SetDirection(grid.direction.ravel().tolist())
    return image


def stack_to_simple_itk(stack: Stack, grid: Grid) -> Any:
    """`grid` is the stack's own, or the one-slice volume that it lies in."""
    if stack.frames > 1 and grid.dim == 2:  # time must be the fourth dimension
        direction = np.eye(3)
        direction[:2, :2] = grid.direction
        grid = Grid((*grid.size, 1), np.append(grid.spacing, 1), np.append(grid.origin, 0), direction)
    shape = grid.shape + (stack.channels,) * (stack.channels > 1)
    frames = [to_simple_itk(np.moveaxis(frame, 0, -1).reshape(shape), grid) for frame in stack.voxels]
    return simple_itk().JoinSeries(frames, 0.0, stack.interval or 1.0) if stack.frames > 1 else frames[0]


def write(path: Path, stack: Stack, like: Path | None) -> None:
    grid = in_millimetres(stack.grid.volume or stack.grid)
    image = stack_to_simple_itk(stack, grid)
    if path.suffix == ".nrrd":
        whole = " ".join(f"0 {count - 1}" for count in grid.size)
        for key, value in stack.header.get("segments", {}).items():
            if key != "Segmentation_ReferenceImageExtentOffset":
                image.SetMetaData(key, whole if key.endswith("_Extent") else _without_geometry(value))
    simple_itk().WriteImage(image, str(path), True)


def _without_geometry(parameters: str) -> str:
    """Slicer's note of the grid that a segmentation was drawn on, which the result is no longer on."""
    return re.sub(r"Reference image geometry\|[^&]*&", "", parameters)
