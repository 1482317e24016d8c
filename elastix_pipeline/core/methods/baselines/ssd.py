"""Regularised sum of squared differences, minimised without derivatives: the course's registration."""

import numpy as np
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Ssd
from elastix_pipeline.geometry import Affine, Array, Transform

_LATTICE_ACROSS = {2: 256, 3: 32}
"""The images are compared on at most this many points an axis. It trades time for precision."""
_FIRST_STEP = 0.05
"""Both optimisers' default first steps suit parameters near one, and these start at zero."""


def minimise_ssd(pair: ImagePair, start: Transform, options: Ssd) -> Transform:
    """Return `start` followed by the best similarity or affine about the images' centres.

    The cost is the mean squared difference plus `penalty` times the squared parameters, which are
    zero for no change.
    """
    from scipy.optimize import minimize

    dim = pair.source.grid.dim
    lattice = pair.source.grid.coarse(_LATTICE_ACROSS[dim])
    values = pair.source.sample(lattice.points())
    points = start(lattice.points())
    centre = points.mean(axis=0)
    radius = lattice.extent.max() / 2
    offset = np.zeros(dim) if start.steps else pair.target.grid.centre - centre

    def move(parameters: Array) -> Affine:
        shift = parameters[:dim]
        if options.model == "affine":
            linear = np.eye(dim) + parameters[dim:].reshape(dim, dim)
        else:
            log_scale = parameters[dim]
            angles = parameters[dim + 1 :]
            rotation = Rotation.from_rotvec(np.pad(angles, (3 - len(angles), 0)))  # in 2D, about z
            linear = np.exp(log_scale) * rotation.as_matrix()[:dim, :dim]
        return Affine.about(centre, linear, offset + radius * shift)

    def cost(parameters: Array) -> float:
        difference = pair.target.sample(move(parameters)(points)) - values
        return float(np.mean(difference**2, dtype=float) + options.penalty * parameters @ parameters)

    angle_count = 1 if dim == 2 else 3
    linear_count = dim * dim if options.model == "affine" else 1 + angle_count
    count = dim + linear_count
    if options.optimiser == "nelder-mead":
        first_steps = {"initial_simplex": _FIRST_STEP * np.eye(count + 1, count, -1)}
    else:
        first_steps = {"direc": _FIRST_STEP * np.eye(count)}
    settings = {"maxiter": options.iterations, **first_steps}
    best = minimize(cost, np.zeros(count), method=options.optimiser, tol=options.tolerance, options=settings)
    return start.then(move(best.x))
