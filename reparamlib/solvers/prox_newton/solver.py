"""A proximal Newton method for minimising φ(f(θ), y) + τ ρ(θ).

Each *outer iteration* replaces the data term by its quadratic model around the current θ₀. The
Hessian is diagonal, so the subproblem is

    minimise over θ   Σᵢ [gᵢ (θᵢ − θ₀ᵢ) + ½ hᵢ (θᵢ − θ₀ᵢ)²] + τ ρ(θ),

where g and h are the first and second derivatives of φ∘f at θ₀, with h clipped at zero. Each θᵢ is
confined to a trust region, an interval around θ₀ᵢ in which the model is accurate.

The subproblem is not solved exactly. It gets a few over-relaxed iterations of the primal-dual
hybrid gradient method (PDHG), which continue from the dual variable of the previous subproblem.

References
----------
Lee, Sun and Saunders, "Proximal Newton-type methods for minimizing composite functions", 2014.
Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
imaging", 2011.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._util.checks import Array
from ...regularizers import TV, Huber
from ..problem import Problem, Solution, Start
from ..stopping import NOISE_TOLERANCE_FACTOR, MovementTest
from .general_pdhg import solve_general
from .grid import GridDataTerm, from_grid, to_grid
from .kernels import resampling
from .step_size import AdaptiveStep
from .stopping import DistanceEstimator, iterate_speed, min_iterations
from .tv_pdhg import INNER_ITERATIONS, TiledPDHG

# The values below are judgements. `python -m benchmarks.stopping` checks their effect on accuracy,
# and `python -m benchmarks.solver` their effect on speed.

# The coarse-to-fine start bins the image until its longest side has at most this many pixels.
_COARSEST_SIDE = 32
# A binned problem only approximates the real one, so it is solved to this loose relative
# tolerance, and with at most this many PDHG iterations.
_COARSE_TOLERANCE = 0.01
_COARSE_MAX_ITERATIONS = 96
# The fraction of the mean that is mixed into the coarsest start, so that f⁻¹ is finite at y = 0.
_START_MEAN_FRACTION = 0.05

# After this many PDHG iterations, rounding errors keep the speed of the iterates from falling.
# A `MovementTest` may then stop the solve too, at this many times tighter a tolerance.
_FALLBACK_ITERATIONS = 2048
_FALLBACK_STRICTNESS = 3
# A result that serves as a warm start counts as its own number of iterations divided by this.
_WARM_START_DISCOUNT = 4


def prox_newton(problem: Problem, start: Start) -> Solution:
    """Minimise the objective, with compiled PDHG iterations if the regularizer is TV or Huber."""
    term = GridDataTerm.prepare(problem.data, problem.tau, problem.tol)
    if type(problem.regularizer) in (TV, Huber):
        solution = _solve_tv(problem, term, start)
    else:
        solution = solve_general(problem, term, start)
    if term.map_code is None:
        return solution
    # The compiled map gives x = f(θ) much faster than the caller could in NumPy.
    theta = np.ascontiguousarray(to_grid(solution.theta))
    (x,) = term.local_quantities(theta, term.y, count=1, threads=problem.threads)
    return replace(solution, x=from_grid(x, solution.theta.shape))


def _solve_tv(problem: Problem, term: GridDataTerm, start: Start) -> Solution:
    """Solve a TV or Huber problem, from a warm start or else from coarse to fine."""
    huber_delta = getattr(problem.regularizer, "delta", 0.0)  # TV is Huber with δ = 0.
    if start.theta is None:
        state = _coarse_to_fine_start(term, huber_delta, problem.threads)
    else:
        state = _empty_state(term)
        np.clip(to_grid(start.theta), *term.bounds, out=state[0], casting="unsafe")
        state[1:] = 0 if start.dual is None else start.dual
    pdhg = TiledPDHG(term, huber_delta, state, problem.threads)

    required = min_iterations(term.y.size)
    fallback = MovementTest(
        problem.data, problem.tol / _FALLBACK_STRICTNESS, _FALLBACK_ITERATIONS, spacing=2
    )
    for iterations, distance in _outer_iterations(pdhg, start.prior_iterations):
        theta = from_grid(pdhg.state[0], problem.data.y.shape)
        if problem.observer:
            problem.observer(theta, np.nan, INNER_ITERATIONS)
        is_close = distance <= problem.tol and iterations >= required
        converged = is_close or fallback.passed(theta, iterations)
        if converged or iterations >= problem.max_iterations:
            break
    credit = (start.prior_iterations + iterations) // _WARM_START_DISCOUNT
    return Solution(theta, pdhg.state[1:], iterations, converged, prior_iterations=credit)


def _outer_iterations(pdhg: TiledPDHG, prior_iterations: int) -> Iterator[tuple[int, float]]:
    """Run outer iterations without end, adapting the step size.

    After each, yield the number of PDHG iterations made here so far, and the estimated distance
    from the minimiser, on the scale of `tol`.
    """
    term, data = pdhg.term, pdhg.term.data
    tau = data.weight / term.weight  # On a binned grid this is less than the problem's τ.
    valid_pixels = data.pixels / data.y.size * term.y.size
    noise_scale = tau / valid_pixels / NOISE_TOLERANCE_FACTOR**2
    step, estimator = AdaptiveStep(prior_iterations), DistanceEstimator(data, tau)
    while True:
        change = pdhg.outer_iteration(step.relative_step)
        speed = iterate_speed(change, step.relative_step, noise_scale)
        step.update(change.primal, change.dual, INNER_ITERATIONS)
        distance = estimator.update(speed, step.iterations, step.relative_step)
        yield step.iterations - prior_iterations, distance


def _empty_state(term: GridDataTerm) -> Array:
    """Allocate θ and the components of the dual variable p, stacked along the first axis.

    The components point along the slabs, the pixels and, in a volume only, the lines.
    """
    is_volume = term.y.shape[1] > 1
    return np.empty((4 if is_volume else 3, *term.y.shape), term.y.dtype)


def _coarse_to_fine_start(term: GridDataTerm, huber_delta: float, threads: int) -> Array:
    """Return a first state: a rough solution of the 2× binned problem, upsampled.

    Information travels only one pixel in a PDHG iteration, so wide flat areas converge in far
    fewer iterations on a coarse grid. The binned problem starts in the same way, recursively.
    """
    state = _empty_state(term)
    if max(term.y.shape) <= _COARSEST_SIDE:
        mean_fraction = np.where(term.pixel_weights > 0, _START_MEAN_FRACTION, 1)
        x = (1 - mean_fraction) * term.y + mean_fraction * term.data.mean
        state[0] = np.clip(term.data.to_theta(x), *term.bounds)
        state[1:] = 0
        return state

    # Differences between neighbours double on the coarse grid, and so does Huber's threshold.
    coarse_term, coarse_delta = term.binned(), 2 * huber_delta
    coarse_start = _coarse_to_fine_start(coarse_term, coarse_delta, threads)
    coarse = TiledPDHG(coarse_term, coarse_delta, coarse_start, threads)
    for iterations, distance in _outer_iterations(coarse, prior_iterations=0):
        if distance <= _COARSE_TOLERANCE or iterations >= _COARSE_MAX_ITERATIONS:
            break

    axes = resampling.NO_AXIS, resampling.SLAB_AXIS, resampling.PIXEL_AXIS, resampling.LINE_AXIS
    for coarse_row, fine_row, axis in zip(coarse.state, state, axes, strict=False):
        resampling.upsample(coarse_row, fine_row, axis)
    state[len(coarse.state) :] = 0  # Binning turns a volume of two lines into an image.
    return state
