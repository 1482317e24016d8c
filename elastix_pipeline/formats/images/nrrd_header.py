"""What a NRRD's header says of its axes and their place (the NRRD format, sections 4 and 6)."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid
from elastix_pipeline.geometry.units import millimetres, seconds

from .data_files import header_lines

_TO_LPS = {"ras": (-1, -1, 1), "right-anterior": (-1, -1, 1), "las": (1, -1, 1), "left-anterior": (1, -1, 1)}
_SAMPLED = ("domain", "space", "", "none", "???")
"""The kinds of axis that may run through space."""


@dataclass(frozen=True)
class Header:
    fields: dict[str, str]
    """By name, in lower case and without spaces."""
    pairs: dict[str, str]
    lines: int

    @cached_property
    def sizes(self) -> list[int]:
        return [int(word) for word in self.fields["sizes"].split()]

    @cached_property
    def kinds(self) -> list[str]:
        return self._by_axis(self.fields.get("kinds", "").lower().split())

    @cached_property
    def axes(self) -> str:
        """A letter for each, fastest first: S for space, T for time or a list, and C for channels."""
        letters = ""
        for kind, step in zip(self.kinds, self._steps, strict=True):
            sampled = step is not None if "spacedirections" in self.fields else kind in _SAMPLED
            in_time = sampled and (letters.count("S") == 3 or (step is not None and not step[:3].any()))
            letters += "T" if in_time or kind in ("time", "list") else "S" if sampled else "C"
        if letters.count("T") > 1 or letters.count("C") > 1 or letters.count("S") < 2:
            raise InputError(
                f"its axes ({'×'.join(map(str, self.sizes))}) are not those of a 2D or 3D image, with time "
                "points and channels at most. Save one image or series, with the kinds of its axes."
            )
        return letters

    def grid(self) -> Grid:
        """A slice in a 3D space is a volume of one slice."""
        spatial = [at for at, letter in enumerate(self.axes) if letter == "S"]
        size = [self.sizes[at] for at in spatial]
        if "spacedirections" in self.fields:
            columns = [step[:3] for at, step in enumerate(self._steps) if at in spatial and step is not None]
            matrix = np.array(columns).T
            origin = (_vectors(self.fields.get("spaceorigin", "")) or [np.zeros(3)])[0]
            origin = np.nan_to_num(np.zeros(3) if origin is None else origin)[: len(matrix)]
        else:
            steps, firsts = self._along_axes()
            matrix, origin = np.diag(np.nan_to_num(steps[spatial], nan=1)), np.nan_to_num(firsts[spatial])
        to_lps = self._to_lps(len(matrix))
        matrix, origin = to_lps @ matrix, to_lps @ origin
        if matrix.shape == (3, 2):
            normal = np.cross(*matrix.T)
            matrix, size = np.column_stack([matrix, normal / np.linalg.norm(normal)]), [*size, 1]
        spacing = np.linalg.norm(matrix, axis=0)
        if matrix.shape[0] != len(size) or not (np.isfinite(matrix).all() and spacing.all()):
            raise InputError("its space directions give no voxel size. Repair them.")
        return Grid(tuple(size), spacing, origin, matrix / spacing)

    @property
    def assumed(self) -> str:
        spatial = np.array(list(self.axes)) == "S"
        if "spacedirections" not in self.fields and np.isnan(self._along_axes()[0][spatial]).any():
            return "it states no voxel size, so 1 mm is assumed. Add its spacings."
        unknown = [unit for unit in self._length_units if unit and not millimetres(unit)]
        return f"its unit {unknown[0]!r} is no length, so mm is assumed." if unknown else ""

    @property
    def interval(self) -> float | None:
        if (at := self.axes.find("T")) < 0:
            return None
        step, unit = self._steps[at], self._by_axis(_quoted(self.fields.get("units", "")))[at]
        length = abs(self._along_axes()[0][at]) if step is None else np.linalg.norm(step)
        if step is not None and len(of_space := _quoted(self.fields.get("spaceunits", ""))) == len(step):
            unit = of_space[np.argmax(np.abs(step))]
        return float(np.nan_to_num(length)) * (seconds(unit or "s") or 0) or None

    def vectors_to_lps(self, dim: int) -> Array:
        """What takes a voxel's components to LPS millimetres. They are in the measurement frame."""
        frame = [v[:dim] for v in _vectors(self.fields.get("measurementframe", "")) if v is not None][:dim]
        return self._to_lps(dim) @ (np.transpose(frame) if len(frame) == dim else np.eye(dim))

    def units_mm(self) -> Array:
        return np.array([millimetres(unit) or 1 for unit in self._length_units] or [1.0])

    @cached_property
    def _length_units(self) -> list[str]:
        if units := _quoted(self.fields.get("spaceunits", ""))[:3]:
            for unit in units:
                if unit and not (millimetres(unit) or seconds(unit) or unit in ("pixel", "pixels")):
                    raise InputError(f"its unit {unit!r} is unknown. Write mm, um or nm as its space units.")
            return [unit for unit in units if not seconds(unit)]
        by_axis = self._by_axis(_quoted(self.fields.get("units", "")))
        return [unit for unit, letter in zip(by_axis, self.axes, strict=True) if letter == "S"]

    def _to_lps(self, dim: int) -> Array:
        space = self.fields.get("space", "").lower().replace(" ", "-").replace("_", "-")
        signs = next((signs for start, signs in _TO_LPS.items() if space.startswith(start)), (1, 1, 1))
        return np.diag(signs[:dim] * np.resize(self.units_mm(), dim))

    @cached_property
    def _steps(self) -> list[Array | None]:
        return _vectors(self.fields.get("spacedirections", "")) or [None] * len(self.sizes)

    def _along_axes(self) -> tuple[Array, Array]:
        """Each axis' spacing and first sample, or NaN. A sample is its cell's centre unless it is a node."""
        steps, lows, highs = (
            np.array([word or "nan" for word in self._by_axis(self.fields.get(key, "").split())], float)
            for key in ("spacings", "axismins", "axismaxs")
        )
        centres = self.fields.get("centers", self.fields.get("centerings", ""))
        node = np.array(self._by_axis(centres.lower().split())) == "node"
        steps = np.where(np.isnan(steps), (highs - lows) / np.maximum(np.array(self.sizes) - node, 1), steps)
        return steps, lows + np.nan_to_num(steps, nan=1) / 2 * ~node

    def _by_axis(self, words: list[str]) -> list[str]:
        return (words + [""] * len(self.sizes))[: len(self.sizes)]


def read_header(path: Path) -> Header:
    lines = list(itertools.takewhile(str.strip, header_lines(path)))
    if not lines or not lines[0].startswith("NRRD"):
        raise ValueError("it does not begin with NRRD")
    fields, pairs = {}, {}
    for line in lines:
        if found := re.match(r"([^#:]+):([= ])(.*)", line.encode(errors="replace").decode()):
            if found[2] == "=":
                pairs[found[1]] = found[3].strip()
            else:
                fields[found[1].lower().replace(" ", "")] = found[3].strip()
    return Header(fields, pairs, len(lines) + 1)


def _vectors(text: str) -> list[Array | None]:
    """From ``none (1,0) (0,2)``."""
    found = [np.array(v.split(","), float) if v else None for v in re.findall(r"(?i)\(([^)]*)\)|none", text)]
    return [None if vector is None or np.isnan(vector).all() else vector for vector in found]


def _quoted(text: str) -> list[str]:
    return re.findall(r'"([^"]*)"', text)
