"""Total variation, and its smoothed form."""

from dataclasses import dataclass

import numpy as np

from .._util.checks import Array, positive_number
from .analysis import AnalysisRegularizer
from .differences import clip_length, divergence, gradient, length


class _OfGradient(AnalysisRegularizer):
    """A penalty on the length of the forward-difference vector at each pixel."""

    def analyse(self, theta: Array) -> Array:
        """Return the forward differences, stacked along a new first axis."""
        return gradient(theta)

    def adjoint(self, dual: Array, shape: tuple[int, ...]) -> Array:
        """Return minus the divergence."""
        return -divergence(dual)

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        """Return 4 for each axis."""
        return 4.0 * max(1, sum(size > 1 for size in shape))


@dataclass(frozen=True)
class TV(_OfGradient):
    """Isotropic total variation: the sum over pixels of |∇θ|.

    Examples
    --------
    >>> TV()([[0, 3], [4, 4]])
    6.0
    >>> TV().prox([0, 0, 1, 1], weight=0.5).round(2)
    array([0.25, 0.25, 0.75, 0.75])
    """

    def penalty(self, analysed: Array) -> float:
        """Sum the lengths."""
        return float(length(analysed).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Shorten each vector to at most 1."""
        return clip_length(dual, 1.0)


@dataclass(frozen=True)
class Huber(_OfGradient):
    """Huber total variation: |∇θ|²/(2δ) where |∇θ| ≤ δ, and |∇θ| − δ/2 above.

    Gentle slopes stay slopes, where TV would turn them into steps.

    Parameters
    ----------
    delta : float
        Positive, in the units of θ. As it shrinks, the penalty tends to TV.

    Examples
    --------
    >>> Huber(delta=1)([0, 0.5, 3.5])
    2.625
    """

    delta: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", positive_number("delta", self.delta))

    def penalty(self, analysed: Array) -> float:
        """Sum the Huber function of the lengths."""
        size = length(analysed)
        inner = np.minimum(size, self.delta)
        return float((inner**2 / (2 * self.delta) + (size - inner)).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Shrink each vector, then shorten it to at most 1."""
        return clip_length(dual / (1 + step * self.delta), 1.0)

    def conjugate(self, dual: Array) -> float:
        """Return δ‖p‖²/2."""
        return self.delta / 2 * float(np.vdot(dual, dual))
