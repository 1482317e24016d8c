"""BigWarp's landmark file, which holds both sides: its fixed image is the source."""

import csv
import re

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Side

from .point_tables import Listing, coordinates

START = re.compile(r'(?i)\s*(?:"[^"\n]*"|[^",;\t\n]*)([,;\t])"?(?:true|false)"?\1')


def parse(text: str, dim: int, side: Side) -> Listing:
    """Rows of: name, active, the moving image's coordinates, the fixed one's. Infinity means not placed."""
    start = START.match(text)
    assert start
    rows, names = [], []
    for line, cells in enumerate(csv.reader(text.split("\n"), delimiter=start[1]), 1):
        if not any(cells):
            continue
        if len(cells) not in (6, 8) or cells[1].lower() not in ("true", "false"):
            raise InputError(f"line {line} is not one of BigWarp's landmarks. Export them again.")
        if cells[1].lower() == "true" and not any(cell.lower() in ("infinity", "nan") for cell in cells[2:]):
            middle = len(cells) // 2 + 1
            rows.append((line, cells[middle:] if side == "source" else cells[2:middle]))
            names.append(cells[0])
    return Listing(coordinates(rows), names=names, unit="calibrated")
