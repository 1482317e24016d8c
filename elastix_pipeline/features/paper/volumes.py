"""volumes.csv: the size of each region, counted on the subject's own grid."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elastix_pipeline.formats.label_names import read_label_names
from elastix_pipeline.formats.text.tables import csv_text
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.resampling import resampled
from elastix_pipeline.geometry.worlds import mm_per_unit

log = logging.getLogger(__name__)
_CUT_OFF = 0.01
"""The share of a region that may lie beyond the scan without a warning."""
_TRIED_VOXELS = 200_000


@dataclass(frozen=True)
class Regions:
    """One subject's."""

    voxels: list[tuple[int, int]]
    """Each label, with its count."""
    voxel_volume: float
    unit: str
    cut_off: list[int]
    """The labels that reach beyond the subject's scan."""


def counted(labels: Image, expected: Iterable[int] = (), cut_off: Iterable[int] = ()) -> Regions:
    """An `expected` label that is absent has no voxels, so that subjects have the same rows."""
    counts, grid = Counter(dict.fromkeys(expected, 0)), labels.grid
    counts.update(_counts(labels.voxels))
    size = mm_per_unit(grid)
    unit = f"{grid.unit} of {size:.4g} mm" if size and not grid.in_mm else grid.unit
    return Regions(sorted(counts.items()), float(abs(np.linalg.det(grid.matrix))), unit, sorted(cut_off))


def carried(labels: Image, onto: Grid, back: Transform, forth: Transform) -> Regions:
    """The source's labels as they lie on the target's grid. `back` leads from there to the source."""
    inside = np.flatnonzero(labels.voxels)
    tried = np.random.default_rng(0).choice(inside, min(len(inside), _TRIED_VOXELS), replace=False)
    index = np.column_stack(np.unravel_index(tried, labels.grid.shape)[::-1])
    values = labels.voxels.flat[tried]
    whole, beyond = _counts(values), _counts(values[~onto.contains(forth(labels.grid.to_world(index)))])
    cut_off = [label for label, count in beyond.items() if count > _CUT_OFF * whole[label]]
    return counted(resampled(labels, onto, back, nearest=True), _counts(labels.voxels), cut_off)


def _counts(voxels: Array) -> dict[int, int]:
    labels, counts = np.unique(voxels[voxels != 0], return_counts=True)
    return dict(zip(map(int, labels), map(int, counts), strict=True))


def volumes_text(subjects: Mapping[str, Regions], table: str | None) -> str:
    """`table` is the file that names the labels."""
    labels = sorted({label for regions in subjects.values() for label, _ in regions.voxels})
    names = _names(labels, Path(table)) if table else {}
    if len(units := sorted({regions.unit for regions in subjects.values()})) > 1:
        log.warning(
            "volumes.csv: the subjects' units differ (%s), so their volumes do not compare.", _listed(units)
        )
    if cut := [f"{name} ({_listed(each.cut_off)})" for name, each in subjects.items() if each.cut_off]:
        log.warning("volumes.csv: labels reach beyond the scan, and count only in part: %s.", _listed(cut))
    rows = [
        (name, label, names.get(label), count, float(f"{count * regions.voxel_volume:.7g}"))
        for name, regions in subjects.items()
        for label, count in regions.voxels
    ]
    return csv_text(("id", "label", "name", "voxels", "volume"), rows)


def _names(labels: list[int], table: Path) -> dict[int, str]:
    names = read_label_names(table)
    if unnamed := [label for label in labels if label not in names]:
        log.warning("%s: it has no name for label %s. Is it these labels' table?", table, _listed(unnamed))
    if twice := [label for label in labels if len(names.get(label, ())) > 1]:
        log.warning("%s: it has several names for label %s, and the first is used.", table, _listed(twice))
    return {label: given[0] for label, given in names.items()}


def _listed(items: list[int] | list[str]) -> str:
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
