"""The one module that talks to elastix. The source is its fixed image, and the target its moving one."""

import contextlib
import functools
import gc
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ..errors import RegistrationError
from ..formats.elastix_files import spline_from_map, transform_maps, words
from ..geometry import Affine, Array, Grid, Image, Spline, Transform
from .scene import Scene

_LINEAR = ("Translation", "Euler", "Similarity", "Affine", "AffineDTI", "AffineLog")
_ADVICE = {
    "Too many samples map outside": "The images barely overlap: start with a 'search' stage, or shorten "
    "MaximumStepLength.",
    "Could not find enough image samples": "The mask is too small: use ImageSampler RandomSparseMask.",
    "less than 4": "An axis is too short to smooth: use fewer resolutions, or 'adapt'.",
}


@functools.cache
def load() -> Any:
    """Import ITK with elastix, which takes seconds."""
    import itkConfig

    collecting, factories = gc.isenabled(), itkConfig.DefaultFactoryLoading
    gc.disable()  # the import makes millions of objects and no garbage
    itkConfig.DefaultFactoryLoading = False  # file readers and FFTs, which are not used here
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            import itk

            itk.ElastixRegistrationMethod, itk.PyBuffer  # noqa: B018 - naming them loads them
    finally:
        itkConfig.DefaultFactoryLoading = factories
        if collecting:
            gc.enable()
    return itk


@contextlib.contextmanager
def _one_thread() -> Iterator[Any]:
    """ITK on one thread, because results depend on the thread count."""
    itk = load()
    before = itk.MultiThreaderBase.GetGlobalDefaultNumberOfThreads()
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(1)
    try:
        yield itk
    finally:
        itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(before)


def register(scene: Scene, start: Transform, parameters: Mapping[str, Any], seed: int) -> Transform:
    """Run one parameter map, and return `start` followed by what it found."""
    settings = _complete(scene, parameters, seed)
    with _one_thread() as itk:
        try:
            method = _run(itk, scene, start, settings, None)
        except RuntimeError as error:
            raise RegistrationError(_explain(itk, scene, start, settings, error)) from None
        return _result(method, start, scene.source.grid)


def map_points(transform: Transform, points: Array) -> Array:
    """Take source points to the target with transformix."""
    if not len(points):
        return points
    dim = points.shape[1]
    with _one_thread() as itk:
        mesh = itk.Mesh[itk.F, dim].New()
        mesh.SetPoints(itk.vector_container_from_array(points.astype(np.float32).ravel()))
        blank = Image(np.zeros((4,) * dim), Grid.regular((4,) * dim))  # transformix insists on an image
        moving = _itk_image(itk, blank)
        transformix = itk.TransformixFilter[type(moving)].New()
        transformix.SetMovingImage(moving)
        transformix.SetTransformParameterObject(_parameter_object(itk, transform_maps(transform, blank.grid)))
        transformix.SetInputMesh(mesh)
        transformix.Update()
        return itk.array_from_vector_container(transformix.GetOutputMesh().GetPoints()).astype(float)


def from_itk(image: Any) -> tuple[Array, Grid]:
    """The voxels and grid of a caller's ITK image."""
    itk = load()
    voxels, direction = itk.array_from_image(image), itk.array_from_matrix(image.GetDirection())[:3, :3]
    size = tuple(image.GetBufferedRegion().GetSize())[:3]
    spacing, origin = np.array(image.GetSpacing())[:3], np.array(image.GetOrigin())[:3]
    start = np.array(image.GetBufferedRegion().GetIndex())[:3]
    return voxels, Grid(size, spacing, origin, direction).window(start, size)


def to_itk(image: Image) -> Any:
    kinds = (np.uint8, np.int16, np.uint16, np.float32)  # the ones that ITK's Python wrapping has
    return _itk_image(load(), image, image.voxels.dtype.type if image.voxels.dtype in kinds else np.float64)


