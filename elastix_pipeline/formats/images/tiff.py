"""Reading a TIFF, with ImageJ's and OME's axes and calibration, through tifffile."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.geometry import Array, Grid, ImageData
from elastix_pipeline.geometry.units import Calibration, millimetres, seconds, symbol

from . import orientation, simple_itk, tiff_files, tiff_pages, tiff_values
from .imagej import with_imagej_spacing
from .sizes import Size

log = logging.getLogger(__name__)
SUFFIXES = (".tif", ".tiff", ".svs", ".btf", ".ndpi", ".scn", ".bif", ".qptiff")
_INCH, _CENTIMETRE = 2, 3


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) in (b"II", b"MM")


def sections(path: Path) -> list[int]:
    """The numbers of its pages, if they are sections of several sizes or types."""
    with tiff_files.opened(path) as file:
        if numbers := tiff_pages.sections(file):
            tiff_files.require_whole(file)
        return numbers


def companions(path: Path) -> list[Path]:
    """The other files that an OME-TIFF's planes lie in."""
    if not path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return []
    import tifffile

    try:
        names = re.findall(r'FileName="([^"]+)"', tifffile.tiffcomment(path) or "")
    except Exception:  # the reader will say what is wrong with it
        return []
    return [path.with_name(name) for name in sorted({Path(name).name for name in names} - {path.name, ""})]


def read(path: Path, labels: bool, number: int | None = None) -> ImageData:
    """The page of that `number`, or else the largest image, without a pyramid's levels and any thumbnail."""
    import tifffile

    with tiff_files.opened(path) as file:
        if number is None:
            tiff_pages.warn_of_others(file, path)
            tiff_files.require_whole(file)
        series = largest(file, path) if number is None else [tifffile.TiffPageSeries([file.pages[number]])]
        tiff_values.require_known_colours(series[0].keyframe)
        tiff_values.warn_of_aperio_ycbcr(series[0].keyframe, path)
        return as_others_place(
            file, series[0].keyframe, arranged(file, series[0], *_joined(series), path, labels), path
        )


def arranged(file: Any, series: Any, stored: Array, axes: str, path: Path, labels: bool) -> ImageData:
    """The `stored` values as what they stand for, with the file's names and calibration."""
    page, imagej = series.keyframe, file.imagej_metadata or {}
    # ImageJ's palette is only a display, and tifffile tags any array of booleans as white for zero.
    as_stored = labels or imagej or (stored.dtype == bool and file.is_shaped)
    voxels, axes = (
        (stored, axes) if as_stored and "S" not in axes else tiff_values.as_shown(stored, axes, page)
    )
    data = _by_axes(tiff_values.as_calibrated(voxels, imagej, path, labels), axes, page, imagej)
    if "cf" in imagej or tiff_values.is_undecoded_ycbcr(page) or stored.dtype == bool:
        data = replace(data, revised="its values")
    if file.is_ome and series.kind == "ome":
        return _with_ome(data, file.ome_metadata, file.series.index(series))
    if page.is_ome and not file.is_ome and _is_size_in_ome(page):  # vips has copied the description
        return _with_ome(data, page.description, 0)
    return _with_imagej(data, imagej, page.resolution) if imagej else data


def as_others_place(file: Any, page: Any, data: ImageData, path: Path) -> ImageData:
    """With where ITK and ImageJ put its pixels."""
    turn = int(page.tags.valueof(orientation.TAG, 1))
    orientation.warn(path, turn, "TIFF")
    in_itk = orientation.as_itk_turns(simple_itk.picture_in_itk(path, "TIFF", data.grid), turn)
    in_imagej = _size_in_imagej(data.grid, page, file.imagej_metadata or {})
    grid = replace(data.grid, in_itk=in_itk)
    return replace(data, grid=with_imagej_spacing(grid, in_imagej))


