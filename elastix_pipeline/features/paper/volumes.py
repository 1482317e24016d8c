"""volumes.csv: each region's size on the subject's own grid, and its mean log-Jacobian."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.model import Covariates
from elastix_pipeline.core.methods.imaging.foreground import bounds
from elastix_pipeline.formats.label_names import read_label_names
from elastix_pipeline.formats.text.tables import as_written, csv_text
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.fields import log_jacobian
from elastix_pipeline.geometry.resampling import resampled
from elastix_pipeline.geometry.shrinking import cropped
from elastix_pipeline.geometry.worlds import mm_per_unit

log = logging.getLogger(__name__)
_CUT_OFF = 0.01
"""The share of a region that may lie beyond the scan without a warning."""
_TRIED_VOXELS = 200_000
_COLUMNS = ("id", "label", "name", "voxels", "volume", "mean_logjacobian", "folded_voxels")


@dataclass(frozen=True)
class VolumeChange:
    """What a warp does to one of the source's regions."""

    label: int
    mean_logjacobian: float | None
    """Over the voxels that do not fold, if there are any."""
    folded_voxels: int


@dataclass(frozen=True)
class Regions:
    """One subject's."""

    voxels: list[tuple[int, int]]
    """Each label, with its count."""
    voxel_volume: float
    unit: str
    cut_off: list[int]
    """The labels that reach beyond the subject's scan."""
    changes: tuple[VolumeChange, ...] = ()
    """There are none without a warp, since no local change was then measured, and none for fused labels."""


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
    regions = counted(resampled(labels, onto, back, nearest=True), _counts(labels.voxels), cut_off)
    return replace(regions, changes=volume_changes(labels, forth))


def volume_changes(labels: Image, transform: Transform) -> tuple[VolumeChange, ...]:
    """Return the warp's mean log-Jacobian over each of the source's labels but 0, on the labels' own grid."""
    if not transform.deforms or not labels.voxels.any():
        return ()
    labels = cropped(labels, *bounds(labels.voxels != 0))
    inside = labels.voxels != 0
    values = log_jacobian(transform, labels.grid).voxels[inside]
    present, places, counts = np.unique(labels.voxels[inside], return_inverse=True, return_counts=True)
    sums = np.bincount(places, np.nan_to_num(values))
    folds = np.bincount(places, np.isnan(values))
    changes = []
    for label, count, total, folded in zip(present, counts, sums, folds, strict=True):
        mean = float(f"{total / (count - folded):.6g}") if folded < count else None
        changes.append(VolumeChange(int(label), mean, int(folded)))
    return tuple(changes)


def _counts(voxels: Array) -> dict[int, int]:
    labels, counts = np.unique(voxels[voxels != 0], return_counts=True)
    return dict(zip(map(int, labels), map(int, counts), strict=True))


def volumes_text(subjects: Mapping[str, Regions], table: str | None, covariates: Covariates) -> str:
    """`table` is the file that names the labels."""
    labels = sorted({label for regions in subjects.values() for label, _ in regions.voxels})
    names = _names(labels, Path(table)) if table else {}
    if len(units := sorted({regions.unit for regions in subjects.values()})) > 1:
        log.warning(
            "volumes.csv: the subjects' units differ (%s), so their volumes do not compare.", _listed(units)
        )
    if cut := [f"{name} ({_listed(each.cut_off)})" for name, each in subjects.items() if each.cut_off]:
        log.warning("volumes.csv: labels reach beyond the scan, and count only in part: %s.", _listed(cut))
    _warn_of_folds(subjects)
    rows = []
    for name, regions in subjects.items():
        changes = {each.label: (each.mean_logjacobian, each.folded_voxels) for each in regions.changes}
        cells = [as_written(cell) for cell in covariates.cells.get(name, ())]
        for label, count in regions.voxels:
            volume = float(f"{count * regions.voxel_volume:.7g}")
            change = changes.get(label, (None, None))
            rows.append((name, label, names.get(label), count, volume, *change, *cells))
    return csv_text(_header(covariates.titles), rows)


def _header(titles: Sequence[str]) -> list[str]:
    """Return our columns and then the manifest's. A title that is taken, in any case, gets a prefix.

    >>> _header(["Age", "Volume"])[-2:]
    ['Age', 'manifest_Volume']
    """
    header = list(_COLUMNS)
    for title in titles:
        column = title
        while column.lower() in map(str.lower, header):
            column = f"manifest_{column}"
        header.append(column)
    return header


def _warn_of_folds(subjects: Mapping[str, Regions]) -> None:
    folded = []
    for name, regions in subjects.items():
        if labels := [change.label for change in regions.changes if change.folded_voxels]:
            folded.append(f"{name} ({_listed(labels)})")
    if folded:
        log.warning(
            "volumes.csv: the warp folds within labels, whose mean_logjacobian leaves those voxels out: %s.",
            _listed(folded),
        )


def _names(labels: list[int], table: Path) -> dict[int, str]:
    names = read_label_names(table)
    if unnamed := [label for label in labels if label not in names]:
        log.warning("%s: it has no name for label %s. Is it these labels' table?", table, _listed(unnamed))
    if twice := [label for label in labels if len(names.get(label, ())) > 1]:
        log.warning("%s: it has several names for label %s, and the first is used.", table, _listed(twice))
    return {label: given[0] for label, given in names.items()}


def _listed(items: list[int] | list[str]) -> str:
    return ", ".join(map(str, items[:5])) + (f" and {len(items) - 5} more" if len(items) > 5 else "")
