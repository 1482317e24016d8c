"""Mapping points with transformix, and reading elastix's transforms into ours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from elastix_pipeline.errors import RegistrationError
from elastix_pipeline.formats.transforms.elastix_files import (
    INITIAL_KEYS,
    resampling_keys,
    spline_from_map,
    transform_maps,
    words,
)
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Transform
from elastix_pipeline.geometry.splines import is_cut_off, through_samples

from .library import itk_class, itk_image, load, parameter_object, thread_count

_LINEAR = ("Translation", "Euler", "Similarity", "Affine", "AffineDTI", "AffineLog")


def map_points(transform: Transform, points: Array) -> Array:
    """Take source points to the target with transformix."""
    blank = Grid.regular((4,) * points.shape[1])
    return _transformix(transform_maps(transform, blank), points) if len(points) else points


def from_maps(maps: Sequence[Mapping[str, Any]], grid: Grid) -> Transform:
    """The transform that transformix makes of these maps, over the source's `grid`."""
    found = Transform()
    for own in maps:
        composed = not found.steps or own.get("HowToCombineTransforms", "Compose") == "Compose"
        if composed and _is_linear(own):
            found = found.then(Affine.fit(grid.corners(), _transformix([own], grid.corners())))
            continue
        spline = spline_from_map(own) if _is_cubic_spline(own) and "TransformParameters" in own else None
        if not (composed and spline) or is_cut_off(spline, found(grid.coarse(16).points())):
            return through_samples(_lattice(grid), _transformix(maps, _lattice(grid).points()))
        found = found.then(spline)
    return found


def _transformix(maps: Sequence[Mapping[str, Any]], points: Array) -> Array:
    dim, index = points.shape[1], load().IT.short_name
    coordinates = points.astype(np.float32).ravel()
    with thread_count(1):
        mesh = itk_class("Mesh", f"F{dim}").New()
        mesh.SetPoints(itk_class("PyVectorContainer", f"{index}F").vector_container_from_array(coordinates))
        blank = Image(np.zeros((4,) * dim), Grid.regular((4,) * dim))  # transformix insists on an image
        moving = itk_image(blank)
        transformix = itk_class("TransformixFilter", f"IF{dim}").New()
        transformix.SetMovingImage(moving)
        onto_blank = resampling_keys(blank.grid)
        transformix.SetTransformParameterObject(parameter_object([{**own, **onto_blank} for own in maps]))
        transformix.SetInputMesh(mesh)
        transformix.Update()
        mapped = transformix.GetOutputMesh().GetPoints()
        # The public form of this call asks ITK's templates, which are not loaded.
        buffer = itk_class("PyVectorContainer", f"{index}PF{dim}")._array_view_from_vector_container(mapped)  # noqa: SLF001
        return np.frombuffer(buffer, np.float32).reshape(-1, dim).astype(float)


def last_map(method: Any) -> dict[str, Any]:
    """Return elastix's record of the step that it has just found, without the link to its start."""
    results = method.GetTransformParameterObject()
    found = dict(results.GetParameterMap(results.GetNumberOfParameterMaps() - 1))
    return {key: list(values) for key, values in found.items() if key not in INITIAL_KEYS}


def result_of(method: Any, found: Mapping[str, Any], start: Transform, grid: Grid) -> Transform:
    """Return `start` followed by the step that elastix has just `found`, which `last_map` states."""
    if not np.isfinite(np.array(found["TransformParameters"], float)).all():
        raise RegistrationError("elastix diverged. Shorten MaximumStepLength, or use more samples.")
    if found["HowToCombineTransforms"][0] == "Compose" or not start.steps:
        if _is_linear(found):
            own, corners = method.GetNthTransform(0), grid.corners()
            moved = np.array([own.TransformPoint(p) for p in corners.tolist()])
            return start.then(Affine.fit(corners, moved))
        if _is_cubic_spline(found):
            return start.then(spline_from_map(found))
    whole, lattice = method.GetCombinationTransform(), _lattice(grid)
    return through_samples(lattice, np.array([whole.TransformPoint(p) for p in lattice.points().tolist()]))


def _lattice(grid: Grid) -> Grid:
    """Where a transform that is neither linear nor a cubic B-spline is sampled."""
    return grid.coarse(256 if grid.dim == 2 else 64)


def _is_linear(found: Mapping[str, Any]) -> bool:
    return words(found["Transform"])[0].removesuffix("Transform") in _LINEAR


def _is_cubic_spline(found: Mapping[str, Any]) -> bool:
    kind, order = words(found["Transform"]), words(found.get("BSplineTransformSplineOrder", 3))
    cyclic = words(found.get("UseCyclicTransform")) == ["true"]
    return kind in (["BSplineTransform"], ["RecursiveBSplineTransform"]) and order == ["3"] and not cyclic
