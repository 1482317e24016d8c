"""The one module that talks to elastix. The source is its fixed image, and the target its moving one."""

import contextlib
import functools
import gc
import importlib
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import RegistrationError
from ..formats import replay
from ..formats.elastix_files import resampling_keys, spline_from_map, transform_maps, words
from ..geometry import Affine, Array, Grid, Image, Stack, Transform
from ..geometry.warps import through_samples
from ..spec.parameters import as_given_to_elastix, needs_landmarks
from . import settings
from .history import History
from .scene import Scene

_LINEAR = ("Translation", "Euler", "Similarity", "Affine", "AffineDTI", "AffineLog")
_ADVICE = {
    "Too many samples map outside": "The images barely overlap: start with a 'search' stage, or shorten "
    "MaximumStepLength.",
    "Could not find enough image samples": "The mask is too small: use ImageSampler RandomSparseMask.",
    "less than 4": "An axis is too short to smooth: use fewer resolutions, or 'adapt'.",
}
_PIXELS: dict[type, str] = {np.uint8: "UC", np.int16: "SS", np.uint16: "US", np.float32: "F", np.float64: "D"}
"""The pixel types that ITK's Python wrapping has, and its codes for them."""
_GENERATED = {
    "MultiThreaderBase": ("ITKCommonBase", "itk"),
    "Mesh": ("itkMeshBase", "itk"),
    "PyBuffer": ("itkPyBuffer", "itk"),
    "PyVectorContainer": ("itkPyVectorContainer", "itk"),
    "ParameterObject": ("elxParameterObject", "elastix"),
    "ElastixRegistrationMethod": ("itkElastixRegistrationMethod", "itk"),
    "TransformixFilter": ("itkTransformixFilter", "itk"),
}
"""For each ITK class in use: the module that SWIG generated for it, and the prefix of its names there."""


@functools.cache
def load() -> Any:
    """Import elastix and the little of ITK that it needs. The rest of `itk`, returned, loads when named."""
    collecting = gc.isenabled()
    gc.disable()  # the import makes many objects and no garbage
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import itk

            for name in _GENERATED:
                if not _generated(name):
                    getattr(itk, name)
    finally:
        if collecting:
            gc.enable()
    return itk


