"""A transform's file, whichever program wrote it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.geometry import Grid, Transform
from elastix_pipeline.geometry.points import measured_in

from . import elastix_chains, fields, fsl, itk_transforms, lta, matrices

FromMaps = Callable[[Sequence[Mapping[str, Any]], Grid], Transform]
"""Makes a transform of elastix's maps, over the source's grid. It takes transformix to do that."""
_PROBES_ACROSS = 16
"""The points along each axis of the source that show whether a field covers it. It was chosen by trial."""


def read_transform(path: Path, source: Grid, target: Grid, from_maps: FromMaps) -> Transform:
    """Return the file's transform from the world of `source` to that of `target`.

    Each program places the two images in its own way, so the transform is restated from that placement.
    """
    if path.name.lower().endswith(fields.SUFFIXES):
        return _read_field(path, source, target)
    if itk_transforms.is_itk_transform(path):
        return _read_itk(path, source, target)
    if elastix_chains.is_transform_file(path):
        return _read_elastix(path, source, target, from_maps)
    if path.suffix.lower() == ".lta":
        return lta.read_lta(path, source, target)
    if path.suffix.lower() in fsl.MATRIX_SUFFIXES:
        return _read_flirt(path, source, target)
    return from_plain_units(Transform((matrices.read_matrix(path, source.dim),)), source, target)


def from_plain_units(transform: Transform, source: Grid, target: Grid) -> Transform:
    """Return a transform between millimetres, or a 2D image's pixels, as one between the grids' worlds."""
    plain_source = measured_in(source, "plain")
    plain_target = measured_in(target, "plain")
    return transform.restated(source=(plain_source, source), target=(plain_target, target))


def _read_field(path: Path, source: Grid, target: Grid) -> Transform:
    data = read_data(path)
    field = fsl.fnirt_field(path, data, source, target) if fsl.is_warp(data) else fields.field_of(data)
    itk_transforms.require_dimension(field.grid.dim, source)
    if field.as_in_itk:
        file_source, file_target = _as_itk_places(source), _as_itk_places(target)
    else:
        file_source, file_target = source, target
    transform = fields.as_transform(field, file_source.coarse(_PROBES_ACROSS).points(), path)
    return transform.restated(source=(file_source, source), target=(file_target, target))


def _read_itk(path: Path, source: Grid, target: Grid) -> Transform:
    file_source, file_target = _as_itk_places(source), _as_itk_places(target)
    transform = itk_transforms.read_itk_transform(path, file_source)
    return transform.restated(source=(file_source, source), target=(file_target, target))


def _read_elastix(path: Path, source: Grid, target: Grid, from_maps: FromMaps) -> Transform:
    maps = elastix_chains.read_chain(path)
    last_map = maps[-1]
    itk_transforms.require_dimension(int(last_map.get("FixedImageDimension", source.dim)), source)
    file_source, file_target = _as_itk_places(source), _as_itk_places(target)
    if str(last_map.get("UseDirectionCosines")).lower() == "false":
        file_source = replace(file_source, direction=np.eye(source.dim))
        file_target = replace(file_target, direction=np.eye(source.dim))
    transform = from_maps(maps, file_source)
    return transform.restated(source=(file_source, source), target=(file_target, target))


def _read_flirt(path: Path, source: Grid, target: Grid) -> Transform:
    transform = fsl.read_flirt(path)
    file_source, file_target = fsl.grids_in_fsl(path, source, target)
    return transform.restated(source=(file_source, source), target=(file_target, target))


def _as_itk_places(grid: Grid) -> Grid:
    return grid.in_itk or grid
