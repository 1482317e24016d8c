"""A transform's file, whichever program wrote it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images.reading import read_stack
from elastix_pipeline.geometry import Grid, Transform
from elastix_pipeline.geometry.points import measured_in

from . import elastix_chains, fields, fsl, itk_transforms, lta, matrices

FromMaps = Callable[[Sequence[Mapping[str, Any]], Grid], Transform]
"""Makes a transform of elastix's maps, over the source's grid. It takes transformix to do that."""


def read_transform(path: Path, source: Grid, target: Grid, from_maps: FromMaps) -> Transform:
    """Return the file's transform from the world of `source` to that of `target`."""
    ours, theirs = source.in_itk or source, target.in_itk or target
    if path.name.lower().endswith(fields.SUFFIXES):
        stack = read_stack(path)
        field = fsl.fnirt_field(path, stack, source, target) if fsl.is_warp(stack) else fields.field_of(stack)
        itk_transforms.require_dimension(field.grid.dim, source)
        ours, theirs = (ours, theirs) if field.as_in_itk else (source, target)
        found = fields.as_transform(field, ours.coarse(16).points(), path)
    elif itk_transforms.is_itk_transform(path):
        found = itk_transforms.read_itk_transform(path, ours)
    elif elastix_chains.is_transform_file(path):
        maps = elastix_chains.read_chain(path)
        itk_transforms.require_dimension(int(maps[-1].get("FixedImageDimension", source.dim)), source)
        if str(maps[-1].get("UseDirectionCosines")).lower() == "false":
            ours, theirs = (replace(grid, direction=np.eye(source.dim)) for grid in (ours, theirs))
        found = from_maps(maps, ours)
    elif path.suffix.lower() == ".lta":
        return lta.read_lta(path, source, target)
    elif path.suffix.lower() in fsl.MATRIX_SUFFIXES:
        found = fsl.read_flirt(path)
        ours, theirs = fsl.readings(path, source, target)
    else:
        ours, theirs = measured_in(source, "plain"), measured_in(target, "plain")
        found = Transform((matrices.read_matrix(path, source.dim),))
    return found.restated(source=(ours, source), target=(theirs, target))
