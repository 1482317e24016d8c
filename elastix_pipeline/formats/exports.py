"""A transform as files that other programs read. All of them map source points to target points."""

from pathlib import Path

import numpy as np

from ..geometry import Affine, Grid, Transform
from .elastix_files import parameter_text, transform_maps
from .files import replacing, write_text
from .itk_images import simple_itk, to_simple_itk


def export(folder: Path, transform: Transform, source: Grid) -> None:
    """Write elastix's transform files, an ITK transform, a displacement field and, if linear, a matrix."""
    for stale in exported_files(folder):
        stale.unlink(missing_ok=True)
    previous = "NoInitialTransform"
    for number, parameters in enumerate(transform_maps(transform, source)):
        name = f"TransformParameters.{number}.txt"
        write_text(
            folder / name, parameter_text({"InitialTransformParameterFileName": previous, **parameters})
        )
        previous = name  # transformix looks for a bare name beside the file that gives it
    with replacing(folder / "transform.tfm") as partial:
        simple_itk().WriteTransform(_itk_transform(transform, source.dim), str(partial))
    shifts = [(transform(points) - points).astype(np.float32) for points in map(Grid.points, source.slabs())]
    field = to_simple_itk(np.concatenate(shifts).reshape(*source.shape, source.dim), source)
    with replacing(folder / "displacement.mha") as partial:
        simple_itk().WriteImage(field, str(partial))
    if transform.is_linear:
        rows = transform.linearised(source).matrix.tolist()
        write_text(folder / "matrix.txt", "".join(" ".join(f"{v:.12g}" for v in row) + "\n" for row in rows))


def exported_files(folder: Path) -> list[Path]:
    """What an earlier export may have left."""
    single = ("transform.tfm", "displacement.mha", "matrix.txt")
    return [*folder.glob("TransformParameters.*.txt"), *(folder / name for name in single)]


def _itk_transform(transform: Transform, dim: int) -> object:
    sitk, steps = simple_itk(), []
    for step in transform.steps:
        if isinstance(step, Affine):
            steps.append(sitk.AffineTransform(step.linear.ravel().tolist(), step.offset.tolist()))
        else:
            steps.append(
                sitk.BSplineTransform([to_simple_itk(c.astype(float), step.grid) for c in step.coefficients])
            )
    if len(steps) > 1:
        return sitk.CompositeTransform(steps[::-1])  # ITK applies the last one first
    return steps[0] if steps else sitk.AffineTransform(dim)
