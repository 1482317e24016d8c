"""One call of elastix: its inputs, its record, and the cause if it stops."""

import contextlib
import functools
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import Call
from elastix_pipeline.core.spec.parameters import (
    as_given_to_elastix,
    needs_landmarks,
    needs_program,
    takes_features,
    useful_threads,
)
from elastix_pipeline.errors import RegistrationError
from elastix_pipeline.formats.files import in_utf8
from elastix_pipeline.formats.transforms import replay
from elastix_pipeline.formats.transforms.elastix_files import transform_maps
from elastix_pipeline.geometry import Array, Grid, Image, Transform

from . import program, sampling
from .history import History
from .library import catch_up, itk_class, itk_image, parameter_object, thread_count
from .record import as_record
from .terms import with_terms
from .transformix import from_maps, last_map, result_of

Maps = list[dict[str, Any]]
"""A transform as elastix states it: a parameter map for each step."""
_ADVICE = {
    "Too many samples map outside": "The images barely overlap: start with a 'search' stage, or shorten "
    "MaximumStepLength.",
    "Could not find enough image samples": "The mask is too small: use ImageSampler RandomSparseMask.",
    "less than 4": "An axis is too short to smooth: use fewer resolutions, or 'adapt'.",
}
_SETTERS = {
    "fixed": "FixedImage",
    "moving": "MovingImage",
    "fixed_mask": "FixedMask",
    "moving_mask": "MovingMask",
}


class _Inputs(NamedTuple):
    images: dict[str, list[Image]]
    """By elastix's name for their role, in the order of the metrics."""
    landmarks: tuple[Array, Array] | None


def register(
    pair: ImagePair,
    start: Transform,
    parameters: Mapping[str, Any],
    seed: int,
    *,
    threads: int = 1,
    history: History | None = None,
) -> Transform:
    """Run one parameter map, and return `start` followed by what it found."""
    history = history or History()
    grid = pair.source.grid
    elastix_map = as_given_to_elastix(
        parameters, seed, writing=bool(history.folder) or needs_program(parameters)
    )
    replaced = sampling.for_mask(elastix_map, pair)
    elastix_map |= sampling.for_images(elastix_map, grid.dim) | replaced
    return _call(pair, start, _maps_of(start, grid), elastix_map, replaced, threads, history)[0]


def register_verbatim(
    pair: ImagePair,
    start: Transform,
    start_maps: Maps,
    parameters: Mapping[str, Any],
    *,
    seed: int,
    threads: int,
    history: History,
) -> tuple[Transform, Maps]:
    """Run a map as it is written. Return the whole transform, and elastix's own record of that.

    `start_maps` is such a record of `start`, if there is one. Our form of a transform differs from
    elastix's in the last digit, and a B-spline's stochastic descent can grow that to pixels.
    """
    grid = pair.source.grid
    elastix_map = as_given_to_elastix(
        parameters, seed, writing=bool(history.folder) or needs_program(parameters)
    )
    elastix_map |= {"FixedImageDimension": grid.dim, "MovingImageDimension": grid.dim}
    initial = start_maps or _maps_of(start, grid)
    transform, last_step = _call(pair, start, initial, elastix_map, {}, threads, history)
    return transform, [*initial, last_step]


def _maps_of(transform: Transform, grid: Grid) -> Maps:
    return transform_maps(transform, grid) if transform.steps else []


def _call(
    pair: ImagePair,
    start: Transform,
    initial: Maps,
    elastix_map: Mapping[str, Any],
    replaced: Mapping[str, Any],
    threads: int,
    history: History,
) -> tuple[Transform, dict[str, Any]]:
    """Return the whole transform, and elastix's record of its last step. `initial` states `start`.

    If elastix stops or its result is useless, the cause is raised from its log.
    """
    grid = pair.source.grid
    threads = useful_threads(elastix_map, threads)
    by_program = needs_program(elastix_map)
    record = as_record(elastix_map, grid, program.version() if by_program else version())
    folder = history.call(_in_words(record, pair), replaced, record)
    elastix_map, pairs = with_terms(elastix_map, pair)
    inputs = _Inputs(_images(pairs, elastix_map), pair.landmarks if needs_landmarks(elastix_map) else None)
    with thread_count(threads), contextlib.ExitStack() as stack:
        if by_program and not folder:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "call"
        arguments = _write_call(folder, inputs, initial, elastix_map, threads) if folder else []
        try:
            if by_program and folder:
                last_step = program.run(folder, arguments)
                return from_maps([*initial, last_step], grid), last_step
            method = _run(inputs, initial, elastix_map, folder)
            last_step = last_map(method)
            return result_of(method, last_step, start, grid), last_step
        except (RuntimeError, RegistrationError) as error:
            raise _explained(
                error, replay.read_log(folder) if folder else _log_of(inputs, initial, elastix_map)
            ) from None
        finally:
            if folder:
                replay.require_whole(folder)


