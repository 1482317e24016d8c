"""A transform as files that other programs read. All of them resample the target onto the source."""

import functools
import hashlib
import logging
from collections.abc import Collection
from pathlib import Path
from typing import Literal, get_args

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images import metaimage, simple_itk
from elastix_pipeline.formats.images.imagej import imagej_spacing
from elastix_pipeline.formats.images.simple_itk import to_simple_itk
from elastix_pipeline.formats.writing import replacing, write_text
from elastix_pipeline.geometry import Affine, Array, Grid, Spline, Transform
from elastix_pipeline.geometry.fields import displacements
from elastix_pipeline.geometry.points import measured_in
from elastix_pipeline.geometry.splines import as_one_spline

from . import fsl
from .elastix_files import INITIAL_KEYS, parameter_text, transform_maps
from .itk_h5 import write_h5
from .itk_transforms import in_itk
from .lta import write_lta
from .matrices import matrix_text

log = logging.getLogger(__name__)
ExportFormat = Literal["elastix", "itk", "field", "ants", "matrix", "fsl", "freesurfer"]
_ONLY_LINEAR = ("matrix", "freesurfer")
_ONLY_3D = ("fsl", "freesurfer")
USES = {
    "transform.h5": "ANTs: antsApplyTransforms -i TARGET -r SOURCE -t transform.h5 -o OUT",
    "flirt.mat": "FSL: flirt -in TARGET -ref SOURCE -applyxfm -init flirt.mat -out OUT",
    "fnirt.nii.gz": "FSL: applywarp --in=TARGET --ref=SOURCE --warp=fnirt.nii.gz --rel --out=OUT",
    "transform.lta": "FreeSurfer: mri_vol2vol --mov TARGET --targ SOURCE --lta transform.lta --o OUT",
}
"""The line of geometry.txt for each of these files. Without a record, it shows that we wrote the file."""


def export(
    folder: Path,
    transform: Transform,
    source: Grid,
    target: Grid,
    fill: float,
    order: int = 1,
    formats: Collection[str] | None = None,
) -> None:
    """Write it in these `formats`, or else in all that can hold it.

    transformix is told to interpolate at that `order`, and to put `fill` outside the target.
    """
    formats = _checked_formats(formats, transform, source.dim)
    itk_source, itk_target = in_itk(source), in_itk(target)
    restated = transform.restated(source=(source, itk_source), target=(target, itk_target))
    shifts = functools.cache(lambda: displacements(restated, itk_source))

    matrix = plain_matrix(transform, source, target)
    if "matrix" in formats and matrix is not None:
        write_text(folder / "matrix.txt", matrix_text(matrix))
    if "itk" in formats:
        write_itk_transform(folder / "transform.tfm", transform, source, target)
    if "elastix" in formats:
        resampling = {"DefaultPixelValue": fill, "FinalBSplineInterpolationOrder": order}
        _write_chain(folder, restated, itk_source, resampling)
    if "field" in formats:
        metaimage.write_vectors(folder / "displacement.mha", shifts(), itk_source)
    if "ants" in formats:
        write_h5(folder / "transform.h5", transform, source, target, shifts())
    if "fsl" in formats and transform.is_linear:
        fsl.write_flirt(folder / "flirt.mat", transform, source, target)
    elif "fsl" in formats:
        fsl.write_fnirt(folder / "fnirt.nii.gz", shifts(), source, target, (itk_source, itk_target))
    if "freesurfer" in formats:
        write_lta(folder / "transform.lta", transform, source, target)
    text = _geometry_text({"source": (source, itk_source), "target": (target, itk_target)})
    text += "".join(f"{line}\n" for name, line in USES.items() if (folder / name).exists())
    write_text(folder / "geometry.txt", text)


