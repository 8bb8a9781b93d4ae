"""The distance that `tol` bounds, and a stopping rule that works with any iteration.

The faster rule for TV and Huber is in `prox_newton.stopping`.
"""

from typing import NamedTuple

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm

# These values are judgements. `python -m benchmarks.stopping` checks the accuracy that they give.

# In bright data, 0.2% of the image is more than all the noise. So the distance from the minimiser
# must also be less than this many times `tol`, in standard deviations of the noise.
NOISE_TOLERANCE_FACTOR = 15.0
# The variance vanishes on the boundary of the noise's domain. So it is evaluated at least this
# fraction of the way from the boundary to the mean of the data.
_BOUNDARY_MARGIN = 0.02
# The fraction of `tol` that the movement must stay below, in case the error falls a little more
# slowly than 1/n.
_SAFETY_FACTOR = 0.7


def _away_from_boundary(data: DataTerm, x: Array) -> Array:
    """Clip `x` so that the variance of the noise is positive there."""
    low, high = (
        (1 - _BOUNDARY_MARGIN) * end + _BOUNDARY_MARGIN * data.mean for end in data.model.domain
    )
    return np.clip(x, low, high)


def distance(data: DataTerm, x: Array, change: Array) -> float:
    """Return the size of a change Δx to the image x, on the scale of `tol`.

    It is max(‖Δx‖ / ‖x‖, rms(Δx / σ) / NOISE_TOLERANCE_FACTOR) over the valid pixels, where σ is
    the standard deviation of each pixel's noise.
    """
    change = data.masked(change)
    relative = np.linalg.norm(change) / np.linalg.norm(data.masked(x))
    variance = data.model.variance(_away_from_boundary(data, x))
    relative_to_noise = np.sqrt(np.sum(data.weighted(change**2 / variance)) / data.pixels)
    return float(max(relative, relative_to_noise / NOISE_TOLERANCE_FACTOR))


def optimality_residual(data: DataTerm, theta: Array, subgradient: Array) -> float:
    """Return the size of a subgradient g of the objective, on the scale of `tol`.

    This is the `distance` that a Fisher scoring step would move the image. The Fisher information
    of θ is f′² / Var(y), so the step is Δθ = g Var(y) / f′², and Δx = f′ Δθ = g Var(y) / f′.
    """
    x = data.f(theta)
    interior = _away_from_boundary(data, x)
    x_prime = data.f.derivative(data.f.inverse(interior))
    return distance(data, x, subgradient * data.variance(interior) / x_prime)


class _Checkpoint(NamedTuple):
    iterations: int
    x: Array


class MovementTest:
    """Judge convergence by how far the image moved during the second half of all iterations.

    If the error after n iterations is C/n, the movement since iteration n/2 is C/n too. If the
    error falls faster, the movement is larger than the error that remains.

    Parameters
    ----------
    data : DataTerm
        The data term.
    tol : float
        The `distance` from the minimiser at which to stop.
    min_iterations : int
        The test cannot pass before this many iterations.
    spacing : float
        The least ratio between the iteration counts of two tests. Each test stores an image.
    """

    def __init__(
        self, data: DataTerm, tol: float, min_iterations: int, spacing: float = 1.25
    ) -> None:
        self._data, self._tol, self._spacing = data, tol, spacing
        self._next_test = min_iterations / 2
        self._checkpoints: list[_Checkpoint] = []

    def passed(self, theta: Array, iterations: int) -> bool:
        """Record the iterate after this many iterations, and return whether it has converged."""
        if iterations < self._next_test:
            return False
        self._next_test = self._spacing * iterations
        # Keep the last checkpoint of the first half, and all those of the second half.
        checkpoints, halfway = self._checkpoints, iterations / 2
        while len(checkpoints) > 1 and checkpoints[1].iterations <= halfway:
            del checkpoints[0]

        x = self._data.f(theta)
        movements = (distance(self._data, x, x - earlier.x) for earlier in checkpoints)
        has_settled = all(movement <= _SAFETY_FACTOR * self._tol for movement in movements)
        checkpoints.append(_Checkpoint(iterations, x))
        return has_settled and checkpoints[0].iterations <= halfway
