"""NRRD. ITK decodes the array. Its axes are read here, as ITK ignores units and some spaces."""

import contextlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.formats.writing import write_bytes
from elastix_pipeline.geometry import Array, Grid, ImageData
from elastix_pipeline.geometry.worlds import in_millimetres

from . import simple_itk
from .data_files import require_data_files
from .nrrd_header import Header, read_header
from .sizes import Size

_COLOURS = ("rgb-color", "rgba-color", "3-color", "4-color")
_OTHER_COLOURS = ("hsv-color", "xyz-color")
_AS_TEXT = ("ascii", "text", "txt")


def read(path: Path, labels: bool) -> ImageData:
    header, files = read_header(path), require_data_files(path)
    check_size(header.sizes)
    axes, grid = header.axes, header.grid()
    voxels = _array(path, header, files).reshape(header.sizes[::-1])
    if files:
        warn_of_open_end(path)
    if header.fields["encoding"].lower() in _AS_TEXT:
        for file in files or [path]:
            warn_of_open_end(file)
    if grid.dim > axes.count("S"):
        voxels, axes = voxels[np.newaxis], axes + "S"
    segments = {key: value for key, value in header.pairs.items() if key.startswith("Segment")}
    layers = [
        (int(layer), int(segments[key.replace("_Layer", "_LabelValue")]))
        for key, layer in segments.items()
        if key.endswith("_Layer")
    ]
    colour = not segments and _is_colour(header, voxels)
    data = ImageData.of(
        voxels,
        (axes.replace("T", "C") if segments else axes).replace("S", "{}").format(*"XYZ")[::-1],
        grid,
        oriented=bool(re.match(r"(?i)left|right|ras|las|lps", header.fields.get("space", ""))),
        colour=colour,
        alpha=colour and header.sizes[axes.index("C")] == 4,
        interval=header.interval,
        assumed=header.assumed,
        header={"segments": segments, "layers": layers, "vectors": header.vectors_to_lps(grid.dim)}
        | {"diffusion": "DWMRI_b-value" in header.pairs},
    )
    return _with_itk_grid(data, path, header, files)


def size(path: Path) -> Size:
    header = read_header(path)
    is_segmentation = any(key.startswith("Segment") for key in header.pairs)
    return Size.of(header.sizes, header.axes.replace("T", "C") if is_segmentation else header.axes)


def _array(path: Path, header: Header, files: list[Path]) -> Array:
    """Through a header that says nothing of space, since ITK refuses some valid geometries."""
    fields = header.fields
    if fields["type"] == "block" or "complex" in header.kinds:
        raise InputError("it holds blocks or complex values, not real numbers. Save its magnitude instead.")
    if fields["encoding"].lower() not in ("raw", "gz", "gzip", "hex", *_AS_TEXT):
        raise InputError(
            f"its encoding is {fields['encoding']:.20}, which cannot be decoded here. "
            "Convert it with: unu save -f nrrd -e gzip"
        )
    each_file = int(np.prod(header.sizes)) // max(len(files), 1)
    lines = [
        *("NRRD0005", "dimension: 2", f"sizes: {each_file} {max(len(files), 1)}"),
        *(f"{key}: {fields[key]}" for key in ("type", "encoding", "endian") if key in fields),
        f"line skip: {int(fields.get('lineskip', 0)) + (0 if files else header.lines)}",
        f"byte skip: {fields.get('byteskip', 0)}",
        "data file: LIST 1",
        *(str(file.absolute()) for file in files or [path]),
    ]
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain.nhdr")
        write_bytes(plain, "\n".join([*lines, ""]).encode(errors="surrogateescape"))
        return simple_itk.read_voxels(plain, "Nrrd")


def _is_colour(header: Header, voxels: Array) -> bool:
    at = header.axes.find("C")
    if at < 0 or header.sizes[at] not in (3, 4) or header.kinds[at] in _OTHER_COLOURS:
        return False
    return header.kinds[at] in _COLOURS or header.axes.count("S") == 2 or voxels.dtype.kind == "u"


def _with_itk_grid(data: ImageData, path: Path, header: Header, files: list[Path]) -> ImageData:
    with contextlib.suppress(RuntimeError), simple_itk.opened(path, "Nrrd", files) as reader:
        grid, in_itk = data.grid, simple_itk.grid_of(reader)
        if in_itk.size == grid.size and not in_itk.matches(grid):
            by_units_alone = np.allclose(in_itk.matrix * header.units_mm().mean(), grid.matrix)
            revised = "" if by_units_alone else "its axes"
            return replace(data, grid=replace(grid, in_itk=in_itk), former=in_itk, revised=revised)
    return data


def write(path: Path, data: ImageData, like: Path | None) -> None:
    grid: Grid = in_millimetres(data.grid.volume or data.grid)
    image = simple_itk.data_to_simple_itk(data, grid)
    whole = " ".join(f"0 {count - 1}" for count in grid.size)
    for key, value in data.header.get("segments", {}).items():
        if key != "Segmentation_ReferenceImageExtentOffset":
            image.SetMetaData(key, whole if key.endswith("_Extent") else _without_geometry(value))
    simple_itk.write_image(path, image, compressed=True)


def _without_geometry(parameters: str) -> str:
    """Slicer's note of the grid that a segmentation was drawn on, which the result is no longer on."""
    return re.sub(r"Reference image geometry\|[^&]*&", "", parameters)