@functools.cache
def _generated(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(f"itk.{_GENERATED[name][0]}Python")
    except ImportError:
        return None


def _itk_class(name: str, types: str = "") -> Any:
    """A class by its name and ITK's code for its template arguments: ``("Mesh", "F2")``.

    Naming it on `itk` would load every library that its own depends on, which for elastix takes ten times
    as long. So that is only the fallback, for an ITK whose generated modules are laid out differently.
    """
    itk = load()
    if found := getattr(_generated(name), _GENERATED[name][1] + name + types, None):
        return found
    return getattr(getattr(itk, name), types) if types else getattr(itk, name)


@contextlib.contextmanager
def _threads(count: int) -> Iterator[None]:
    """Fix ITK's thread count, which results depend on, and give the caller's back afterwards."""
    threader = _itk_class("MultiThreaderBase")
    before = threader.GetGlobalDefaultNumberOfThreads()
    threader.SetGlobalDefaultNumberOfThreads(count)
    try:
        yield
    finally:
        threader.SetGlobalDefaultNumberOfThreads(before)


def register(
    scene: Scene,
    start: Transform,
    parameters: Mapping[str, Any],
    seed: int,
    *,
    threads: int = 1,
    history: History | None = None,
) -> Transform:
    """Run one parameter map, and return `start` followed by what it found."""
    history, grid = history or History(), scene.source.grid
    own = as_given_to_elastix(parameters, seed, writing=bool(history.folder))
    replaced = settings.for_mask(own, scene)
    own |= settings.for_images(own, grid.dim) | replaced
    if folder := history.call(_in_words(own, scene), replaced):
        _write_call(folder, scene, start, own, threads)
    with _threads(threads):
        try:
            return _result(_run(scene, start, own, folder), start, grid)
        except (RuntimeError, RegistrationError) as error:
            raise _explained(
                error, replay.read_log(folder) if folder else _log_of(scene, start, own)
            ) from None


def _in_words(own: Mapping[str, Any], scene: Scene) -> str:
    grid, levels = scene.source.grid, own.get("NumberOfResolutions", 3)
    size, spacing = (
        "×".join(f"{value:.3g}" if value < 1000 else f"{value:.0f}" for value in v)
        for v in (grid.size, grid.spacing)
    )
    return (
        f"{own['Transform']} by {' + '.join(words(own['Metric']))}, on {size} voxels of {spacing} {grid.unit}"
        + ", within a mask" * bool(scene.source_mask)
        + f", in {levels} levels" * (levels != 1)
    )


def _write_call(folder: Path, scene: Scene, start: Transform, own: Mapping[str, Any], threads: int) -> None:
    # run.sh works in the call's folder, where a relative name of a file would lead nowhere.
    named = {
        key: str(Path(value).absolute())
        for key, value in own.items()
        if key.endswith("ImageName") and Path(str(value)).is_file()
    }
    initial = transform_maps(start, scene.source.grid) if start.steps else []
    landmarks = scene.landmarks if needs_landmarks(own) else None
    replay.write_call(folder, _inputs(scene), {**own, **named}, initial, landmarks, threads)


def _inputs(scene: Scene) -> dict[str, Image]:
    """The images as elastix takes them, by its names for them."""
    images = {"fixed": scene.source, "moving": scene.target}
    masks = {"fixed_mask": scene.source_mask, "moving_mask": scene.target_mask}
    return {name: i.with_voxels(np.ascontiguousarray(i.voxels, np.float32)) for name, i in images.items()} | {
        name: m.with_voxels(np.ascontiguousarray(m.voxels != 0, np.uint8)) for name, m in masks.items() if m
    }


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
        elif composed and _is_cubic_spline(own) and "TransformParameters" in own:
            found = found.then(spline_from_map(own))
        else:
            return through_samples(_lattice(grid), _transformix(maps, _lattice(grid).points()))
    return found


def _transformix(maps: Sequence[Mapping[str, Any]], points: Array) -> Array:
    dim, index = points.shape[1], load().IT.short_name
    coordinates = points.astype(np.float32).ravel()
    with _threads(1):
        mesh = _itk_class("Mesh", f"F{dim}").New()
        mesh.SetPoints(_itk_class("PyVectorContainer", f"{index}F").vector_container_from_array(coordinates))
        blank = Image(np.zeros((4,) * dim), Grid.regular((4,) * dim))  # transformix insists on an image
        moving = _itk_image(blank)
        transformix = _itk_class("TransformixFilter", f"IF{dim}").New()
        transformix.SetMovingImage(moving)
        onto_blank = resampling_keys(blank.grid)
        transformix.SetTransformParameterObject(_parameter_object([{**own, **onto_blank} for own in maps]))
        transformix.SetInputMesh(mesh)
        transformix.Update()
        mapped = transformix.GetOutputMesh().GetPoints()
        # The public form of this call asks ITK's templates, which are not loaded.
        buffer = _itk_class("PyVectorContainer", f"{index}PF{dim}")._array_view_from_vector_container(mapped)  # noqa: SLF001
        return np.frombuffer(buffer, np.float32).reshape(-1, dim).astype(float)


def from_itk(image: Any) -> tuple[Array, Grid]:
    """The voxels and grid of a caller's ITK image."""
    itk = load()
    voxels, direction = itk.array_from_image(image), itk.array_from_matrix(image.GetDirection())[:3, :3]
    size = tuple(image.GetBufferedRegion().GetSize())[:3]
    spacing, origin = np.array(image.GetSpacing())[:3], np.array(image.GetOrigin())[:3]
    start = np.array(image.GetBufferedRegion().GetIndex())[:3]
    return voxels, Grid(size, spacing, origin, direction).window(start, size)


def to_itk(stack: Stack) -> Any:
    """An image for a caller who works with ITK."""
    voxels, grid = np.ascontiguousarray(stack.channels_last()), stack.grid
    voxels = voxels if voxels.dtype.type in _PIXELS else voxels.astype(np.float64)
    image = load().image_from_array(voxels, is_vector=stack.channels > 1)
    direction, rest = np.eye(image.GetImageDimension()), image.GetImageDimension() - grid.dim
    direction[: grid.dim, : grid.dim] = grid.direction
    image.SetSpacing([*grid.spacing.tolist(), *[1.0] * rest])
    image.SetOrigin([*grid.origin.tolist(), *[0.0] * rest])
    image.SetDirection(load().matrix_from_array(direction))
    return image


def _run(scene: Scene, start: Transform, own: Mapping[str, Any], log_dir: Path | None) -> Any:
    method = _itk_class("ElastixRegistrationMethod", f"IF{scene.source.grid.dim}" * 2).New()
    setters = {
        "fixed": "FixedImage",
        "moving": "MovingImage",
        "fixed_mask": "FixedMask",
        "moving_mask": "MovingMask",
    }
    images = {name: _itk_image(image, image.voxels.dtype.type) for name, image in _inputs(scene).items()}
    for name, image in images.items():
        getattr(method, f"Set{setters[name]}")(image)
    method.SetParameterObject(_parameter_object([own]))
    if start.steps:
        method.SetInitialTransformParameterObject(_parameter_object(transform_maps(start, scene.source.grid)))
    if log_dir:
        method.SetOutputDirectory(str(log_dir))
        method.SetLogToFile(True)
    with _landmarks_given(method, scene.landmarks if needs_landmarks(own) else None):
        method.Update()
    return method


@contextlib.contextmanager
def _landmarks_given(method: Any, landmarks: tuple[Array, Array] | None) -> Iterator[None]:
    """As files, which is the one way that both the point metric and the spline kernel take them."""
    if landmarks is None:
        yield
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        fixed, moving = replay.write_landmarks(Path(folder), landmarks)
        method.SetFixedPointSetFileName(str(fixed))
        method.SetMovingPointSetFileName(str(moving))
        yield


def _log_of(scene: Scene, start: Transform, own: Mapping[str, Any]) -> str:
    """Repeat a failed call with logging on, because only the log holds the cause."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with contextlib.suppress(RuntimeError):
            _run(scene, start, own, Path(folder))
        return replay.read_log(Path(folder))


def _explained(error: Exception, log: str) -> RegistrationError:
    if not isinstance(error, RegistrationError):
        found = re.search(
            r"(?s)(?:Description|ERROR): (.+?)(\n\s*\n|\nError occurred|$)", f"{log}\n\n{error}"
        )
        cause = " ".join(
            re.sub(r"(ITK )?ERROR: |\w+\(0x\w+\): ", "", found[1] if found else str(error)).split()
        )
        advice = next((text for sign, text in _ADVICE.items() if sign in cause), "Check the stage's map.")
        error = RegistrationError(f"elastix stopped: {cause.rstrip('.')}. {advice}")
    error.log = log
    return error


def _result(method: Any, start: Transform, grid: Grid) -> Transform:
    results = method.GetTransformParameterObject()
    found = dict(results.GetParameterMap(results.GetNumberOfParameterMaps() - 1))
    if not np.isfinite(np.array(found["TransformParameters"], float)).all():
        raise RegistrationError("elastix diverged. Shorten MaximumStepLength, or use more samples.")
    if found["HowToCombineTransforms"][0] == "Compose" or not start.steps:
        if _is_linear(found):
            own, corners = method.GetNthTransform(0), grid.corners()
            return start.then(
                Affine.fit(corners, np.array([own.TransformPoint(p) for p in corners.tolist()]))
            )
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


def _itk_image(image: Image, dtype: type = np.float32) -> Any:
    dim = image.grid.dim
    voxels: Array = np.ascontiguousarray(image.voxels, dtype)
    view = _itk_class("PyBuffer", f"I{_PIXELS[dtype]}{dim}").GetImageViewFromArray(voxels)
    view.SetSpacing(image.grid.spacing.tolist())
    view.SetOrigin(image.grid.origin.tolist())
    matrix = view.GetDirection()
    direction = matrix.GetVnlMatrix().as_matrix()
    for (row, column), value in np.ndenumerate(image.grid.direction):
        direction.put(row, column, float(value))
    view.SetDirection(type(matrix)(direction))
    return view


def _parameter_object(maps: Sequence[Mapping[str, Any]]) -> Any:
    parameters = _itk_class("ParameterObject").New()
    for own in maps:
        parameters.AddParameterMap({str(key): words(value) for key, value in own.items()})
    return parameters
