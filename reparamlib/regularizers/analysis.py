"""Regularizers that penalise a linear transform of θ."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._util.checks import Array
from .._util.subclassing import reset_derived_members
from .base import Box, Prox, Quadratics, Regularizer, relaxation_schedule
from .fgp import fgp

# This many power iterations come within about 4% of ‖K‖², from below. The margin covers the rest.
_POWER_ITERATIONS = 20
_POWER_MARGIN = 1.05
# After n iterations the relative step is _STEP_SCALE / √(n + _STEP_DELAY). Both are empirical.
_STEP_SCALE = 4
_STEP_DELAY = 16


class AnalysisRegularizer(Regularizer):
    """A penalty ρ(θ) = h(Kθ), where K is linear and h is convex with a simple proximal map.

    K must map a constant image to zero. A subclass defines K by `analyse` and `adjoint`, and h by
    `penalty` and `project`. It also defines `conjugate` unless h is a norm. The value and the
    proximal map of ρ follow from those methods, and both solvers accept the result.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        reset_derived_members(cls, AnalysisRegularizer, "analyse", "norm_squared")

    @abstractmethod
    def analyse(self, theta: Array) -> Array:
        """Return Kθ."""

    @abstractmethod
    def adjoint(self, dual: Array, shape: tuple[int, ...]) -> Array:
        """Return Kᵀp, an array of the given shape."""

    def norm_squared(self, shape: tuple[int, ...]) -> float:
        """Return an upper bound on ‖K‖² for arrays of the given shape.

        The default estimates the largest eigenvalue of KᵀK by power iteration.
        """
        cache = vars(self).setdefault("_norms", {})
        if shape not in cache:
            theta = np.random.default_rng(0).standard_normal(shape)
            # Padding repeats the last corner most often, so the top eigenvector may lie there.
            theta[(-1,) * len(shape)] += np.linalg.norm(theta)
            for _ in range(_POWER_ITERATIONS):
                theta = self.adjoint(self.analyse(theta / np.linalg.norm(theta)), shape)
            cache[shape] = _POWER_MARGIN * float(np.linalg.norm(theta))
        return cache[shape]

    @abstractmethod
    def penalty(self, analysed: Array) -> float:
        """Return h(Kθ), given Kθ."""

    @abstractmethod
    def project(self, dual: Array, step: float) -> Array:
        """Return the proximal map of step · h*, where h* is the convex conjugate of h.

        If h is a norm, this is the projection onto the unit ball of the dual norm.
        """

    def conjugate(self, dual: Array) -> float:
        """Return h*(p) for a projected p. It is zero if h is a norm."""
        return 0.0

    def _value(self, theta: Array) -> float:
        return self.penalty(self.analyse(theta))

    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        return fgp(self, v, weight, dual, box, gap, limit)

    def _pdhg_iterations(
        self, theta: Array, dual: Array | None, model: Quadratics, iterations: int
    ) -> tuple[Array, Array]:
        """Make over-relaxed iterations of Chambolle and Pock (2011), with σ t ‖K‖² = 1.

        Each is θ⁺ = prox(θ − t Kᵀp), followed by p⁺ = project(p + σ K(2θ⁺ − θ)).
        """
        sigma = 1 / (model.step * self.norm_squared(theta.shape))
        p = np.zeros_like(self.analyse(theta)) if dual is None else dual.astype(theta.dtype)
        for relaxation in relaxation_schedule(iterations):
            new_theta = model.descend(theta, self.adjoint(p, theta.shape))
            new_p = self.project(p + sigma * self.analyse(2 * new_theta - theta), sigma)
            p += relaxation * (new_p - p)
            theta = theta + relaxation * (new_theta - theta)
        return new_theta, p

    def _relative_step(self, iterations: int) -> float:
        return _STEP_SCALE / (iterations + _STEP_DELAY) ** 0.5
