"""Decide whether an iterate is within the tolerance of the minimiser."""

import numpy as np

from .._util.checks import Array
from ..datafit import DataTerm
from .prox_newton.step_size import USUAL

# In bright data, 0.2% of the image is more than all the noise. So the distance must also be
# under this many times `tol` in standard deviations of the noise.
NOISE_UNITS = 15.0
_EDGE = 0.02  # of the way from the domain's edge to the mean
_SAFETY = 0.7  # of the tolerance: an error may fall a little more slowly than 1/n
_PAUSE = 256  # sweeps, longer than any pause seen
_FREE_WORK = 2**19  # pixels times sweeps: about a millisecond

# `DistanceBySpeed` was calibrated with `python -m benchmarks.stopping`.
_HOLE_COST, _MOST_HOLE_COST = 3, 2  # the factor grows so fast with the missing share, up to this
_LEVELLING = 128  # sweeps for each unit by which τ exceeds one over the noise's deviation
WARM_UP = 24  # sweeps that even the first pass is charged for
_STALL_SLOPE, _STALL_RANGE = 1.6, (0.75, 2)  # a product that has halved counts as 0.8
_UNKNOWN = 4  # the factor while there is nothing to compare with


def fewest_sweeps(pixels: int) -> int:
    """Return the sweeps to make regardless: the few modes of a small problem can all pause."""
    return min(_PAUSE, _FREE_WORK // pixels)


def _off_the_edge(data: DataTerm, x: Array) -> Array:
    """Keep `x` away from where the noise has no variance."""
    low, high = ((1 - _EDGE) * edge + _EDGE * data.mean for edge in data.model.domain)
    return np.clip(x, low, high)


def size(data: DataTerm, x: Array, change: Array) -> float:
    """Return the size of a change to the image `x`, on the scale that `tol` bounds."""
    change = data.masked(change)
    relative = np.linalg.norm(change) / np.linalg.norm(data.masked(x))
    variance = data.model.variance(_off_the_edge(data, x))
    in_noise = np.sqrt(np.sum(data.weighted(change**2 / variance)) / data.pixels)
    return float(max(relative, in_noise / NOISE_UNITS))


def unbalanced(data: DataTerm, theta: Array, force: Array) -> float:
    """Return how far a force on θ would move the image if only the data held it."""
    x = data.f(theta)
    inner = _off_the_edge(data, x)
    slope = data.f.derivative(data.f.inverse(inner))
    return size(data, x, force * data.variance(inner) / slope)


class MovementTest:
    """Judge convergence by how far the image moved during the last half of all the work.

    If the error falls like 1/n or faster, what remains is at most that movement.
    """

    def __init__(self, data: DataTerm, tol: float, least: int, spacing: float = 1.25) -> None:
        self.data, self.tol, self.least, self.spacing = data, tol, least, spacing
        self.marks: list[tuple[int, Array]] = []

    def passed(self, theta: Array, work: int) -> bool:
        """Note the iterate after `work` units of effort, and tell whether it is close enough."""
        if work < (self.spacing * self.marks[-1][0] if self.marks else self.least / 2):
            return False
        while len(self.marks) > 1 and self.marks[1][0] <= work / 2:
            del self.marks[0]
        x = self.data.f(theta)
        near = all(size(self.data, x, x - old) <= _SAFETY * self.tol for _, old in self.marks)
        self.marks.append((work, x))
        return near and self.marks[0][0] <= work / 2


class DistanceBySpeed:
    """Estimate the distance still to go from the speed of the iterates.

    An error that falls like 1/n after n sweeps is n times the speed, and it mostly falls faster.
    The estimate is raised wherever a slow error could hide behind fast ones.
    """

    def __init__(self, data: DataTerm, tau: float) -> None:
        self.products: list[float] = []
        # No data hold θ inside a hole, so it settles slowly, and drags its rim along.
        self.holes = min(_MOST_HOLE_COST, 1 + _HOLE_COST * (1 - data.pixels / data.y.size))
        # Heavy smoothing makes wide flat areas, which take this many more sweeps to level out.
        self.delay = min(_LEVELLING * max(tau / data.precision - 1, 0), 2 * max(data.y.shape))

    def remaining(self, speed: float, sweeps: int, pace: float) -> float:
        """Note the distance moved in a sweep, after each pass, and return the estimate."""
        product = speed * max(sweeps, WARM_UP)
        earlier = self.products[(len(self.products) - 1) // 2] if self.products else 0.0
        self.products.append(product)
        # The product should have halved since sweep n/2. Long steps of θ slow p down.
        least, most = _STALL_RANGE
        stalling = min(max(_STALL_SLOPE * product / earlier, least), most) if earlier else _UNKNOWN
        long_steps = min(max(pace * sweeps / USUAL, 1), _UNKNOWN) ** 0.5
        return product * stalling * long_steps * self.holes * (1 + self.delay / sweeps)