def _checked_formats(asked: Collection[str] | None, transform: Transform, dim: int) -> Collection[str]:
    """Return the formats to write. Raises InputError for one that is unknown or cannot hold the transform."""
    known = get_args(ExportFormat)
    obstacles: dict[str, str] = {}
    if not transform.is_linear:
        obstacles |= dict.fromkeys(_ONLY_LINEAR, "holds only a linear transform, and this is a warp")
    if dim != 3:
        obstacles |= dict.fromkeys(_ONLY_3D, "is for 3D images, and these are 2D")
    possible = [name for name in known if name not in obstacles]
    if asked is None:
        return possible

    remedy = f"Choose among {', '.join(possible)}."
    if not asked:
        raise InputError(f"the list of formats is empty. {remedy}")
    for name in asked:
        if name not in known:
            raise InputError(f"there is no export format {name!r}. {remedy}")
        if name in obstacles:
            raise InputError(f"the format '{name}' {obstacles[name]}. {remedy}")
    return asked


def write_itk_transform(path: Path, transform: Transform, source: Grid, target: Grid) -> None:
    """As text, for the two images as ITK reads their files."""
    transform = transform.restated(source=(source, in_itk(source)), target=(target, in_itk(target)))
    with replacing(path) as partial:
        count = max(len(transform.steps), 1)
        simple_itk.write_transform(partial, _itk_transform(transform, source.dim), count)


def _geometry_text(sides: dict[str, tuple[Grid, Grid]]) -> str:
    """Return where the export places each image. A side has its grid here, and the one in the export."""
    lines = [
        "These files resample the target onto the source. Those for elastix and ITK place the images so:"
    ]
    for side, (grid, exported) in sides.items():
        if exported is grid:
            lines.append(f"The {side} is {grid}, as its format's standard places it.")
            continue
        lines.append(f"The {side} is {exported}, as ITK reads its file. Here it counts as {grid}.")
        if grid.in_mm and imagej_spacing(grid) is None:
            log.warning(
                "ITK misreads the %s's geometry, and the export fits ITK's reading: %s.", side, exported
            )
    return "\n".join(lines) + "\n"


def plain_matrix(transform: Transform, source: Grid, target: Grid) -> Array | None:
    """A linear transform as a 4×4 matrix between millimetres, or between a 2D image's pixels."""
    if not transform.is_linear:
        return None
    plain = measured_in(source, "plain")
    restated = transform.restated(source=(source, plain), target=(target, measured_in(target, "plain")))
    return restated.linearised(plain).matrix


def _write_chain(folder: Path, transform: Transform, source: Grid, resampling: dict[str, float]) -> None:
    """File N holds the steps up to N, by itself wherever one spline can.

    transformix seeks an earlier file in the working directory (5.0 only there), where it may find another
    registration's. So where a file must name one, that is a copy, called after its content.
    """
    text = ""
    for number, parameters in enumerate(transform_maps(transform, source)):
        earlier = "NoInitialTransform"
        if number and (whole := as_one_spline(Transform(transform.steps[: number + 1]), source)):
            (parameters,) = transform_maps(Transform((whole,)), source)
        elif number:
            earlier = f"link-{hashlib.sha256(text.encode()).hexdigest()[:12]}.txt"
            write_text(folder / earlier, text)
        text = parameter_text(dict.fromkeys(INITIAL_KEYS, earlier) | parameters | resampling)
        write_text(folder / f"TransformParameters.{number}.txt", text)


def _itk_transform(transform: Transform, dim: int) -> object:
    sitk, steps = simple_itk.library(), []
    for step in transform.steps:
        if isinstance(step, Affine):
            steps.append(sitk.AffineTransform(step.linear.ravel().tolist(), step.offset.tolist()))
        else:
            assert isinstance(step, Spline)
            images = [to_simple_itk(c.astype(float), step.grid) for c in step.coefficients]
            steps.append(sitk.BSplineTransform(images))
    if len(steps) > 1:
        return sitk.CompositeTransform(steps[::-1])  # ITK applies the last one first
    return steps[0] if steps else sitk.AffineTransform(dim)
