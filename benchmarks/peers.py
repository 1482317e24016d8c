"""The other programs, each set up as its documentation advises. The source is always their fixed image.

Each function loads its library, and returns a solver for one recipe: two images go in, and a function from
source to target LPS points comes out.
"""

import tempfile
from collections.abc import Callable
from typing import Literal

import numpy as np

from elastix_pipeline.core.elastix.library import to_itk
from elastix_pipeline.formats.images.simple_itk import from_simple_itk, library, to_simple_itk
from elastix_pipeline.geometry import Array, Image, ImageData

Recipe = Literal["q2", "q3", "rigid", "affine", "deformable"]
"""The contest's two tasks, or the peer's default for that kind of transform."""
Mapping = Callable[[Array], Array]
Solver = Callable[[Image, Image], Mapping]


def stock_elastix(recipe: Recipe) -> Solver:
    import itk

    names = {
        "q2": ("rigid", "affine", "bspline"),
        "q3": ("rigid", "affine"),
        "rigid": ("rigid",),
        "affine": ("translation", "affine"),
        "deformable": ("translation", "affine", "bspline"),
    }
    maps = itk.ParameterObject.New()
    for name in names[recipe]:
        maps.AddParameterMap(itk.ParameterObject.GetDefaultParameterMap(name))
    if recipe not in ("q2", "q3"):
        maps.SetParameter(0, "AutomaticTransformInitialization", "true")
    maps.SetParameter("WriteResultImage", "false")  # ours resamples no image either

    def solve(source: Image, target: Image) -> Mapping:
        fixed, moving = (to_itk(ImageData.holding(image)) for image in (source, target))
        registration = itk.ElastixRegistrationMethod.New(fixed, moving, parameter_object=maps)
        registration.Update()
        return lambda points: np.array(
            list(map(registration.GetCombinationTransform().TransformPoint, points.tolist()))
        )

    return solve


def ants(recipe: Recipe) -> Solver:
    import ants

    kinds = {"q2": "antsRegistrationSyN[s]", "q3": "antsRegistrationSyNQuick[a]", "deformable": "SyN"}

    def solve(source: Image, target: Image) -> Mapping:
        fixed, moving = (
            ants.from_numpy(
                i.voxels.T.copy(), i.grid.origin.tolist(), i.grid.spacing.tolist(), i.grid.direction
            )
            for i in (source, target)
        )
        with tempfile.TemporaryDirectory() as folder:
            found = ants.registration(
                fixed, moving, kinds.get(recipe, recipe.title()), outprefix=f"{folder}/"
            )
            *fields, matrix = found["fwdtransforms"]
            warp = _displacing(library().ReadImage(fields[0])) if fields else np.asarray
            affine = library().ReadTransform(matrix)
        return lambda points: np.array(list(map(affine.TransformPoint, warp(points).tolist())))

    return solve


def greedy(recipe: Recipe) -> Solver:
    import picsl_greedy

    def solve(source: Image, target: Image) -> Mapping:
        dim = source.grid.dim
        # Its manual advises NCC within a contrast, and NMI across contrasts.
        metric = "NMI" if recipe in ("q3", "rigid") else f"NCC {'x'.join(['2'] * dim)}"
        common = f"-V 0 -threads 1 -i fixed moving -n 100x50x10 -m {metric}"
        tool = picsl_greedy.Greedy2D() if dim == 2 else picsl_greedy.Greedy3D()
        fixed, moving = (to_simple_itk(np.ascontiguousarray(i.voxels), i.grid) for i in (source, target))
        linear = f"{common} -a -dof {6 if recipe == 'rigid' else 12} -ia-image-centers -o affine"
        tool.execute(linear, fixed=fixed, moving=moving, affine=None)
        warp: Mapping = np.asarray
        if recipe in ("q2", "deformable"):
            tool.execute(f"{common} -it affine -o warp", warp=None)
            warp = _displacing(tool["warp"])
        ras, matrix = np.array([-1, -1, 1])[:dim], np.array(tool["affine"])
        return lambda points: (warp(points) * ras @ matrix[:dim, :dim].T + matrix[:dim, dim]) * ras

    return solve


def last_line(error: Exception) -> str:
    """Where a peer's long message has its cause."""
    return str(error).strip().rpartition("\n")[2][:200] or type(error).__name__


def _displacing(field: object) -> Mapping:
    """From a SimpleITK image of LPS shifts."""
    sitk = library()
    parts = [
        from_simple_itk(sitk.VectorIndexSelectionCast(field, axis)).image()
        for axis in range(sitk.Image.GetDimension(field))
    ]
    return lambda points: points + np.transpose([part.sample(points, fill=None) for part in parts])


PEERS = {"stock-elastix": stock_elastix, "ants": ants, "greedy": greedy}
