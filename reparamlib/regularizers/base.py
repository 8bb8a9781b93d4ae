"""What every regularizer offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, ConvergenceWarning, as_floats, positive_number, warn

Box = tuple[float, float]
UNBOUNDED: Box = (-np.inf, np.inf)
RELAX = 1.8  # Primal-dual sweeps converge for any over-relaxation under 2.


class Prox(NamedTuple):
    """The outcome of an iterative proximal map."""

    theta: Array
    value: float  # ρ(θ)
    dual: Array  # for ρ itself, so it can start a solve with another weight
    gap: float  # bounds ½‖θ − exact answer‖²
    iterations: int


class Quadratics(NamedTuple):
    """The proximal map, for one step length, of a clipped quadratic at each pixel."""

    step: float
    keep: Array | float
    shift: Array
    low: Array | float
    high: Array | float

    def descend(self, theta: Array, force: Array) -> Array:
        """Step against the regularizer's `force`, and apply the proximal map."""
        return np.clip(self.keep * (theta - self.step * force) + self.shift, self.low, self.high)


class Regularizer(ABC):
    """A convex penalty ρ(θ). To define one, subclass `AnalysisRegularizer`."""

    _batch = 4  # sweeps that are worth one renewal of the quadratics

    def __call__(self, theta: ArrayLike) -> float:
        """Return ρ(θ)."""
        return self.value(theta)

    def value(self, theta: ArrayLike) -> float:
        """Return ρ(θ) for a signal, an image or a volume."""
        return self._value(_finite("theta", theta))

    def prox(self, v: ArrayLike, weight: float, *, tol: float = 1e-3) -> Array:
        """Return the θ that minimises ½‖θ − v‖² + weight · ρ(θ).

        Parameters
        ----------
        v : array_like
            A signal, an image or a volume.
        weight : float
            Zero or positive.
        tol : float
            The error allowed, as a share of ‖v − mean(v)‖. A duality gap proves it, except
            for `TGV`, where it is estimated.

        Returns
        -------
        ndarray
            The minimiser.
        """
        v, tol = _finite("v", v), positive_number("tol", tol)
        if positive_number("weight", weight, or_zero=True) == 0 or v.min() == v.max():
            return v.copy()
        gap = 0.5 * tol**2 * float(v.var()) * v.size
        found = self._prox(v.astype(float), float(weight), None, UNBOUNDED, gap, 100_000)
        if found.gap > gap:
            warn(f"The proximal map did not reach tol={tol:g}. Raise tol.", ConvergenceWarning)
        return found.theta.astype(v.dtype, copy=False)

    @abstractmethod
    def _value(self, theta: Array) -> float: ...

    @abstractmethod
    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        """Iterate from `dual` until the gap is under `gap`, or `limit` times."""

    @abstractmethod
    def _sweeps(
        self, theta: Array, dual: Array | None, model: Quadratics, sweeps: int
    ) -> tuple[Array, Array]:
        """Make Chambolle-Pock sweeps on ρ plus the quadratics. Return θ and the dual state."""

    @abstractmethod
    def _pace(self, sweeps: int) -> float:
        """Return the primal step, times the data's curvature, to take after so many sweeps."""


def _finite(name: str, values: ArrayLike) -> Array:
    array = as_floats(values)
    if array.ndim == 0 or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a signal, an image or a volume of finite numbers.")
    return array
