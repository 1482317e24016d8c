"""Loading elastix, and handing it data. No other module imports ITK."""

import contextlib
import functools
import gc
import importlib
import signal
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import is_utf8
from elastix_pipeline.formats.transforms.elastix_files import words
from elastix_pipeline.geometry import Array, Grid, Image, ImageData

_PIXELS: dict[type, str] = {np.uint8: "UC", np.int16: "SS", np.uint16: "US", np.float32: "F", np.float64: "D"}
"""The pixel types that ITK's Python wrapping has, and its codes for them."""
_PLATFORM_THREADS = 0
"""Under ITK's default, TBB, a warp takes four times as long on two threads as on one."""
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
        with warnings.catch_warnings(), _interrupts_held():
            warnings.simplefilter("ignore", DeprecationWarning)
            import itk

            for name in _GENERATED:
                if not _generated(name):
                    getattr(itk, name)
    finally:
        if collecting:
            gc.enable()
    return itk


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Deliver Ctrl-C and SIGTERM after the block. SWIG's set-up would swallow what their handlers raise."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.getsignal(number) for number in numbers if callable(signal.getsignal(number))}
    arrived: list[int] = []
    for number in handlers:
        signal.signal(number, lambda number, frame: arrived.append(number))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])


@functools.cache
def _generated(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(f"itk.{_GENERATED[name][0]}Python")
    except ImportError:
        return None


def itk_class(name: str, types: str = "") -> Any:
    """A class by its name and ITK's code for its template arguments: ``("Mesh", "F2")``.

    Naming it on `itk` would load every library that its own depends on, which for elastix takes ten times
    as long. So that is only the fallback, for an ITK whose generated modules are laid out differently.
    """
    itk = load()
    if found := getattr(_generated(name), _GENERATED[name][1] + name + types, None):
        return found
    return getattr(getattr(itk, name), types) if types else getattr(itk, name)


@contextlib.contextmanager
def thread_count(count: int) -> Iterator[None]:
    """Fix ITK's thread count, which results depend on, and give the caller's back afterwards."""
    threader = itk_class("MultiThreaderBase")
    before = threader.GetGlobalDefaultNumberOfThreads()
    kind_before = threader.GetGlobalDefaultThreader()
    threader.SetGlobalDefaultNumberOfThreads(count)
    if count > 1:
        threader.SetGlobalDefaultThreader(_PLATFORM_THREADS)
    try:
        yield
    finally:
        threader.SetGlobalDefaultThreader(kind_before)
        threader.SetGlobalDefaultNumberOfThreads(before)


def catch_up(method: Any, image: Any) -> None:
    """Put elastix's count of modifications ahead of ITK's, which it does not share.

    Mapping many points runs ITK's count ahead. An image then always seems new, so elastix
    draws other samples.
    """
    for _ in range(image.GetMTime() - method.GetMTime() + 1):
        method.Modified()


def from_itk(image: Any) -> tuple[Array, Grid]:
    """The voxels and grid of a caller's ITK image."""
    itk = load()
    voxels, direction = itk.array_from_image(image), itk.array_from_matrix(image.GetDirection())[:3, :3]
    size = tuple(image.GetBufferedRegion().GetSize())[:3]
    spacing, origin = np.array(image.GetSpacing())[:3], np.array(image.GetOrigin())[:3]
    start = np.array(image.GetBufferedRegion().GetIndex())[:3]
    return voxels, Grid(size, spacing, origin, direction).window(start, size)


def to_itk(data: ImageData) -> Any:
    """An image for a caller who works with ITK."""
    voxels, grid = np.ascontiguousarray(data.channels_last()), data.grid
    voxels = voxels if voxels.dtype.type in _PIXELS else voxels.astype(np.float64)
    image = load().image_from_array(voxels, is_vector=data.channels > 1)
    direction, rest = np.eye(image.GetImageDimension()), image.GetImageDimension() - grid.dim
    direction[: grid.dim, : grid.dim] = grid.direction
    image.SetSpacing([*grid.spacing.tolist(), *[data.interval or 1.0] * rest])
    image.SetOrigin([*grid.origin.tolist(), *[0.0] * rest])
    image.SetDirection(load().matrix_from_array(direction))
    return image


def itk_image(image: Image, dtype: type = np.float32) -> Any:
    dim = image.grid.dim
    voxels: Array = np.ascontiguousarray(image.voxels, dtype)
    view = itk_class("PyBuffer", f"I{_PIXELS[dtype]}{dim}").GetImageViewFromArray(voxels)
    view.SetSpacing(image.grid.spacing.tolist())
    view.SetOrigin(image.grid.origin.tolist())
    matrix = view.GetDirection()
    direction = matrix.GetVnlMatrix().as_matrix()
    for (row, column), value in np.ndenumerate(image.grid.direction):
        direction.put(row, column, float(value))
    view.SetDirection(type(matrix)(direction))
    return view


def parameter_object(maps: Sequence[Mapping[str, Any]]) -> Any:
    parameters = itk_class("ParameterObject").New()
    for own in maps:
        for key, value in own.items():
            if isinstance(value, str) and not is_utf8(value):
                raise InputError(f"{key} is {value}, and elastix takes only UTF-8 names. Rename that path.")
        parameters.AddParameterMap({str(key): words(value) for key, value in own.items()})
    return parameters
