"""The `newton` solver for any regularizer: the same quadratics, with the sweeps in NumPy."""

import numpy as np

from ..._util.checks import Array
from ...regularizers.base import Quadratics
from ..problem import Problem, Solution, Start, smooth_start
from ..stopping import WARM_UP, MovementTest, fewest_sweeps
from .grid import GridTerm, from_grid, to_grid

_SLOWER = 4  # than a compiled sweep, at the least


def numpy_sweeps(problem: Problem, term: GridTerm, start: Start) -> Solution:
    """Renew the quadratics and let the regularizer sweep, until the image stops moving."""
    theta = smooth_start(problem.data) if start.theta is None else start.theta
    theta, dual = np.clip(theta, *term.box).astype(term.y.dtype), start.dual
    movement = MovementTest(
        problem.data, problem.tol, least=max(WARM_UP, fewest_sweeps(_SLOWER * theta.size))
    )
    sweeps, converged, batch = 0, False, problem.regularizer._batch
    while not converged and sweeps < problem.max_iterations:
        model = _quadratics(term, theta, problem.regularizer._pace(sweeps))
        theta, dual = problem.regularizer._sweeps(theta, dual, model, batch)
        sweeps += batch
        if problem.observer:
            problem.observer(theta, np.nan, batch)
        converged = movement.passed(theta, sweeps)
    return Solution(theta, dual, sweeps, converged)


def _quadratics(term: GridTerm, theta: Array, pace: float) -> Quadratics:
    grid = np.ascontiguousarray(to_grid(theta))
    x, slope, eta1, eta2, fall, rise, metric = term.table(grid, term.y)
    step = pace / float(np.exp(np.log(metric).mean()))  # One step for all, at a typical curvature.
    miss, length = x - term.y, step * term.share
    keep = 1 / (1 + length * np.maximum(slope * eta1 + miss * eta2, 0))
    shift = (1 - keep) * grid - keep * length * miss * eta1
    low, high = np.maximum(grid - fall, term.box[0]), np.minimum(grid + rise, term.box[1])
    parts = (from_grid(part, theta.shape) for part in (keep, shift, low, high))
    return Quadratics(step / term.weight, *parts)
