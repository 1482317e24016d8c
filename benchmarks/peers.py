"""The other programs, each set up as its documentation advises. The source is always their fixed image.

Each function loads its library, and returns a solver: two arrays indexed ``[z, y, x]`` and the
source's (x, y[, z]) points go in, and the target's points come out.
"""

import tempfile
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array

Solver = Callable[[Array, Array, Array], Array]


def stock_elastix(dim: int) -> Solver:
    import itk

    maps = itk.ParameterObject.New()
    for name in ("rigid", "affine", "bspline")[: 3 if dim == 2 else 2]:
        maps.AddParameterMap(itk.ParameterObject.GetDefaultParameterMap(name))

    def solve(source: Array, target: Array, points: Array) -> Array:
        images = [itk.image_from_array(voxels) for voxels in (source, target)]
        registration = itk.ElastixRegistrationMethod.New(*images, parameter_object=maps)
        registration.Update()
        return np.array(list(map(registration.GetCombinationTransform().TransformPoint, points.tolist())))

    return solve


def ants(dim: int) -> Solver:
    import ants
    import pandas

    recipe = "antsRegistrationSyN[s]" if dim == 2 else "antsRegistrationSyNQuick[a]"

    def solve(source: Array, target: Array, points: Array) -> Array:
        fixed, moving = (ants.from_numpy(voxels.T) for voxels in (source, target))
        with tempfile.TemporaryDirectory() as folder:
            found = ants.registration(fixed, moving, recipe, outprefix=f"{folder}/")
            table = pandas.DataFrame(points, columns=list("xyz"[:dim]))
            return np.array(ants.apply_transforms_to_points(dim, table, found["fwdtransforms"]))

    return solve


def greedy(dim: int) -> Solver:
    import picsl_greedy
    import SimpleITK as sitk

    # Its manual advises NCC within a contrast, and NMI across contrasts.
    common = f"-V 0 -threads 1 -i fixed moving -n 100x50x10 -m {'NCC 2x2' if dim == 2 else 'NMI'}"

    def solve(source: Array, target: Array, points: Array) -> Array:
        tool = picsl_greedy.Greedy2D() if dim == 2 else picsl_greedy.Greedy3D()
        fixed, moving = map(sitk.GetImageFromArray, (source, target))
        tool.execute(
            f"{common} -a -dof 12 -ia-image-centers -o affine", fixed=fixed, moving=moving, affine=None
        )
        if dim == 2:
            tool.execute(f"{common} -it affine -o warp", warp=None)
            field = np.moveaxis(sitk.GetArrayFromImage(tool["warp"]), -1, 0)
            points = points + np.transpose(
                [ndimage.map_coordinates(part, points.T[::-1], order=1) for part in field]
            )
        ras, matrix = np.array([-1, -1, 1])[:dim], np.array(tool["affine"])
        return (points * ras @ matrix[:dim, :dim].T + matrix[:dim, dim]) * ras

    return solve


PEERS = {"stock-elastix": stock_elastix, "ants": ants, "greedy": greedy}
