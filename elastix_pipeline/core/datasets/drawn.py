"""Masks and guides that are given as outlines, in GeoJSON."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.images.qupath import qupath_origin, warn_of_bounds
from elastix_pipeline.formats.outlines import rasterised, read_outlines
from elastix_pipeline.formats.points.shapes import is_geojson
from elastix_pipeline.geometry import Grid, ImageData

from .roles import GUIDES, holds_labels, side_of

_CLASSES = "classes"
"""The key of a header under which the labels' names stand."""
_MAX_DIGITS = 9
"""A class whose name is a number of up to this length has that number as its label."""


def is_drawn(role: str, path: Path) -> bool:
    """Return whether the file holds outlines, in a role that can take them."""
    return holds_labels(role) and is_geojson(path)


def read_drawn(paths: Mapping[str, Path], grids: Mapping[str, Grid]) -> dict[str, ImageData]:
    """Return, by role, each file as a label map on its side's grid. Equal classes get equal labels."""
    outlines = {role: read_outlines(path) for role, path in paths.items()}
    guides = [role for role in paths if role in GUIDES]
    classes = {outline.name for role in guides for outline in outlines[role]}
    if len(guides) == 1 and not all(map(_is_number, classes)):
        raise InputError(
            f"{paths[guides[0]]}: its classes have names, but the other guide has numbers. "
            "Give both guides as GeoJSON, or name each class by its label's number."
        )
    drawn = {}
    for role, path in paths.items():
        labels = _numbered(classes) if role in GUIDES else {outline.name: 1 for outline in outlines[role]}
        grid = grids[side_of(role)]
        warn_of_bounds(path, grid, f"the {side_of(role)}", "Draw them without QuPath's --no-crop.")
        origin = qupath_origin(grid)
        on_image = [replace(each, rings=[ring + origin for ring in each.rings]) for each in outlines[role]]
        with naming(path):
            image = rasterised(on_image, labels, grid)
        names = {label: name for name, label in labels.items()}
        drawn[role] = replace(ImageData.holding(image), header={_CLASSES: names})
    return drawn


def class_names(data: ImageData) -> Mapping[int, str]:
    """Return the name of each label of a map that `read_drawn` made. Any other map has none."""
    names: Mapping[int, str] = data.header.get(_CLASSES, {})
    return names


def _is_number(name: str) -> bool:
    return name.isdecimal() and len(name) <= _MAX_DIGITS


def _numbered(classes: Collection[str]) -> dict[str, int]:
    if all(map(_is_number, classes)):
        return {name: int(name) for name in classes}
    return {name: label for label, name in enumerate(sorted(classes), 1)}
