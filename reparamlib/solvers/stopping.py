"""Decide whether an iterate is within the tolerance of the minimiser."""

import numpy as np

from .._checks import Array
from ..datafit import DataFit

# In bright data, 0.2% of the image is more than all the noise. So the distance must also be
# under this many times `tol` in standard deviations of the noise.
NOISE_UNITS = 15.0


def _off_the_edge(data: DataFit, x: Array) -> Array:
    """Keep `x` away from where the noise has no variance."""
    return np.clip(x, 0.02 * data._mean, data.noise.domain[1] - 0.02 * (1 - data._mean))


def size(data: DataFit, x: Array, change: Array) -> float:
    """Return the size of a change to the image `x`, on the scale that `tol` bounds."""
    change = data._masked(change)
    relative = np.linalg.norm(change) / np.linalg.norm(data._masked(x))
    variance = data.noise.variance(_off_the_edge(data, x))
    in_noise = np.sqrt(np.sum(change**2 / variance) / data._pixels)
    return float(max(relative, in_noise / NOISE_UNITS))


def unbalanced(data: DataFit, theta: Array, force: Array) -> float:
    """Return how far a force on θ would move the image if only the data held it."""
    x = data.f(theta)
    inner = _off_the_edge(data, x)
    slope = data.f.derivative(data.f.inverse(inner))
    return size(data, x, force * data.noise.variance(inner) / slope)


class Trail:
    """Judge convergence by how far the image moved during the last half of all the work.

    If the error falls like 1/n or faster, what remains is at most that movement.
    """

    def __init__(self, data: DataFit, tol: float, least: int, spacing: float = 1.25) -> None:
        self.data, self.tol, self.least, self.spacing = data, tol, least, spacing
        self.marks: list[tuple[int, Array]] = []

    def arrived(self, theta: Array, work: int) -> bool:
        """Note the iterate after `work` units of effort, and tell whether it is close enough."""
        if work < (self.spacing * self.marks[-1][0] if self.marks else self.least / 2):
            return False
        while len(self.marks) > 1 and self.marks[1][0] <= work / 2:
            del self.marks[0]
        x = self.data.f(theta)
        near = all(size(self.data, x, x - old) <= 0.7 * self.tol for _, old in self.marks)
        self.marks.append((work, x))
        return near and self.marks[0][0] <= work / 2


class Speedometer:
    """Estimate the distance still to go from the speed of the iterates.

    An error that falls like 1/n after n sweeps is n times the speed, and it mostly falls faster.
    The estimate is raised wherever a slow error could hide behind fast ones.
    """

    def __init__(self, data: DataFit, tau: float) -> None:
        self.products: list[float] = []
        # No data hold θ inside a hole, so it settles slowly, and drags its rim along.
        self.caution = min(2, 1 + 3 * (1 - data._pixels / data.y.size))
        # Heavy smoothing makes wide flat areas, which take this many more sweeps to level out.
        self.delay = min(128 * max(tau / data._precision - 1, 0), 2 * max(data.y.shape))

    def remaining(self, speed: float, sweeps: int, pace: float) -> float:
        """Note the distance moved in a sweep, after each pass, and return the estimate."""
        product = speed * max(sweeps, 24)
        earlier = self.products[(len(self.products) - 1) // 2] if self.products else 0.0
        self.products.append(product)
        # The product should have halved since sweep n/2. Long steps of θ slow p down.
        stalling = min(max(1.6 * product / earlier, 0.75), 2) if earlier else 4
        long_steps = min(max(pace * sweeps / 4, 1), 4) ** 0.5
        return product * stalling * long_steps * self.caution * (1 + self.delay / sweeps)
