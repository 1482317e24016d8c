"""What the pairs of one reference add up to: their mean image, a motion-corrected series, and its motion."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from elastix_pipeline.datasets.loading import shared_reference
from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.datasets.reference import name_of
from elastix_pipeline.geometry import Array, Stack, Transform
from elastix_pipeline.imaging.foreground import subject_points
from elastix_pipeline.imaging.planes import central_planes
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.images.writing import write_stack
from elastix_pipeline.results import MeanPlane, Motion, PairResult
from elastix_pipeline.runner.outputs import Output, suffix_for
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.storage.keys import make_key
from elastix_pipeline.runner.storage.records import load_pair_result


def mean_planes(planes: Sequence[Output], dataset: Dataset) -> list[MeanPlane]:
    if len(planes) < 2 or not dataset.reference:
        return []
    total, count = 0.0, 0
    for output in planes:
        values = np.load(output.folder / "values.npy").astype(np.float32)
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    reference = shared_reference(dataset.reference).image
    planes_through = central_planes(reference.grid)
    ends = np.cumsum([np.prod(plane.size) for plane in planes_through])
    means = np.split(total / np.maximum(count, 1), ends[:-1], axis=1)
    return [
        MeanPlane(plane, plane.grey(reference), *mean.reshape(2, *plane.size[::-1]))
        for plane, mean in zip(planes_through, means, strict=True)
    ]


def motion_corrected(frames: Sequence[Output], dataset: Dataset, store: Store) -> str:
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


def _joined(frames: Sequence[Output], series: Stack, dataset: Dataset, store: Store) -> Stack:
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
    reference, found = shared_reference(dataset.reference).image, []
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
