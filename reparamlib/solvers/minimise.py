"""Solve a problem whose parts have been checked."""

from numpy.typing import ArrayLike

from .._util.checks import ConvergenceWarning, warn
from .closed_form import exact_image
from .problem import Problem, Solution, Start, smooth_start
from .result import Result, WarmStart
from .sparsa import sparsa
from .warm_start import dual_layout, warm_start


def minimise(problem: Problem, start: Result | ArrayLike | None = None) -> Result:
    """Return the estimate in model units, with the regularizer's fill at invalid pixels."""
    data, solver = problem.data, problem.solver
    layout = dual_layout(problem.regularizer, solver)
    first = warm_start(start, data, layout)
    if first.theta is None and solver == "sparsa":
        first = Start(smooth_start(data))
    if problem.observer:
        problem.observer.last = first.theta
    if (x := exact_image(data, problem.regularizer, problem.tau)) is not None:
        found = Solution(data.to_theta(x), None, 0, True, x=x)
    elif solver == "sparsa":
        found = sparsa(problem, first)
    else:
        from .prox_newton.solver import (
            newton,  # Importing Numba takes longer than all the rest of the package.
        )

        found = newton(problem, first)
    if not found.converged:
        warn(
            f"{solver} stopped after {found.iterations} iterations, before it was sure to be "
            f"within {problem.tol:g} of the minimiser. Raise max_iterations or tol.",
            ConvergenceWarning,
        )
    return Result(
        data.f(found.theta) if found.x is None else found.x,
        found.theta,
        problem.tau,
        getattr(data.f, "k", None),
        found.iterations,
        found.converged,
        _warm=WarmStart(data.f, layout, found.dual, found.age),
    )
