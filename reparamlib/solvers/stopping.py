"""Decide whether an iterate is within the tolerance of the minimiser."""

import numpy as np

from .._checks import Array
from ..datafit import DataFit

# In bright data, 0.2% of the image is more than all the noise. So the distance must also be
# under this many times `tol` in standard deviations of the noise.
NOISE_UNITS = 15.0


def distance(data: DataFit, x: Array, other: Array) -> float:
    """Return how far apart two images are, on the scale that `tol` bounds."""
    change = data._masked(x - other)
    faint = np.clip(x, 0.05 * data._mean, data.noise.domain[1] - 0.05 * (1 - data._mean))
    relative = np.linalg.norm(change) / np.linalg.norm(data._masked(x))
    in_noise = np.sqrt(np.mean(change**2 / data.noise.variance(faint)))
    return float(max(relative, in_noise / NOISE_UNITS))


class Trail:
    """Judge convergence by how far the image moved during the last half of all the work.

    If the error falls like 1/n or faster, what remains is at most that movement.
    """

    def __init__(self, data: DataFit, tol: float, least: int) -> None:
        self.data, self.tol, self.least = data, tol, least
        self.marks: list[tuple[int, Array]] = []

    def arrived(self, theta: Array, work: int) -> bool:
        """Note the iterate after `work` units of effort, and tell whether it is close enough."""
        if self.marks and work < 1.25 * self.marks[-1][0]:
            return False
        x = self.data.f(theta)
        while len(self.marks) > 1 and self.marks[1][0] <= work / 2:
            del self.marks[0]
        self.marks.append((work, x))
        return (
            work >= self.least
            and all(
                distance(self.data, x, earlier) <= 0.7 * self.tol for _, earlier in self.marks[:-1]
            )
            and self.marks[0][0] <= work / 2
        )
