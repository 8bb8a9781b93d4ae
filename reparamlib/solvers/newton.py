"""The tuned solver: Newton models of the data term, minimised by primal-dual sweeps.

A pass replaces the data term by one quadratic a pixel, and then makes a few over-relaxed
Chambolle-Pock sweeps. Each pixel's step is the *pace* over its own curvature.
"""

import math
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..regularizers import TV, Huber
from .general import general
from .grid import GridTerm, from_grid, to_grid
from .kernels import grids
from .pace import Pace
from .passes import SWEEPS, Passes
from .problem import Problem, Solution, Start, to_theta
from .stopping import NOISE_UNITS, Speedometer, Trail

COARSEST = 32  # pixels along the longest side
COARSE_PACES = (0.16, 0.12, 0.1)  # one pass each, on every coarser grid


def newton(problem: Problem, start: Start) -> Solution:
    """Solve from a warm start, or without one from coarser copies of the problem."""
    term = GridTerm.of(problem.data, problem.tau, problem.tol)
    if type(problem.regularizer) in (TV, Huber):
        found = _first_order(problem, term, start)
    else:
        found = general(problem, term, start)
    if term.kind is None:
        return found
    x = term.table(np.ascontiguousarray(to_grid(found.theta)), term.y, 1, problem.threads)[0]
    return replace(found, x=from_grid(x, found.theta.shape))


def _first_order(problem: Problem, term: GridTerm, start: Start) -> Solution:
    delta, shape = getattr(problem.regularizer, "delta", 0.0), problem.data.y.shape
    if start.theta is None:
        passes = Passes(term, delta, _coarse_start(term, delta, problem.threads), problem.threads)
    else:
        passes = Passes(term, delta, _state(term, start.theta, start.dual), problem.threads)
    # A small problem has few modes, which can all pause at once; and more sweeps cost it nothing.
    least = min(256, 2**19 // term.y.size)
    # In a long solve, rounding keeps the speed from falling, though the image goes nowhere.
    trail = Trail(problem.data, problem.tol / 3, least=2048, spacing=2)
    # No data hold θ inside a hole, so it settles slowly, and drags its rim along.
    caution = min(2, 1 + 3 * (1 - problem.data._pixels / term.y.size))
    pace, speedometer, sweeps, converged = Pace(start.age), Speedometer(), 0, False
    while not converged and sweeps < problem.max_iterations:
        primal, dual, moved, size, seen = passes.run(pace.value)
        theta, sweeps = from_grid(passes.state[0], shape), sweeps + SWEEPS
        if problem.observer:
            problem.observer(theta, np.nan, SWEEPS)
        in_noise = math.sqrt(seen * pace.value * problem.tau / problem.data._pixels)
        speed = caution * max(math.sqrt(moved / size), in_noise / NOISE_UNITS) / SWEEPS
        pace.update(primal, dual, SWEEPS)
        near = speedometer.remaining(speed, pace.sweeps) <= problem.tol and sweeps >= least
        converged = near or trail.arrived(theta, sweeps)
    return Solution(theta, passes.state[1:], sweeps, converged, age=pace.sweeps // 4)


def _rows(term: GridTerm) -> int:
    return 4 if term.y.shape[1] > 1 else 3


def _state(term: GridTerm, theta: Array, dual: Array | None) -> Array:
    """Stack θ and the dual field."""
    state = np.empty((_rows(term), *term.y.shape), term.y.dtype)
    np.clip(to_grid(theta), *term.box, out=state[0], casting="unsafe")
    state[1:] = 0 if dual is None else dual
    return state


def _coarse_start(term: GridTerm, delta: float, threads: int) -> Array:
    """Return a rough solution. Sweeps carry news a pixel at a time, and bins carry it further."""
    state = np.empty((_rows(term), *term.y.shape), term.y.dtype)
    if max(term.y.shape) <= COARSEST:
        x = 0.95 * term.y.astype(float) + np.where(term.share > 0, 0.05, 1) * term.data._mean
        state[0], state[1:] = np.clip(to_theta(term.data, x), *term.box), 0
        return state
    coarse = term.binned()
    passes = Passes(coarse, 2 * delta, _coarse_start(coarse, 2 * delta, threads), threads)
    for pace in COARSE_PACES:
        passes.run(pace)
    for source, target, along in zip(passes.state, state, (-1, 0, 2, 1), strict=False):
        grids.refine(source, target, along)
    state[len(passes.state) :] = 0
    return state
