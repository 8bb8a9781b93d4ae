"""The proximal Newton method for any regularizer, which makes the PDHG iterations itself."""

import numpy as np

from ..._util.checks import Array
from ...regularizers.base import Quadratics
from ..problem import Problem, Solution, Start, smooth_start
from ..stopping import MovementTest
from .grid import GridDataTerm, from_grid, to_grid
from .local_numpy import LocalQuantities
from .stopping import MIN_ASSUMED_ITERATIONS, min_iterations

# A rough lower bound on the time of an iteration here, in iterations of the compiled TV kernel.
_RELATIVE_COST = 4


def solve_general(problem: Problem, term: GridDataTerm, start: Start) -> Solution:
    """Alternate between a new quadratic model and PDHG iterations, until the image stops moving."""
    regularizer = problem.regularizer
    theta = smooth_start(problem.data) if start.theta is None else start.theta
    theta, dual = np.clip(theta, *term.bounds).astype(term.y.dtype), start.dual
    required = max(MIN_ASSUMED_ITERATIONS, min_iterations(_RELATIVE_COST * theta.size))
    movement = MovementTest(problem.data, problem.tol, required)

    iterations, converged, inner_iterations = 0, False, regularizer._batch
    while not converged and iterations < problem.max_iterations:
        model = _quadratic_model(term, theta, relative_step=regularizer._relative_step(iterations))
        theta, dual = regularizer._pdhg_iterations(theta, dual, model, inner_iterations)
        iterations += inner_iterations
        if problem.observer:
            problem.observer(theta, np.nan, inner_iterations)
        converged = movement.passed(theta, iterations)
    return Solution(theta, dual, iterations, converged)


def _quadratic_model(term: GridDataTerm, theta: Array, relative_step: float) -> Quadratics:
    """Return the proximal map of the quadratic model of the data term around θ₀ = `theta`.

    For the model g (θ − θ₀) + ½ h (θ − θ₀)² and the step size t, the proximal map is

        v ↦ (v + t h θ₀ − t g) / (1 + t h),

    clipped to the trust region. All pixels have the same t: `relative_step` divided by the
    geometric mean of their Fisher information.
    """
    centre = np.ascontiguousarray(to_grid(theta))
    local = LocalQuantities(*term.local_quantities(centre, term.y))
    residual = local.x - term.y
    curvature = np.maximum(local.x_prime * local.eta_prime + residual * local.eta_second, 0)

    # The local quantities are for a single measurement, so this is t times `term.weight`.
    step = relative_step / float(np.exp(np.log(local.fisher).mean()))
    weighted_step = step * term.pixel_weights
    scale = 1 / (1 + weighted_step * curvature)
    offset = (1 - scale) * centre - scale * weighted_step * residual * local.eta_prime
    lower = np.maximum(centre - local.max_decrease, term.bounds[0])
    upper = np.minimum(centre + local.max_increase, term.bounds[1])
    per_pixel = (from_grid(array, theta.shape) for array in (scale, offset, lower, upper))
    return Quadratics(step / term.weight, *per_pixel)
