"""The one table of point formats. Readers, writers, messages and the docs all draw on it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from elastix_pipeline.geometry import Grid, Points, Side, Space

from . import bigwarp, elastix_points, point_tables, slicer
from .point_tables import Listing


@dataclass(frozen=True)
class PointFormat:
    name: str
    suffixes: tuple[str, ...]
    parse: Callable[[str, int, Side], Listing]
    """Takes the text, the image's dimension, and its side."""
    start: re.Pattern[str] | None = None
    """How such a file begins, if it is known by that and not by its name."""
    text: Callable[[Points, Grid, str, Space], str] | None = None
    """Takes the points, their grid, the suffix, and the space that need not be stated."""


TABLE = PointFormat("Table", (".csv", ".tsv", ".txt"), point_tables.parse, text=point_tables.text)
FORMATS = (
    PointFormat("3D Slicer fiducials", (".fcsv",), slicer.parse_fcsv, text=slicer.fcsv_text),
    PointFormat("3D Slicer markups", (".mrk.json", ".json"), slicer.parse_markups, text=slicer.markups_text),
    PointFormat("BigWarp", (".csv",), bigwarp.parse, bigwarp.START),
    PointFormat("transformix's output", (".txt",), elastix_points.parse_output, elastix_points.OUTPUT),
    PointFormat("elastix's point list", (".txt",), elastix_points.parse_list, elastix_points.LIST),
    TABLE,
)
SUFFIXES = tuple(dict.fromkeys(suffix for each in FORMATS for suffix in each.suffixes))


def format_of(suffix: str, text: str) -> PointFormat:
    fitting = (f for f in FORMATS if (f.start.match(text) if f.start else suffix in f.suffixes))
    return next(fitting, TABLE)
