"""MetaImage, NRRD and DICOM, through SimpleITK, which loads in a thirtieth of ITK's time."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry import Array, Grid
from .files import check_size, visible
from .headers import data_files

READERS = {".mha": "Meta", ".mhd": "Meta", ".nrrd": "Nrrd", ".nhdr": "Nrrd", ".dcm": "GDCM"}


def simple_itk() -> Any:
    import SimpleITK

    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    return SimpleITK


def read_file(path: Path) -> tuple[Array, Grid]:
    if missing := [file for file in data_files(path) if not file.exists()]:
        raise InputError(f"its data file {missing[0].name} is missing. Keep the files together.")
    reader = simple_itk().ImageFileReader()
    reader.SetImageIO(f"{READERS[path.suffix.lower()]}ImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    check_size((*reader.GetSize(), reader.GetNumberOfComponents()))
    return from_simple_itk(reader.Execute())


def read_dicom(folder: Path) -> tuple[Array, Grid]:
    """The folder's one series, ordered by position. No tag but the geometry is kept or shown."""
    sitk = simple_itk()
    series: dict[str, list[Any]] = {}
    for path in visible(folder):
        reader = sitk.ImageFileReader()
        reader.SetImageIO("GDCMImageIO")
        reader.SetFileName(str(path))
        try:
            reader.ReadImageInformation()
        except RuntimeError:
            if path.suffix.lower() in (".dcm", ".ima") or (path.name != "DICOMDIR" and _has_preamble(path)):
                raise InputError(f"the slice {path.name} is damaged or cut short. Export it again.") from None
            continue
        uid = reader.GetMetaData("0020|000e") if reader.HasMetaDataKey("0020|000e") else ""
        series.setdefault(uid, []).append(reader)
    if not series:
        raise InputError(
            "the folder holds no DICOM slices. Name the folder with the slices, or an image file."
        )
    if len(series) > 1:
        found = "; ".join(f"{len(s)} slices with {Path(s[0].GetFileName()).name}" for s in series.values())
        raise InputError(
            f"it holds {len(series)} DICOM series ({found}). Move each into a folder of its own."
        )
    (slices,) = series.values()
    check_size((*slices[0].GetSize(), len(slices)))
    normal = np.reshape(slices[0].GetDirection(), (3, 3))[:, 2]
    slices.sort(key=lambda reader: float(normal @ reader.GetOrigin()))
    parts = [from_simple_itk(reader.Execute()) for reader in slices]
    voxels, first = np.concatenate([part for part, _ in parts]), parts[0][1]
    if len(parts) == 1:
        return voxels, first
    steps = np.diff([grid.origin for _, grid in parts], axis=0)
    step = steps.mean(axis=0)
    gap = float(np.linalg.norm(step))
    if not gap or np.abs(steps - step).max() > 0.1 * gap:
        raise InputError(
            f"its slices lie {(steps @ normal).min():.3g} to {(steps @ normal).max():.3g} mm apart, so some "
            "are missing or repeated (several echoes or time points?). Keep one complete volume there."
        )
    direction = np.column_stack([first.direction[:, :2], step / gap])
    return voxels, Grid(voxels.shape[::-1], np.array([*first.spacing[:2], gap]), first.origin, direction)


def _has_preamble(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def from_simple_itk(image: Any) -> tuple[Array, Grid]:
    voxels, dim = simple_itk().GetArrayFromImage(image), image.GetDimension()
    channels = image.GetNumberOfComponentsPerPixel()
    if channels in (3, 4) and (dim == 2 or voxels.dtype == np.uint8):
        voxels = voxels[..., :3] @ np.array([0.299, 0.587, 0.114], np.float32)
    elif channels > 1:
        voxels = np.moveaxis(voxels, -1, 0).reshape(channels, *(1,) * (3 - dim), *voxels.shape[:-1])
    direction = np.reshape(image.GetDirection(), (dim, dim))[:3, :3]
    spacing, origin = np.array(image.GetSpacing()[:3]), np.array(image.GetOrigin()[:3])
    return voxels, Grid(image.GetSize()[:3], spacing, origin, direction)


def to_simple_itk(voxels: Array, grid: Grid) -> Any:
    image = simple_itk().GetImageFromArray(voxels, isVector=voxels.ndim > grid.dim)
    image.SetSpacing(grid.spacing.tolist())
    image.SetOrigin(grid.origin.tolist())
    image.SetDirection(grid.direction.ravel().tolist())
    return image
