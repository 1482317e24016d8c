"""Small slides, written by other libraries in the layouts that scanners and converters use."""

from pathlib import Path

import numpy as np
import tifffile
import zarr
from support import texture

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.formats.images.reading import open_pyramid

NAMES = ["DAPI", "CD3 <&>", "Ki67"]


def stained(shape, sigma=6, seed=0):
    """Simulated tissue in RGB."""
    density = np.clip(
        0.5 + 0.15 * texture(shape, sigma, seed) + 0.12 * texture(shape, 3 * sigma, seed + 1), 0, 1
    )
    return (240 - density[..., None] * np.array([90, 200, 120])).astype(np.uint8)


def reduced(pixels, factor):
    height, width = np.array(pixels.shape[:2]) // factor
    blocks = pixels[: height * factor, : width * factor].reshape(height, factor, width, factor, -1)
    return blocks.mean(axis=(1, 3)).round().astype(pixels.dtype).reshape(height, width, *pixels.shape[2:])


def write_slide(path, pixels, kind="ome", factors=(1, 2, 4), micrometres=0.5, **options):
    """The kind `planes` has a page for each channel, and `zarr` is OME-Zarr 0.4, or 0.5 for `zarr3`."""
    levels = [reduced(pixels, factor) if factor > 1 else pixels for factor in factors]
    if kind.startswith("zarr"):
        return _write_zarr(path, levels, factors, micrometres, 3 if kind == "zarr3" else 2)
    options = {"tile": (240, 240), "compression": "zlib", "compressionargs": {"level": 1}} | options
    stated = {f"PhysicalSize{axis}": micrometres for axis in "XY" if micrometres}
    if kind == "planes":
        levels, options["photometric"] = [np.moveaxis(each, 2, 0) for each in levels], "minisblack"
        stated |= {"axes": "CYX", "Channel": {"Name": NAMES}}
    with tifffile.TiffWriter(
        path, ome=kind in ("ome", "planes"), byteorder=options.pop("byteorder", None)
    ) as writer:
        for at, level in enumerate(levels):
            if kind == "svs":
                about = f"Aperio Image Library\n{level.shape[1]}x{level.shape[0]}|MPP = {micrometres}"
                writer.write(level, description=about, metadata=None, **options)
                if not at:
                    writer.write(reduced(pixels, 10), description=about, metadata=None)
            elif kind == "pages":
                dots = {"resolution": [1e4 / micrometres / factors[at]] * 2, "resolutionunit": "CENTIMETER"}
                writer.write(level, subfiletype=int(at > 0), metadata=None, **dots, **options)
            else:
                own = {"subfiletype": 1} if at else {"subifds": len(levels) - 1, "metadata": stated}
                writer.write(level, **own, **options)
    return Path(path)


def _write_zarr(path, levels, factors, micrometres, version):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    for at, level in enumerate(levels):
        planes = np.moveaxis(level, 2, 0)[None]
        group.create_array(str(at), shape=planes.shape, dtype=planes.dtype, chunks=(1, 1, 300, 400))[:] = (
            planes
        )
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    scales = [[{"type": "scale", "scale": [1, 1, *[micrometres * factor] * 2]}] for factor in factors]
    listed = [{"path": str(at), "coordinateTransformations": scale} for at, scale in enumerate(scales)]
    stated = {"multiscales": [{"axes": axes, "datasets": listed}]}
    if levels[0].dtype != np.uint8:
        stated["omero"] = {"channels": [{"label": name} for name in NAMES]}
    group.attrs.update({"ome": {"version": "0.5", **stated}} if version == 3 else stated)
    return Path(path)


def opened(path):
    return open_pyramid(Path(path), FEATURES.pyramids)


def pixels_of(path, level=0):
    slide = opened(path)
    return slide.read_data(slide.levels[level]).channels_last()


def spoil(path, level=0):
    """No tile of that level can be decoded any more."""
    with tifffile.TiffFile(path) as file:
        page = file.series[0].levels[level].keyframe
        places = list(zip(page.dataoffsets, page.databytecounts, strict=True))
    with Path(path).open("r+b") as file:
        for offset, count in places:
            file.seek(offset)
            file.write(bytes(count))
