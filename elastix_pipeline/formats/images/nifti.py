"""NIfTI, its forerunner Analyze, and FreeSurfer's volumes, through nibabel."""

import contextlib
import gzip
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import recfunctions

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size, existing
from elastix_pipeline.geometry import Array, Grid, ImageData
from elastix_pipeline.geometry.units import millimetres, seconds
from elastix_pipeline.geometry.worlds import in_millimetres

from . import simple_itk
from .gradients import with_gradients
from .narrowing import narrowed
from .sizes import Size

log = logging.getLogger(__name__)
SUFFIXES = (".nii", ".nii.gz")
PAIRS = (".hdr", ".img", ".img.gz")
_RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
_GEOMETRY = (
    *("sform_code", "srow_x", "srow_y", "srow_z", "qform_code"),
    *("quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
)
_ACQUISITION = ("dim_info", "slice_start", "slice_end", "slice_code", "slice_duration")
_FSL_SPACING = "in_fsl"
_SFORM_GRID = "in_freesurfer"
"""The keys in `Grid.conventions`. Stored runs have them, so they cannot change."""


def fsl_spacing(grid: Grid) -> Array | None:
    """Return a voxel's size as FSL takes it, negative along an axis that FSL reverses.

    Only the grid of a NIfTI or Analyze file has one.
    """
    spacing: Array | None = from_json(Array, grid.conventions.get(_FSL_SPACING))
    return spacing


def sform_grid(grid: Grid) -> Grid | None:
    """Return the same voxels as their file's sform places them, if `grid` is by a qform that differs."""
    by_sform: Grid | None = from_json(Grid, grid.conventions.get(_SFORM_GRID))
    return by_sform


def _unpacked(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The file, unread, whatever its name says about version and compression."""
    import nibabel as nib

    with _unpacked(path) as stream:
        version = nib.Nifti2Image if b"n+2" in stream.read(8) else nib.Nifti1Image
        stream.seek(0)
        yield version.from_stream(stream)
        stream.read(1)  # gzip verifies its checksum only at the end


def read_nifti(path: Path, labels: bool) -> ImageData:
    with _opened(path) as image:
        return with_gradients(nifti_data(image, path), path)


def size(path: Path) -> Size:
    import nibabel as nib

    with _unpacked(companions(path)[0] if path.name.lower().endswith(PAIRS) else path) as stream:
        start = stream.read(540)
    kind = nib.Nifti2Header if start[4:7] in (b"n+2", b"ni2") else nib.Nifti1Header
    return Size.of(kind(start[: kind.sizeof_hdr], check=False).get_data_shape(), "XYZTCCC")


def freesurfer_size(path: Path) -> Size:
    with _unpacked(path) as stream:
        return Size.of(np.frombuffer(stream.read(20), ">i4")[1:].tolist(), "XYZT")


def companions(path: Path) -> list[Path]:
    """Of a header and its voxels in two files: both, and the matrix that SPM keeps beside them."""
    name = re.sub(r"(?i)\.(hdr|img(\.gz)?)$", "", path.name)
    return [existing(path.with_name(name + suffix)) for suffix in (*PAIRS, ".mat")]


def read_pair(path: Path, labels: bool) -> ImageData:
    import nibabel as nib

    header, plain, packed, matrix = companions(path)
    voxels = plain if plain.exists() or not packed.exists() else packed
    if missing := [file for file in (header, voxels) if not file.exists()]:
        raise InputError(f"its other half {missing[0].name} is missing. Keep the files together.")
    start = header.read_bytes()[:348]
    kind = nib.Nifti2Pair if start[4:7] == b"ni2" else nib.Nifti1Pair if start[344:347] == b"ni1" else None
    files = {"header": header, "image": voxels, "mat": matrix}
    holders = {role: nib.FileHolder(str(file)) for role, file in files.items()}
    image = (kind or nib.Spm2AnalyzeImage).from_file_map(holders)
    if kind:
        return nifti_data(image, path)
    if matrix.exists():
        if not matrix.stat().st_size:  # nibabel would pass over it
            raise InputError(f"{matrix.name}, which places it, is empty. Copy it again, or remove it.")
        grid = _grid(image.shape, _RAS_TO_LPS @ image.affine)
    else:
        log.warning(
            "%s: Analyze does not say which side is left. It is placed as ITK and 3D Slicer do.", path
        )
        grid = _as_itk_reads(header, image.shape)
    in_fsl = np.abs(image.header["pixdim"][1:4], dtype=float)
    return _data(image, grid.with_convention(_FSL_SPACING, to_json(in_fsl)))


def read_freesurfer(path: Path, labels: bool) -> ImageData:
    import nibabel as nib

    check_size(freesurfer_size(path))
    with _unpacked(path) as stream:
        content = stream.read()
    image = nib.MGHImage.from_bytes(content)
    # The time between frames may follow the voxels, and nibabel fills up a part of that number with zeros.
    if 0 < len(content) - image.header.get_footer_offset() < image.header["tr"].itemsize:
        raise EOFError("it ends within its repetition time")
    return freesurfer_data(image)


def freesurfer_data(image: Any) -> ImageData:
    data = _data(image, _grid(image.shape, _RAS_TO_LPS @ image.affine))
    return replace(data, oriented=True, interval=float(image.header["tr"]) / 1000 or None)


def nifti_data(image: Any, path: Path | str) -> ImageData:
    header = image.header
    length, time = _units(header)
    scale = np.diag([*[millimetres(length) or 1] * 3, 1])
    pixdim = np.where(header["pixdim"][1:4] > 0, header["pixdim"][1:4], 1)
    stated = header["sform_code"] or header["qform_code"]
    by_sform = _grid(image.shape, scale @ (_RAS_TO_LPS @ image.affine if stated else np.diag([*pixdim, 1])))
    grid = by_sform
    if header["sform_code"] and header["qform_code"]:
        by_qform = _grid(image.shape, scale @ _RAS_TO_LPS @ header.get_qform())
        grid = _of_two_forms(by_sform, by_qform, header, path)
    if not np.allclose(grid.spacing, pixdim * scale[0, 0], rtol=1e-3):  # ITK goes by pixdim
        grid = replace(grid, in_itk=replace(grid, spacing=pixdim * scale[0, 0]))
    interval = float(header["pixdim"][4]) * (1 if time == "unknown" else seconds(time) or 0)
    if not stated and grid.size[2] > 1:
        log.warning("%s: it has neither sform nor qform, so its axes count as L, P and S, as in ITK.", path)
    former = None if grid.matches(by_sform) else by_sform
    in_fsl = pixdim * [-1.0 if stated and np.linalg.det(by_sform.direction) > 0 else 1.0, 1, 1]
    grid = grid.with_convention(_FSL_SPACING, to_json(in_fsl))
    if former:
        grid = grid.with_convention(_SFORM_GRID, to_json(former))
    data = replace(_data(image, grid), oriented=bool(stated), former=former)
    if not stated:
        data = replace(data, has_depth=False)
    return replace(data, interval=interval or None, header={"nifti": header})


def _units(header: Any) -> tuple[str, str]:
    """Of length and of time. Only the six lowest bits count."""
    import nibabel as nib

    code, names = int(header["xyzt_units"]), nib.nifti1.unit_codes.label
    return names.get(code & 0o07, "unknown"), names.get(code & 0o70, "unknown")


def _of_two_forms(by_sform: Grid, by_qform: Grid, header: Any, path: Path | str) -> Grid:
    """ITK takes the sform only if it is in scanner coordinates (code 1) and not sheared."""
    if by_sform.matches(by_qform):
        return by_sform
    upright = np.allclose(by_sform.direction.T @ by_sform.direction, np.eye(3), atol=1e-4)
    name, grid = ("sform", by_sform) if header["sform_code"] == 1 and upright else ("qform", by_qform)
    apart = np.linalg.norm(by_sform.corners() - by_qform.corners(), axis=1).max()
    log.warning(
        "%s: its sform and qform disagree by up to %.3g mm. The %s is used, as in ITK and 3D Slicer.",
        *(path, apart, name),
    )
    return grid


def _grid(shape: tuple[int, ...], affine: Array) -> Grid:
    size, affine = tuple(map(int, (*shape, 1, 1)[:3])), affine[:3].astype(float)
    if size[2] == 1 and not affine[:, 2].any():
        affine[:, 2] = np.cross(affine[:, 0], affine[:, 1])
    spacing = np.linalg.norm(affine[:, :3], axis=0)
    if not (np.isfinite(affine).all() and spacing.all()):
        raise InputError("its header has a zero or undefined voxel size. Repair the sform or qform.")
    return Grid(size, spacing, affine[:, 3], affine[:, :3] / spacing)


def _as_itk_reads(path: Path, shape: tuple[int, ...]) -> Grid:
    with simple_itk.opened(path, "Nifti") as reader:
        grid, affine = simple_itk.grid_of(reader), np.eye(4)
    affine[: grid.dim, : grid.dim], affine[: grid.dim, 3] = grid.matrix, grid.origin
    return _grid(shape, affine)


def _data(image: Any, grid: Grid) -> ImageData:
    """The fourth axis is time, and any later ones are channels."""
    check_size(image.shape)
    voxels: Any = np.asarray(image.dataobj)
    if voxels.dtype == np.float64 != image.get_data_dtype() and image.get_data_dtype().itemsize <= 2:
        whole = np.array_equal(voxels, voxels.astype(np.int16))  # as a CT with an intercept is
        voxels = voxels.astype(np.int16 if whole else np.float32)
    voxels = np.array(voxels, order="F").reshape(*grid.size, (*image.shape, 1, 1, 1)[3], -1, order="F")
    has_depth = len(image.shape) > 2 or bool(grid.corners()[:, 2].any())  # ITK writes any 2D image at z = 0
    if bands := voxels.dtype.names:
        colours = recfunctions.structured_to_unstructured(voxels[..., 0])
        return ImageData.of(colours, "XYZTC", grid, colour=True, alpha=len(bands) == 4, has_depth=has_depth)
    return ImageData.of(voxels, "XYZTC", grid, has_depth=has_depth)


def _laid_out(data: ImageData) -> tuple[Array, Array]:
    """The voxels indexed ``[i, j, k, frame, channel]``, without needless last axes, and their RAS affine."""
    grid = in_millimetres(data.grid.volume or data.grid)
    affine = np.eye(4)
    affine[: grid.dim, : grid.dim], affine[: grid.dim, 3] = grid.matrix, grid.origin
    voxels = data.voxels.reshape(data.time_points, data.channels, *(1, *grid.shape)[-3:]).T.swapaxes(3, 4)
    if data.colour and voxels.dtype == np.uint8:
        voxels = recfunctions.unstructured_to_structured(voxels, names=list("RGBA"[: data.channels]))
    while voxels.ndim > grid.dim and voxels.shape[-1] == 1:
        voxels = voxels[..., 0]
    return voxels, _RAS_TO_LPS @ affine


def write_nifti(path: Path, data: ImageData, like: Path | None = None) -> None:
    """If `like` is the NIfTI file that the grid came from, that header's two forms are kept."""
    import nibabel as nib

    nib.save(nifti_image(data, header_of(like)), path)


def header_of(path: Path | None) -> Any:
    """None for a file of another format."""
    if not (path and path.name.lower().endswith(SUFFIXES)):
        return None
    with _opened(path) as image:
        return image.header


def nifti_image(data: ImageData, model: Any) -> Any:
    """`model` is the header that the grid came from, or None."""
    import nibabel as nib

    voxels, affine = _laid_out(data)
    kind = nib.Nifti2Image if max(voxels.shape) >= 2**15 else nib.Nifti1Image
    header, own = kind.header_class(), data.header.get("nifti")
    header.set_data_shape(voxels.shape)
    header.set_sform(affine, 1)
    header.set_qform(affine, 1)
    length, time = "mm", "sec" if data.time_points > 1 and data.interval else "unknown"
    header["pixdim"][4] = data.interval or 1
    if voxels.ndim == 5:
        header.set_intent("vector")
    if own is not None:
        time, header["pixdim"][4] = _units(own)[1], own["pixdim"][4]
        header["descrip"], header["toffset"] = own["descrip"], own["toffset"]
    if model is not None:
        size = model.get_data_shape()[:3]
        if np.prod(size) == np.prod(data.grid.size):
            voxels = voxels.reshape(size + voxels.shape[3:]) if voxels.ndim <= 3 else voxels
            length, header["pixdim"][:4] = _units(model)[0], model["pixdim"][:4]
            for field in _GEOMETRY + _ACQUISITION * (own == model):
                header[field] = model[field]
    header.set_xyzt_units(length, time)
    header.set_data_dtype(voxels.dtype)
    return kind(voxels, None, header)


def write_freesurfer(path: Path, data: ImageData, like: Path | None) -> None:
    import nibabel as nib

    nib.save(freesurfer_image(data), path)


def freesurfer_image(data: ImageData) -> Any:
    import nibabel as nib

    if data.channels > 1:
        raise InputError("this format holds no channels. Use .nii.gz or .tif.")
    voxels, affine = _laid_out(data)
    if voxels.dtype not in (np.uint8, np.int16, np.int32):
        voxels = voxels.astype(np.float32) if voxels.dtype.kind == "f" else narrowed(voxels, np.int32)
    image = nib.MGHImage(voxels, affine)
    image.header["tr"] = 1000 * (data.interval or 0)
    return image
