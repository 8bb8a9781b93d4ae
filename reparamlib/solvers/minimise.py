"""Run the chosen solver on a problem whose arguments have been validated."""

from numpy.typing import ArrayLike

from .._util.checks import ConvergenceWarning, warn
from .closed_form import exact_image
from .problem import Problem, Solution, Start, smooth_start
from .result import Result, WarmStart
from .sparsa import sparsa
from .warm_start import dual_layout, warm_start


def minimise(problem: Problem, start: Result | ArrayLike | None = None) -> Result:
    """Return the estimate in model units. At invalid pixels the regularizer alone determines it."""
    data = problem.data
    layout = dual_layout(problem.regularizer, problem.solver)
    initial = warm_start(start, data, layout)
    if initial.theta is None and problem.solver == "sparsa":
        initial = Start(smooth_start(data))
    if problem.observer:
        problem.observer.previous_theta = initial.theta

    solution = _run_solver(problem, initial)
    if not solution.converged:
        warn(
            f"{problem.solver} stopped after {solution.iterations} iterations, before it was sure "
            f"to be within {problem.tol:g} of the minimiser. Raise max_iterations or tol.",
            ConvergenceWarning,
        )
    return Result(
        image=data.f(solution.theta) if solution.x is None else solution.x,
        theta=solution.theta,
        tau=problem.tau,
        k=getattr(data.f, "k", None),
        iterations=solution.iterations,
        converged=solution.converged,
        _warm=WarmStart(data.f, layout, solution.dual, solution.prior_iterations),
    )


def _run_solver(problem: Problem, start: Start) -> Solution:
    x = exact_image(problem.data, problem.regularizer, problem.tau)
    if x is not None:
        return Solution(problem.data.to_theta(x), dual=None, iterations=0, converged=True, x=x)
    if problem.solver == "sparsa":
        return sparsa(problem, start)
    # This imports Numba, which takes longer than importing all the rest of the package.
    from .prox_newton.solver import prox_newton

    return prox_newton(problem, start)
