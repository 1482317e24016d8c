"""Regularised sum of squared differences, minimised without derivatives: the course's registration."""

import numpy as np
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Ssd
from elastix_pipeline.geometry import Affine, Array, Transform


def minimise_ssd(pair: ImagePair, start: Transform, options: Ssd) -> Transform:
    """Follow `start` with a similarity or affine about the images' centres.

    The cost is the mean squared difference plus `penalty` times the squared parameters, which are
    zero for no change. Volumes are compared on at most 32 points an axis.
    """
    from scipy.optimize import minimize

    dim = pair.source.grid.dim
    lattice = pair.source.grid.coarse(256 if dim == 2 else 32)
    values, points = pair.source.sample(lattice.points()), start(lattice.points())
    centre, radius = points.mean(axis=0), lattice.extent.max() / 2
    offset = np.zeros(dim) if start.steps else pair.target.grid.centre - centre

    def move(parameters: Array) -> Affine:
        shift, rest = parameters[:dim], parameters[dim:]
        if options.model == "affine":
            linear = np.eye(dim) + rest.reshape(dim, dim)
        else:
            turn = Rotation.from_rotvec(np.pad(rest[1:], (4 - len(rest), 0)))
            linear = np.exp(rest[0]) * turn.as_matrix()[:dim, :dim]
        return Affine.about(centre, linear, offset + radius * shift)

    def cost(parameters: Array) -> float:
        difference = pair.target.sample(move(parameters)(points)) - values
        return float(np.mean(difference**2, dtype=float) + options.penalty * parameters @ parameters)

    count = dim + (dim * dim if options.model == "affine" else 2 * dim - 2)
    # Both optimisers' default first steps suit parameters near one, not near zero.
    first = {"direc": 0.05 * np.eye(count)}
    if options.optimiser == "nelder-mead":
        first = {"initial_simplex": 0.05 * np.eye(count + 1, count, -1)}
    settings = {"maxiter": options.iterations, **first}
    found = minimize(cost, np.zeros(count), method=options.optimiser, tol=options.tolerance, options=settings)
    return start.then(move(found.x))
