"""The tuned solver: Newton steps on the data term, with primal-dual sweeps between them."""

import numpy as np

from .._checks import Array
from ..regularizers import TV, Huber
from . import _model_kernel as compiled
from . import pyramid
from .passes import SWEEPS, Passes
from .problem import Problem, Solution, smooth_start, to_theta
from .quadratic import Quadratics, as_grid
from .stopping import NOISE_UNITS, Trail

COARSEST = 24  # pixels along the longest side


def newton(problem: Problem, theta: Array | None, dual: Array | None) -> Solution:
    """Solve from a warm start, or without one from coarser copies of the problem."""
    term = Quadratics.of(problem.data, problem.tau, problem.tol)
    if type(problem.regularizer) in (TV, Huber):
        return _compiled(problem, term, theta, dual)
    return _general(problem, term, smooth_start(problem.data) if theta is None else theta, dual)


def _pace(sweeps: int) -> float:
    return 4 / (sweeps + 24)


def _state(term: Quadratics, theta: Array, dual: Array | None) -> Array:
    state = np.zeros((4 if term.y.shape[1] > 1 else 3, *term.y.shape), term.y.dtype)
    np.clip(as_grid(theta), *term.box, out=state[0])
    if dual is not None:
        state[1:] = dual
    return state


def _coarse_start(term: Quadratics, delta: float, sweeps: int, threads: int) -> Array:
    if max(term.y.shape) <= COARSEST:
        mean = term.data._mean
        return _state(term, to_theta(term.data, 0.9 * term.y.astype(float) + 0.1 * mean), None)
    coarse = term.binned(*pyramid.coarsen(term.y, term.share))
    start = _coarse_start(coarse, 2 * delta, sweeps + SWEEPS, threads)
    passes = Passes(coarse, 2 * delta, start, threads)
    for done in range(0, sweeps, SWEEPS):
        passes.run(_pace(done))
    return pyramid.refine(passes.state, term.y.shape)


def _compiled(
    problem: Problem, term: Quadratics, theta: Array | None, dual: Array | None
) -> Solution:
    delta, shape = getattr(problem.regularizer, "delta", 0.0), problem.data.y.shape
    if theta is None:
        state = _coarse_start(term, delta, 24, problem.threads)
    else:
        state = _state(term, theta, dual)
    passes = Passes(term, delta, state, problem.threads)
    least = min(256, 2**20 // term.y.size)
    sweeps, converged = 0, False
    while not converged and sweeps < problem.max_iterations:
        pace = max(_pace(sweeps), 0.004)
        primal, dual_energy, seen, moved, size = passes.run(pace)
        sweeps += SWEEPS
        if problem.observer:
            problem.observer(passes.state[0].reshape(shape), np.nan, SWEEPS)
        relative = np.sqrt(moved / size)
        in_noise = np.sqrt(seen * pace * problem.tau / term.y.size)
        ahead = 1 / pace / SWEEPS
        converged = sweeps >= least and ahead * max(relative, in_noise / NOISE_UNITS) <= problem.tol
    return Solution(passes.state[0].reshape(shape), passes.state[1:], sweeps, bool(converged))


def _general(problem: Problem, term: Quadratics, theta: Array, dual: Array | None) -> Solution:
    """Sweep in NumPy, for any regularizer."""
    grid = term.y.shape
    theta = np.clip(theta, *term.box).astype(term.y.dtype)
    model = np.empty((grid[0] * grid[1], compiled.COEFFICIENTS, grid[2]), theta.dtype)
    window = np.array([[0, size] for size in grid])
    trail = Trail(problem.data, problem.tol, least=32)
    sweeps, converged = 0, False
    while not converged and sweeps < problem.max_iterations:
        term.linearise(as_grid(theta), window, problem.regularizer._pace(sweeps), model)
        keep, gain, shift, low, high, step = (model[:, i].reshape(theta.shape) for i in range(6))
        theta, dual = problem.regularizer._sweeps(
            theta, dual, keep, gain, shift, low, high, step, SWEEPS
        )
        sweeps += SWEEPS
        if problem.observer:
            problem.observer(theta, np.nan, SWEEPS)
        converged = trail.arrived(theta, sweeps)
    return Solution(theta, dual, sweeps, converged)
