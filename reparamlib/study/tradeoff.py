"""Record SpaRSA's progress at each iteration, for the tradeoff between accuracy and time."""

import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import ConvergenceWarning
from ..noise import NoiseModel
from ..solvers import solve
from .scoring import Method, relative_error

# These values are judgements.

# The thresholds of the two stopping rules that a trace compares: on the relative step ‖Δθ‖/‖θ‖, and
# on the image's relative distance from the minimiser.
SMALL_STEP = 1e-3
NEAR = 5e-3
# The tolerance of the solve that stands for the exact minimiser, which is well below `NEAR`.
_REFERENCE_TOLERANCE = NEAR / 20
# SpaRSA's own tolerance, which is so tight that the two rules or the limit end the trace first.
_SPARSA_TOLERANCE = NEAR / 100
MAX_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Trace:
    """One run of SpaRSA. Each array has an entry for each iteration.

    Attributes
    ----------
    step : ndarray
        The relative step, ‖Δθ‖/‖θ‖.
    distance : ndarray
        The image's relative distance from the exact minimiser.
    error : ndarray
        The image's relative RMSE against the truth.
    seconds : ndarray
        The time so far on one core, counted as CPU time, so that other programs do not add to it.
    """

    step: np.ndarray
    distance: np.ndarray
    error: np.ndarray
    seconds: np.ndarray

    def until_small_step(self, size: float = SMALL_STEP) -> int:
        """Count the iterations up to the first step under `size`; all of them if there is none."""
        return _count_until(self.step < size)

    def until_near(self, distance: float = NEAR) -> int:
        """Count the iterations until the image stays within `distance` of the minimiser.

        If it never does, this is the number of all iterations.
        """
        largest_from_here_on = np.maximum.accumulate(self.distance[::-1])[::-1]
        return _count_until(largest_from_here_on < distance)

    def error_after(self, iterations: int) -> float:
        """Return the error after a budget of iterations, which must be at least 1."""
        if iterations < 1:
            raise ValueError(f"The budget must be at least 1 iteration, not {iterations}.")
        return float(self.error[min(iterations, len(self.error)) - 1])


def _count_until(met: np.ndarray) -> int:
    return int(met.argmax()) + 1 if met.any() else len(met)


class _Iteration(NamedTuple):
    """One entry of each array of a `Trace`."""

    step: float
    distance: float
    error: float
    seconds: float


class _BothRulesMet(Exception):
    """The callback raises this to stop SpaRSA."""


def trace_sparsa(
    y: ArrayLike, truth: ArrayLike, noise: NoiseModel, method: Method, tau: float, start: ArrayLike
) -> Trace:
    """Run SpaRSA until its steps are small and it is near the minimiser.

    Parameters
    ----------
    y, truth : array_like
        The noisy image and the clean one.
    noise : Poisson, Bernoulli or Speckle
        The noise in y.
    method : Method
        The reparameterization and the regularizer.
    tau : float
        The regularizer's weight.
    start : array_like
        The first theta.

    Returns
    -------
    Trace
        The progress of at most 200 iterations.

    Examples
    --------
    >>> import reparamlib as rl
    >>> x = np.repeat([[2.0, 8.0]], 16, axis=1).repeat(32, axis=0)
    >>> y = rl.Poisson().sample(x, rng=0)
    >>> trace = trace_sparsa(y, x, rl.Poisson(), Method(rl.LogExp(2)), 0.7, np.zeros(x.shape))
    >>> trace.error_after(trace.until_near()) < trace.error_after(1)
    True
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return record_trace(y, truth, noise, method, tau, start, lambda: None)


def record_trace(
    y: ArrayLike,
    truth: ArrayLike,
    noise: NoiseModel,
    method: Method,
    tau: float,
    start: ArrayLike,
    checkpoint: Callable[[], None],
) -> Trace:
    """Do the work of `trace_sparsa`, calling `checkpoint` after each iteration."""
    problem = (y, noise, method.f, tau, method.regularizer)
    exact = solve(*problem, tol=_REFERENCE_TOLERANCE, threads=1).image
    previous = np.array(start, dtype=float)
    rows: list[_Iteration] = []
    # The clock runs only between callbacks, so that the measurements do not count.
    spent, resumed = 0.0, time.thread_time()

    def measure(theta: np.ndarray) -> None:
        nonlocal previous, spent, resumed
        spent += time.thread_time() - resumed
        checkpoint()
        image = noise.restore(method.f(theta) - noise._read_variance)
        step = relative_error(previous, theta) if theta.any() else 0.0
        distance = relative_error(image, exact) if exact.any() else 0.0
        rows.append(_Iteration(step, distance, relative_error(image, truth), spent))
        previous = np.array(theta)
        if min(row.step for row in rows) < SMALL_STEP and distance < NEAR:
            raise _BothRulesMet
        resumed = time.thread_time()

    with contextlib.suppress(_BothRulesMet):
        solve(
            *problem,
            solver="sparsa",
            start=start,
            tol=_SPARSA_TOLERANCE,
            max_iterations=MAX_ITERATIONS,
            callback=measure,
            threads=1,
        )
    if not rows:  # Constant data are solved without any iteration.
        error = relative_error(exact, truth)
        rows.append(_Iteration(step=0.0, distance=0.0, error=error, seconds=0.0))
    return Trace(*np.transpose(rows))
