"""The point lists that elastix reads and transformix writes."""

import re

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Side

from .point_tables import Listing, coordinates

LIST = re.compile(r"(?i)\s*((point|index)\s+)?\d+[ \t]*\n")
OUTPUT = re.compile(r"\s*Point\s+\d+\s*;")


def parse_list(text: str, dim: int, side: Side) -> Listing:
    """`point` or `index` (the default), the count, then the coordinates."""
    lines = [(n, line.split()) for n, line in enumerate(text.lower().split("\n"), 1) if line.strip()]
    head = 2 if lines[0][1] in (["point"], ["index"]) else 1
    count, rows = int(lines[head - 1][1][-1]), coordinates(lines[head:])
    if count != len(rows):
        raise InputError(f"it announces {count} points but lists {len(rows)}. Correct the count.")
    return Listing(rows, "lps" if lines[0][1][0] == "point" else "index")


def parse_output(text: str, dim: int, side: Side) -> Listing:
    """Where outputpoints.txt says that each point went."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if found := re.search(r"OutputPoint\s*=\s*\[([^\]]*)\]", line):
            rows.append((number, found[1].split()))
        elif line.strip():
            raise InputError(f"line {number} has no OutputPoint. Run transformix again.")
    return Listing(coordinates(rows), "lps")
