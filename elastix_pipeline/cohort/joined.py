"""What the pairs of one reference add up to: their mean image, a steadied series, and its motion."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from ..datasets.loading import kept_reference
from ..datasets.model import Dataset
from ..datasets.reference import name_of
from ..formats.files import safe_name
from ..formats.image_writing import write_stack
from ..geometry import Array, Stack, Transform
from ..geometry.views import central_views
from ..methods.foreground import subject_points
from ..results import MeanView, Motion, PairResult
from ..storage.entries import Store
from ..storage.keys import make_key
from ..storage.records import load_pair_result
from .products import Product, suffix_for


def mean_views(planes: Sequence[Product], dataset: Dataset) -> list[MeanView]:
    if len(planes) < 2 or not dataset.reference:
        return []
    total, count = 0.0, 0
    for product in planes:
        values = np.load(product.folder / "values.npy").astype(np.float32)
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    reference = kept_reference(dataset.reference).image
    views = central_views(reference.grid)
    ends = np.cumsum([np.prod(view.size) for view in views])
    means = np.split(total / np.maximum(count, 1), ends[:-1], axis=1)
    return [
        MeanView(view, view.grey(reference), *mean.reshape(2, *view.size[::-1]))
        for view, mean in zip(views, means, strict=True)
    ]


def steadied(frames: Sequence[Product], dataset: Dataset, store: Store) -> str:
    """Join the frames into one file, and return its entry. A frame that failed is left empty."""
    assert dataset.reference
    entry = f"products/{make_key([frame.entry for frame in frames], len(dataset.pairs))}"
    series = dataset.pairs[0].images["target"]
    if store.files(entry) is None:
        stack = _joined(frames, series.stack(), dataset, store)
        shutil.rmtree(store.path(entry, ""), ignore_errors=True)
        name = safe_name(name_of(dataset.path)) + suffix_for(series, dataset.reference, stack)
        write_stack(Path(store.path(entry, ""), name), stack, like=dataset.reference.path)
        store.seal(entry)
    return entry


def _joined(frames: Sequence[Product], series: Stack, dataset: Dataset, store: Store) -> Stack:
    first = np.load(frames[0].folder / "values.npy")
    result = load_pair_result(store, frames[0].pair.id, frames[0].result_key)
    assert result and result.source
    voxels = np.zeros((len(dataset.pairs), *first.shape), first.dtype)
    for frame in frames:
        voxels[frame.pair.images["target"].frame] = np.load(frame.folder / "values.npy")
    return replace(series, voxels=voxels, grid=result.source)


def motion(results: Sequence[PairResult], dataset: Dataset, store: Store) -> list[Motion]:
    """Each frame's motion from the reference, about the reference's centre."""
    assert dataset.reference
    reference, found = kept_reference(dataset.reference).image, []
    before: Array | None = None
    for frame, listed in enumerate(results):
        result = load_pair_result(store, listed.id, listed.key)
        if not (result and result.transform and result.source):
            found.append(Motion(frame, listed.status))
            before = None
            continue
        subject = result.source.to_world(reference.grid.to_index(subject_points(reference, None, 12)))
        now = result.transform(subject)
        before = now if frame == 0 else before
        step = None if before is None else float(np.linalg.norm(now - before, axis=1).mean())
        found.append(Motion(frame, listed.status, *_rigid_part(result.transform, result), step))
        before = now
    return found


def _rigid_part(transform: Transform, result: PairResult) -> tuple[tuple[float, ...], tuple[float, ...]]:
    assert result.source
    affine, centre, turn = transform.linearised(result.source), result.source.centre, np.eye(3)
    dim = len(centre)
    turn[:dim, :dim] = linalg.polar(affine.linear)[0]
    degrees = Rotation.from_matrix(turn * np.sign(np.linalg.det(turn))).as_euler("xyz", degrees=True)
    return tuple(degrees[2 * (dim == 2) :].tolist()), tuple((affine(centre) - centre).tolist())
