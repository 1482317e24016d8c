"""MetaImage. ITK reads it, and the fields that ITK passes over are applied here."""

import logging
import re
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.formats.writing import replacing, stream
from elastix_pipeline.geometry import Array, Grid, ImageData
from elastix_pipeline.geometry.image_data import rescaled
from elastix_pipeline.geometry.units import millimetres
from elastix_pipeline.geometry.worlds import in_millimetres

from . import simple_itk
from .data_files import header_lines, require_data_files
from .sizes import Size

log = logging.getLogger(__name__)


def read(path: Path, labels: bool) -> ImageData:
    fields = _fields(path)
    if fields.get("ObjectType", "Image") != "Image":
        raise InputError(f"it is a MetaIO {fields['ObjectType']:.20}, not an image. Give an image's header.")
    files = require_data_files(path)
    with simple_itk.opened(path, "Meta", files) as reader:
        check_size((*reader.GetSize(), reader.GetNumberOfComponents()))
        _require_whole_streams(files, fields)
        data = simple_itk.from_simple_itk(reader.Execute())
    if not fields.keys() & {"ElementSpacing", "ElementSize"}:
        data = replace(data, assumed="it states no voxel size, so 1 mm is assumed. Add its ElementSpacing.")
    letters = fields.get("AnatomicalOrientation", "?")
    data = replace(data, oriented=bool(fields.keys() & {"TransformMatrix", "Rotation", "Orientation"}))
    if not (data.oriented or re.match(r"RA|\?", letters)):
        log.warning(
            "%s: its AnatomicalOrientation is ignored, as in ITK, since programs read those letters in "
            "opposite ways. Its axes count as L, P and S. Add a TransformMatrix if they are not.",
            path,
        )
    slope = float(fields.get("ElementToIntensityFunctionSlope", 1))
    offset = float(fields.get("ElementToIntensityFunctionOffset", 0))
    if (slope, offset) != (1, 0) and not labels:
        data = replace(data, voxels=rescaled(data.voxels, slope, offset), revised="its values")
    return _in_unit(data, fields.get("DistanceUnits", "?"))


def size(path: Path) -> Size:
    fields = _fields(path)
    shape = [fields.get("ElementNumberOfChannels", "1"), *fields["DimSize"].split()]
    return Size.of(list(map(int, shape)), "CXYZT")


def _fields(path: Path) -> dict[str, str]:
    fields = {}
    for line in header_lines(path):
        key, _, value = map(str.strip, line.partition("="))
        if key == "ElementDataFile":
            break
        fields[key] = value
    return fields


def _require_whole_streams(files: list[Path], fields: dict[str, str]) -> None:
    """Where no size is stated for packed voxels, ITK unpacks what there is, and leaves the rest undefined."""
    is_packed = fields.get("CompressedData", "").lower().startswith(("t", "1"))
    if is_packed and "CompressedDataSize" in fields:
        return
    for path in files:
        if not (is_packed or path.suffix == ".gz"):
            continue
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # zlib or gzip
        with path.open("rb") as file:
            file.seek(max(0, int(fields.get("HeaderSize", 0))))
            while not unpacker.eof and (block := file.read(2**14)):
                unpacker.decompress(block)
        if not unpacker.eof:
            raise InputError(f"its data file {path.name} is cut short. Copy it again.")


def _in_unit(data: ImageData, unit: str) -> ImageData:
    if not (scale := 1 if unit == "?" else millimetres(unit)):
        raise InputError(f"its unit {unit!r:.20} is unknown. Write um, mm or cm as its DistanceUnits.")
    if scale == 1:
        return data
    grid = data.grid
    true = replace(grid, spacing=grid.spacing * scale, origin=grid.origin * scale, in_itk=grid)
    vectors = {"vectors": scale * np.eye(grid.dim)}
    return replace(data, grid=true, former=grid, revised="its unit", header=vectors)


def write(path: Path, data: ImageData, like: Path | None) -> None:
    grid = in_millimetres(data.grid.volume or data.grid)
    simple_itk.write_image(path, simple_itk.data_to_simple_itk(data, grid), compressed=True)


def write_vectors(path: Path, vectors: Array, grid: Grid) -> None:
    """`vectors` are indexed ``[k, j, i, axis]``. SimpleITK would copy them first, and they can fill a GB."""
    fields = {
        "ObjectType": "Image",
        "NDims": grid.dim,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "TransformMatrix": " ".join(map(str, grid.direction.T.ravel())),
        "Offset": " ".join(map(str, grid.origin)),
        "ElementSpacing": " ".join(map(str, grid.spacing)),
        "DimSize": " ".join(map(str, grid.size)),
        "ElementNumberOfChannels": grid.dim,
        "ElementType": "MET_FLOAT",
        "ElementDataFile": "LOCAL",
    }
    with replacing(path) as partial, stream(partial) as file:
        file.write("".join(f"{key} = {value}\n" for key, value in fields.items()).encode())
        file.write(np.ascontiguousarray(vectors, "<f4").data)