def _complete(scene: Scene, parameters: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """The map, with the settings that the pipeline owns and those that suit this pair."""
    dim, levels = scene.source.grid.dim, parameters.get("NumberOfResolutions", 3)
    settings = {"RandomSeed": seed, "Registration": "MultiResolutionRegistration", **parameters}
    for key, value in parameters.items():
        if key.startswith("Write") and isinstance(value, bool):
            settings[key] = False
        elif re.search("Pyramid.*Schedule", key) and len(words(value)) == levels:
            settings[key] = [word for word in words(value) for _ in range(dim)]
    for side in ("Fixed", "Moving"):
        settings |= {f"{side}InternalImagePixelType": "float", f"{side}ImageDimension": dim}
    mask = scene.source_mask
    if mask and settings.get("ImageSampler") in ("Random", "RandomCoordinate"):
        # These draw from the mask's bounding box, and give up when nine draws in ten miss.
        box = ndimage.find_objects((mask.voxels != 0).view(np.uint8))[0]
        if np.mean(mask.voxels[box] != 0) < 0.25:
            settings["ImageSampler"] = "RandomSparseMask"
    unused = {"ResampleInterpolator": "FinalLinearInterpolator", "Resampler": "DefaultResampler"}
    return settings | unused | {"WriteResultImage": False, "UseDirectionCosines": True}


def _run(itk: Any, scene: Scene, start: Transform, settings: Mapping[str, Any], log_dir: str | None) -> Any:
    fixed, moving = _itk_image(itk, scene.source), _itk_image(itk, scene.target)
    masks = [
        m and _itk_image(itk, m.with_voxels(m.voxels != 0), np.uint8)
        for m in (scene.source_mask, scene.target_mask)
    ]
    method = itk.ElastixRegistrationMethod[type(fixed), type(moving)].New()
    method.SetFixedImage(fixed)
    method.SetMovingImage(moving)
    for mask, use in zip(masks, (method.SetFixedMask, method.SetMovingMask), strict=True):
        if mask is not None:
            use(mask)
    method.SetParameterObject(_parameter_object(itk, [settings]))
    if start.steps:
        method.SetInitialTransformParameterObject(
            _parameter_object(itk, transform_maps(start, scene.source.grid))
        )
    if log_dir:
        method.SetOutputDirectory(log_dir)
        method.SetLogToFile(True)
    method.Update()
    return method


def _explain(itk: Any, scene: Scene, start: Transform, settings: Mapping[str, Any], error: Exception) -> str:
    """Repeat a failed run with logging on, because only the log holds the cause."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with contextlib.suppress(RuntimeError):
            _run(itk, scene, start, settings, folder)
        log = "".join(file.read_text("utf-8", "replace") for file in Path(folder).glob("*.log"))
    causes = re.findall(r"Description: (.+)", log) or re.findall(r"ERROR: (.+)", log + str(error))
    cause = re.sub(r"ITK ERROR: |\w+\(0x\w+\): ", "", causes[0] if causes else str(error)).strip()
    advice = next((text for sign, text in _ADVICE.items() if sign in cause), "Check the stage's map.")
    return f"elastix stopped: {cause.rstrip('.')}. {advice}"


def _result(method: Any, start: Transform, grid: Grid) -> Transform:
    results = method.GetTransformParameterObject()
    found = dict(results.GetParameterMap(results.GetNumberOfParameterMaps() - 1))
    if not np.isfinite(np.array(found["TransformParameters"], float)).all():
        raise RegistrationError("elastix diverged. Shorten MaximumStepLength, or use more samples.")
    kind = found["Transform"][0].removesuffix("Transform")
    if found["HowToCombineTransforms"][0] == "Compose" or not start.steps:
        if kind in _LINEAR:
            own, corners = method.GetNthTransform(0), grid.corners()
            return start.then(
                Affine.fit(corners, np.array([own.TransformPoint(p) for p in corners.tolist()]))
            )
        if kind in ("BSpline", "RecursiveBSpline") and found["BSplineTransformSplineOrder"][0] == "3":
            return start.then(spline_from_map(found))
    return _sampled(method.GetCombinationTransform(), grid)


def _sampled(combination: Any, grid: Grid) -> Transform:
    """Any other elastix transform, as an affine after a cubic spline through its values on a lattice."""
    lattice = grid.coarse(256 if grid.dim == 2 else 64)
    points = lattice.points()
    moved = np.array([combination.TransformPoint(p) for p in points.tolist()])
    affine = Affine.fit(points, moved)
    rest = (affine.inverse()(moved) - points).T.reshape(grid.dim, *lattice.shape)
    if np.abs(rest).max() < 1e-6:
        return Transform((affine,))
    padded = np.pad(rest, [(0, 0)] + [(2, 2)] * grid.dim, mode="edge")
    lattice = lattice.window(np.full(grid.dim, -2), np.array(lattice.size) + 4)
    return Transform((Spline.fading(lattice, np.array([ndimage.spline_filter(c) for c in padded])), affine))


def _itk_image(itk: Any, image: Image, dtype: type = np.float32) -> Any:
    view = itk.image_view_from_array(np.ascontiguousarray(image.voxels, dtype))
    view.SetSpacing(image.grid.spacing.tolist())
    view.SetOrigin(image.grid.origin.tolist())
    view.SetDirection(itk.matrix_from_array(np.ascontiguousarray(image.grid.direction)))
    return view


def _parameter_object(itk: Any, maps: Sequence[Mapping[str, Any]]) -> Any:
    parameters = itk.ParameterObject.New()
    for settings in maps:
        parameters.AddParameterMap({key: words(value) for key, value in settings.items()})
    return parameters
