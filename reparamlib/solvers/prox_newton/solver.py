"""The tuned solver: Newton models of the data term, minimised by primal-dual sweeps.

A pass replaces the data term by one quadratic a pixel, and then makes a few over-relaxed
Chambolle-Pock sweeps. Each pixel's step is the *pace* over its own curvature.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._util.checks import Array
from ...regularizers import TV, Huber
from ..problem import Problem, Solution, Start
from ..stopping import NOISE_UNITS, DistanceBySpeed, MovementTest, fewest_sweeps
from .general_pdhg import numpy_sweeps
from .grid import GridTerm, from_grid, to_grid
from .kernels import resampling
from .step_size import Pace
from .tv_pdhg import SWEEPS, Passes

COARSEST = 32  # pixels along the longest side
COARSE_TOL, COARSE_SWEEPS = 0.01, 96  # A coarse grid only approximates the problem anyway.
_OFF_THE_EDGE = 0.05  # of the mean, mixed into the coarsest start so that f⁻¹ is finite
_HOLE_SHARE = 0.01  # What moves in a hole reaches its rim later, and weakened to about this.
_LONG_SOLVE = 2048  # sweeps, after which rounding keeps the speed from falling


def newton(problem: Problem, start: Start) -> Solution:
    """Solve from a warm start, or without one from coarser copies of the problem."""
    term = GridTerm.of(problem.data, problem.tau, problem.tol)
    if type(problem.regularizer) in (TV, Huber):
        found = _first_order(problem, term, start)
    else:
        found = numpy_sweeps(problem, term, start)
    if term.kind is None:
        return found
    x = term.table(np.ascontiguousarray(to_grid(found.theta)), term.y, 1, problem.threads)[0]
    return replace(found, x=from_grid(x, found.theta.shape))


def _first_order(problem: Problem, term: GridTerm, start: Start) -> Solution:
    data, delta = problem.data, getattr(problem.regularizer, "delta", 0.0)
    if start.theta is None:
        passes = Passes(term, delta, _coarse_start(problem, term, delta), problem.threads)
    else:
        passes = Passes(term, delta, _state(term, start.theta, start.dual), problem.threads)
    least = fewest_sweeps(term.y.size)
    movement = MovementTest(data, problem.tol / 3, least=_LONG_SOLVE, spacing=2)
    for sweeps, remaining in _progress(passes, start.age):
        theta = from_grid(passes.state[0], data.y.shape)
        if problem.observer:
            problem.observer(theta, np.nan, SWEEPS)
        converged = (remaining <= problem.tol and sweeps >= least) or movement.passed(theta, sweeps)
        if converged or sweeps >= problem.max_iterations:
            break
    return Solution(theta, passes.state[1:], sweeps, converged, age=(start.age + sweeps) // 4)


def _progress(passes: Passes, age: int) -> Iterator[tuple[int, float]]:
    """Make passes for ever. After each, yield the sweeps so far and the distance still to go."""
    term, data = passes.term, passes.term.data
    tau = data.weight / term.weight  # on this grid
    pace, estimate = Pace(age), DistanceBySpeed(data, tau)
    to_noise = tau / (data.pixels / data.y.size * term.y.size) / NOISE_UNITS**2
    while True:
        primal, dual, moved, size, seen = passes.run(pace.value)
        seen += _HOLE_SHARE * (primal - seen)
        speed = math.sqrt(max(moved / size, seen * pace.value * to_noise)) / SWEEPS
        pace.update(primal, dual, SWEEPS)
        yield pace.sweeps - age, estimate.remaining(speed, pace.sweeps, pace.value)


def _rows(term: GridTerm) -> int:
    return 4 if term.y.shape[1] > 1 else 3


def _state(term: GridTerm, theta: Array, dual: Array | None) -> Array:
    """Stack θ and the dual field."""
    state = np.empty((_rows(term), *term.y.shape), term.y.dtype)
    np.clip(to_grid(theta), *term.box, out=state[0], casting="unsafe")
    state[1:] = 0 if dual is None else dual
    return state


def _coarse_start(problem: Problem, term: GridTerm, delta: float) -> Array:
    """Return a rough solution. A change spreads by one pixel a sweep, so bins speed it up."""
    state = np.empty((_rows(term), *term.y.shape), term.y.dtype)
    if max(term.y.shape) <= COARSEST:
        mixed = np.where(term.share > 0, _OFF_THE_EDGE, 1)
        x = (1 - mixed) * term.y + mixed * term.data.mean
        state[0], state[1:] = np.clip(term.data.to_theta(x), *term.box), 0
        return state
    coarse = term.binned()
    passes = Passes(coarse, 2 * delta, _coarse_start(problem, coarse, 2 * delta), problem.threads)
    for sweeps, remaining in _progress(passes, 0):
        if remaining <= COARSE_TOL or sweeps >= COARSE_SWEEPS:
            break
    for source, target, along in zip(passes.state, state, (-1, 0, 2, 1), strict=False):
        resampling.refine(source, target, along)
    state[len(passes.state) :] = 0
    return state