@functools.cache
def version() -> str:
    """elastix tells it only in a log, so it is given a call with nothing to do."""
    image = Image(np.eye(4), Grid.regular((4, 4)))
    idle = {
        "Transform": "TranslationTransform",
        "Metric": "AdvancedMeanSquares",
        "Optimizer": "StandardGradientDescent",
        "ImageSampler": "Full",
        "NumberOfResolutions": 1,
        "MaximumNumberOfIterations": 0,
    }
    with thread_count(1), contextlib.suppress(OSError):
        inputs = _Inputs(_images([ImagePair(image, image)], idle), landmarks=None)
        log = _log_of(inputs, [], as_given_to_elastix(idle, 0, writing=False))
        if found := re.search(r"(?i)elastix version: *(\S+)", log):
            return found[1]
    return ""


def _in_words(record: Call, pair: ImagePair) -> str:
    grid = pair.source.grid
    text = f"{record.transform} by {' + '.join(record.metrics)}, "
    text += f"on {_by_axis(grid.size)} voxels of {_by_axis(grid.spacing)} {grid.unit}"
    if pair.source_mask:
        text += ", within a mask"
    if pair.channels:
        text += f", for {len(pair.by_channel)} channels"
    if pair.guides:
        text += f", with {len(pair.guides)} guide layer(s)"
    if record.levels != 1:
        text += f", in {record.levels} levels"
    return text


def _by_axis(values: Iterable[float]) -> str:
    return "×".join(f"{value:.3g}" if value < 1000 else f"{value:.0f}" for value in values)


def _write_call(
    folder: Path, inputs: _Inputs, initial: Maps, elastix_map: Mapping[str, Any], threads: int
) -> list[str]:
    # run.sh works in the call's folder, where a relative name of a file would lead nowhere.
    named = {
        key: str(Path(value).absolute())
        for key, value in elastix_map.items()
        if key.endswith("ImageName") and Path(str(value)).is_file()
    }
    return replay.write_call(
        folder, inputs.images, {**elastix_map, **named}, initial, inputs.landmarks, threads
    )


def _images(pairs: Sequence[ImagePair], elastix_map: Mapping[str, Any]) -> dict[str, list[Image]]:
    """Return the images as elastix takes them, by its names for them. If any has a mask, all get one."""
    images = {
        "fixed": [_as_floats(pair.source) for pair in pairs],
        "moving": [_as_floats(pair.target) for pair in pairs],
    }
    masked = pairs[:1] if takes_features(elastix_map) else pairs
    if any(pair.source_mask for pair in masked):
        images["fixed_mask"] = [_as_bytes(pair.source_mask, pair.source) for pair in masked]
    if any(pair.target_mask for pair in masked):
        images["moving_mask"] = [_as_bytes(pair.target_mask, pair.target) for pair in masked]
    return images


def _as_floats(image: Image) -> Image:
    return image.with_voxels(np.ascontiguousarray(image.voxels, np.float32))


def _as_bytes(mask: Image | None, image: Image) -> Image:
    if mask is None:
        return image.with_voxels(np.ones(image.grid.shape, np.uint8))
    return mask.with_voxels(np.ascontiguousarray(mask.voxels != 0, np.uint8))


def _run(inputs: _Inputs, initial: Maps, elastix_map: Mapping[str, Any], log_dir: Path | None) -> Any:
    method = itk_class("ElastixRegistrationMethod", f"IF{inputs.images['fixed'][0].grid.dim}" * 2).New()
    views = []  # elastix does not keep their voxels alive
    for name, images in inputs.images.items():
        for at, image in enumerate(images):
            views.append(itk_image(image, image.voxels.dtype.type))
            getattr(method, ("Add" if at else "Set") + _SETTERS[name])(views[-1])
            catch_up(method, views[-1])
    method.SetParameterObject(parameter_object([elastix_map]))
    if initial:
        method.SetInitialTransformParameterObject(parameter_object(initial))
    with (
        _landmarks_given(method, inputs.landmarks),
        in_utf8(log_dir or Path()) as name,
    ):
        if log_dir:
            method.SetOutputDirectory(name)
            method.SetLogToFile(True)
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


def _log_of(inputs: _Inputs, initial: Maps, elastix_map: Mapping[str, Any]) -> str:
    """Repeat a failed call with logging on, because only the log holds the cause."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with contextlib.suppress(RuntimeError):
            _run(inputs, initial, elastix_map, Path(folder))
        return replay.read_log(Path(folder))


def _explained(error: Exception, log: str) -> RegistrationError:
    if not isinstance(error, RegistrationError):
        pattern = r"(?s)(?:Description|ERROR): (.+?)(\n\s*\n|\nError occurred|$)"
        found = re.search(pattern, f"{log}\n\n{error}")
        said = found[1] if found else str(error)
        cause = " ".join(re.sub(r"(ITK )?ERROR: |\w+\(0x\w+\): ", "", said).split())
        advice = next((text for sign, text in _ADVICE.items() if sign in cause), "Check the stage's map.")
        error = RegistrationError(f"elastix stopped: {cause.rstrip('.')}. {advice}")
    error.log = log
    return error
