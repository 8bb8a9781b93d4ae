"""Total variation, and its smoothed form."""

from dataclasses import dataclass

import numpy as np

from .._util.checks import Array, positive_number
from .analysis import AnalysisRegularizer
from .differences import clip_length, divergence, gradient, length


class _GradientRegularizer(AnalysisRegularizer):
    """A penalty on the length of the forward-difference vector at each pixel."""

    def analyse(self, theta: Array) -> Array:
        """Return the forward differences, stacked along a new first axis."""
        return gradient(theta)

    def adjoint(self, dual: Array, shape: tuple[int, ...]) -> Array:
        """Return minus the divergence."""
        return -divergence(dual)

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        """Return the bound 4d on ‖K‖², where d is the number of axes longer than one."""
        return 4.0 * max(1, sum(size > 1 for size in shape))


@dataclass(frozen=True)
class TV(_GradientRegularizer):
    """Isotropic total variation: the sum over pixels of |∇θ|.

    Examples
    --------
    >>> TV()([[0, 3], [4, 4]])
    6.0
    >>> TV().prox([0, 0, 1, 1], weight=0.5).round(2)
    array([0.25, 0.25, 0.75, 0.75])
    """

    def penalty(self, analysed: Array) -> float:
        """Return the sum of the lengths of the gradient vectors."""
        return float(length(analysed).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Project each pixel's vector onto the unit ball."""
        return clip_length(dual, 1.0)


@dataclass(frozen=True)
class Huber(_GradientRegularizer):
    """Huber total variation: |∇θ|²/(2δ) where |∇θ| ≤ δ, and |∇θ| − δ/2 above.

    It preserves gentle slopes, which TV turns into steps (staircasing).

    Parameters
    ----------
    delta : float
        The threshold δ, in the units of θ. It must be positive. As δ → 0 the penalty tends to TV.

    Examples
    --------
    >>> Huber(delta=1)([0, 0.5, 3.5])
    2.625
    """

    delta: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", positive_number("delta", self.delta))

    def penalty(self, analysed: Array) -> float:
        """Return the sum of the Huber function of the lengths of the gradient vectors."""
        lengths = length(analysed)
        clipped = np.minimum(lengths, self.delta)
        return float((clipped**2 / (2 * self.delta) + (lengths - clipped)).sum(dtype=float))

    def project(self, dual: Array, step: float) -> Array:
        """Divide each pixel's vector by 1 + step · δ, and project it onto the unit ball."""
        return clip_length(dual / (1 + step * self.delta), 1.0)

    def conjugate(self, dual: Array) -> float:
        """Return δ‖p‖²/2."""
        return self.delta / 2 * float(np.vdot(dual, dual))
