"""Writing a TIFF, with its axes and calibration as ImageJ or OME states them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.writing import stream
from elastix_pipeline.geometry import Grid, ImageData
from elastix_pipeline.geometry.units import millimetres
from elastix_pipeline.geometry.worlds import mm_per_unit

from .narrowing import narrowed
from .png_jpeg import dots_per_inch


def write(path: Path, data: ImageData, like: Path | None) -> None:
    """A plain TIFF where that says it all; or else ImageJ's kind, or OME for what ImageJ cannot hold."""
    import tifffile

    samples = data.colour or data.alpha
    voxels = data.voxels.reshape(data.time_points, data.channels, -1, *data.grid.shape[-2:])
    voxels, axes = (np.moveaxis(voxels, 1, -1), "TZYXS") if samples else (voxels.swapaxes(1, 2), "TZCYX")
    axes = "".join(axis for axis, count in zip(axes, voxels.shape, strict=True) if count > 1)
    options: dict[str, Any] = {"photometric": "rgb" if data.colour else "minisblack"}
    if data.alpha:
        options["extrasamples"] = ["unassalpha"]
    if dpi := dots_per_inch(data.grid):
        options |= {"resolution": dpi, "resolutionunit": "INCH"}
    (sizes, unit), ome = pixel_sizes(data.grid), ".ome." in path.name or "ome" in data.header
    if ome or sizes or "T" in axes or "C" in axes:
        for_imagej = voxels.dtype.char in ("B" if samples else "BHhf") and not data.alpha
        as_ome = ome or not for_imagej
        kind = ome_type(voxels.dtype)
        if as_ome and kind != voxels.dtype:
            voxels = narrowed(voxels, kind.type, np.uint32)
        options |= (ome_options if as_ome else _imagej_options)(data, axes, sizes, unit)
    with stream(path) as file:
        tifffile.imwrite(file, voxels.squeeze(), **options)


def ome_type(kind: np.dtype) -> np.dtype:
    """Return the type in which OME-TIFF holds such values. It has no integers of over 32 bits."""
    return np.dtype(f"{kind.kind}4") if kind.kind in "iu" and kind.itemsize > 4 else kind


def pixel_sizes(grid: Grid) -> tuple[list[float], str]:
    if grid.calibration:
        return (grid.spacing * grid.calibration.size).tolist(), grid.calibration.unit
    return grid.spacing.tolist() if grid.in_mm else [], "mm"


def dots_per_centimetre(grid: Grid) -> list[float]:
    """Along x and y, for readers that know no OME."""
    if mm := mm_per_unit(grid):
        return (10 / (mm * grid.spacing[:2])).tolist()
    return [dots / 2.54 for dots in dots_per_inch(grid) or ()]


def _imagej_options(data: ImageData, axes: str, sizes: list[float], unit: str) -> dict[str, Any]:
    stated: dict[str, Any] = {"axes": axes} | ({"mode": "composite"} if "C" in axes else {})
    if data.interval:
        stated["finterval"] = data.interval
    if data.channel_names and "C" in axes:
        stated["Labels"] = list(data.channel_names) * data.time_points * math.prod(data.grid.shape[:-2])
    if not sizes:
        return {"imagej": True, "metadata": stated}
    stated |= {"unit": unit} | ({"spacing": sizes[2]} if len(sizes) == 3 else {})
    resolution = {"resolution": (1 / sizes[0], 1 / sizes[1]), "resolutionunit": "NONE"}
    return {"imagej": True, "metadata": stated, **resolution}


def ome_options(data: ImageData, axes: str, sizes: list[float], unit: str) -> dict[str, Any]:
    stated: dict[str, Any] = {"axes": axes}
    spelt = {"um": "µm", "å": "Å"}.get(unit, unit if millimetres(unit) else "pixel")
    for axis, size in zip("XYZ", sizes, strict=False):
        stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": spelt}
    if data.interval:
        stated["TimeIncrement"] = data.interval
    if data.channel_names and not data.colour:
        stated["Channel"] = {"Name": list(data.channel_names)}
    return {"ome": True, "metadata": stated}