def size(path: Path) -> Size:
    with tiff_files.opened(path) as file:
        first = max(file.series, key=lambda series: math.prod(series.keyframe.shape))
        own = Size.of(first.shape, first.axes.replace("S", "C"))
        if first.kind not in tiff_pages.PLAIN:
            return own
        parts = sum(each.size for each in file.series if each.keyframe.shape == first.keyframe.shape)
        key = "time_points" if first.axes[0] == "T" else "voxels"
        return own._replace(**{key: getattr(own, key) * parts // first.size})


def _size_in_imagej(grid: Grid, page: Any, imagej: dict[str, Any]) -> Array:
    """ImageJ takes any resolution that has a unit for a calibration, except 72 to the inch."""
    if grid.calibration:
        return grid.spacing * grid.calibration.size
    unit, sizes = page.tags.valueof("ResolutionUnit"), 1 / np.array([dots or 1 for dots in page.resolution])
    if (unit is None and "unit" not in imagej) or (unit == _INCH and page.resolution[0] == 72):
        sizes = np.ones(2)
    if unit == _CENTIMETRE and sizes[0] <= (1e-4 if imagej else 1e-3):
        sizes *= 1e4  # it then counts in micrometres
    return np.append(sizes, imagej.get("spacing", 1))[: grid.dim]


def largest(file: Any, path: Path) -> list[Any]:
    first = max(file.series, key=lambda series: series.sizes.get("width", 1) * series.sizes.get("height", 1))
    alike = [s for s in file.series if (s.keyframe.shape, s.dtype) == (first.keyframe.shape, first.dtype)]
    if first.kind in tiff_pages.PLAIN:
        return alike  # a stack that was written page by page
    if len(alike) > 1:
        log.warning("%s: it holds %d images, of which the first is used.", path, len(alike))
    return [first]


def _joined(series: list[Any]) -> tuple[Array, str]:
    first = series[0]
    check_size([len(series), *(n for n, axis in zip(first.shape, first.axes, strict=True) if axis != "S")])
    parts, axes = [part.asarray() for part in series], first.axes
    if len(parts) == 1:
        return parts[0], axes
    if axes[0] in "QIZT":
        return np.concatenate([part.reshape(-1, *first.shape[1:]) for part in parts]), axes
    return np.concatenate([part.reshape(-1, *first.shape) for part in parts]), "Q" + axes


def _by_axes(voxels: Array, axes: str, page: Any, imagej: dict[str, Any]) -> ImageData:
    """Pages that have no name are slices. A pixel's samples are channels."""
    kept = [at for at, axis in enumerate(axes) if voxels.shape[at] > 1 or axis in "YX"]
    voxels, axes = voxels.reshape([voxels.shape[at] for at in kept]), "".join(axes[at] for at in kept)
    named = axes.translate(str.maketrans("QIS", "ZZC"))
    if len(set(named)) < len(named) or set(named) - set("TCZYX"):
        raise InputError(
            f"its axes ({axes}, {'×'.join(map(str, voxels.shape))}) do not say which is depth, channel or "
            "time. Save it as an ImageJ hyperstack or OME-TIFF."
        )
    samples = voxels.shape[axes.index("S")] if "S" in axes else 1
    coloured = tiff_values.is_colour(page) and imagej.get("channels", 1) == 1
    colour = coloured and samples in (3, 4)
    alpha = (colour and samples == 4) or (samples == 2 and any(page.extrasamples))
    return ImageData.of(voxels, named, colour=colour, alpha=alpha)


def _with_imagej(data: ImageData, stated: dict[str, Any], resolution: tuple[float, float]) -> ImageData:
    unit = str(stated.get("unit", "pixel"))
    interval = stated.get("finterval", 0) * (seconds(str(stated.get("tunit", "s"))) or 0)
    data = replace(data, interval=interval or None, channel_names=_channel_names(data, stated.get("Labels")))
    if symbol(unit) in ("inch", "in") or not all(resolution):  # ImageJ's word for a DPI
        return data
    sizes = (1 / resolution[0], 1 / resolution[1], abs(stated.get("spacing", 1)) or 1)
    units = [str(stated.get(f"{axis}unit", unit)) for axis in "xyz"]
    return calibrated(data, list(zip(sizes, units, strict=True)))


def _channel_names(data: ImageData, labels: Any) -> tuple[str, ...]:
    """ImageJ has a label for each plane, and channels vary fastest. Only a label's first line is a name."""
    count = data.channels
    if not isinstance(labels, list) or count == 1 or len(labels) % count:
        return ()
    lines = [label.partition("\n")[0] for label in labels]
    names = [set(filter(None, lines[at::count])) for at in range(count)]
    return tuple(map(min, names)) if all(len(each) == 1 for each in names) else ()


def _is_size_in_ome(page: Any) -> bool:
    """Return whether the first image in the page's own description has the page's width and height."""
    stated = [re.search(rf'\bSize{axis}="(\d+)"', page.description) for axis in "XY"]
    return [size and int(size[1]) for size in stated] == [page.imagewidth, page.imagelength]


def _with_ome(data: ImageData, xml: str, number: int) -> ImageData:
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[number]
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    interval = float(pixels.get("TimeIncrement", 0)) * (seconds(pixels.get("TimeIncrementUnit", "s")) or 0)
    names = names if all(names) and len(names) == data.channels else ()
    data = replace(data, channel_names=names, interval=interval or None, header={"ome": True})
    keys = [f"PhysicalSize{axis}" for axis in "XYZ"]
    sizes = [(abs(float(pixels.get(key, 0))), pixels.get(f"{key}Unit", "µm")) for key in keys]
    if not sizes[0][0]:
        return data
    if data.grid.dim == 3 and not sizes[2][0]:
        remark = "it states no step between slices, so voxels count as cubes. Set dataset.spacing."
        data = replace(data, assumed=remark)
    return calibrated(data, [size if size[0] else sizes[0] for size in sizes])


def calibrated(data: ImageData, sizes: list[tuple[float, str]]) -> ImageData:
    """On a grid whose unit is a pixel's width."""
    lengths = np.array([size * (millimetres(unit) or 1) for size, unit in sizes[: data.grid.dim]])
    width, unit = sizes[0]
    if not millimetres(unit) and (lengths == 1).all():
        return data
    calibration = Calibration(width, symbol(unit))
    return replace(data, grid=replace(data.grid, spacing=lengths / lengths[0], calibration=calibration))
