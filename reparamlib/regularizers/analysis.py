"""Regularizers that penalise a linear transform of θ."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._util.checks import Array
from .._util.subclassing import reset_derived_members
from .base import RELAX, Box, Prox, Quadratics, Regularizer
from .fgp import fgp

_POWER_STEPS, _POWER_MARGIN = 20, 1.05  # So many power iterations come within about 4% of ‖K‖².


class AnalysisRegularizer(Regularizer):
    """A penalty ρ(θ) = h(Kθ), for a linear map K that is blind to constants and a simple convex h.

    A subclass gives K (`analyse`, `adjoint`) and h (`penalty`, `project`, and
    `conjugate` unless h is a norm). The value and the proximal map follow from those, and both
    solvers accept it.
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
        """Return a bound on ‖K‖² for arrays of the given shape. The default measures it."""
        known = vars(self).setdefault("_norms", {})
        if shape not in known:
            theta = np.random.default_rng(0).standard_normal(shape)
            theta[(-1,) * len(shape)] += np.linalg.norm(theta)  # Padding repeats this corner most.
            for _ in range(_POWER_STEPS):
                theta = self.adjoint(self.analyse(theta / np.linalg.norm(theta)), shape)
            known[shape] = _POWER_MARGIN * float(np.linalg.norm(theta))
        return known[shape]

    @abstractmethod
    def penalty(self, analysed: Array) -> float:
        """Return h(Kθ), given Kθ."""

    @abstractmethod
    def project(self, dual: Array, step: float) -> Array:
        """Return the proximal map of step · h*. If h is a norm, this projects onto a unit ball."""

    def conjugate(self, dual: Array) -> float:
        """Return h*(p) for a projected p. It is zero if h is a norm."""
        return 0.0

    def _value(self, theta: Array) -> float:
        return self.penalty(self.analyse(theta))

    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        return fgp(self, v, weight, dual, box, gap, limit)

    def _sweeps(
        self, theta: Array, dual: Array | None, model: Quadratics, sweeps: int
    ) -> tuple[Array, Array]:
        sigma = 1 / (model.step * self.norm_squared(theta.shape))
        p = np.zeros_like(self.analyse(theta)) if dual is None else dual.astype(theta.dtype)
        for relax in [RELAX] * (sweeps - 1) + [1.0]:
            new = model.descend(theta, self.adjoint(p, theta.shape))
            p += relax * (self.project(p + sigma * self.analyse(2 * new - theta), sigma) - p)
            theta = theta + relax * (new - theta)
        return new, p

    def _pace(self, sweeps: int) -> float:
        return 4 / (sweeps + 16) ** 0.5
