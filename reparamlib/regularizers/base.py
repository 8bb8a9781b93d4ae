"""What every regularizer offers."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, ConvergenceWarning, floats, positive, warn
from .fgp import UNBOUNDED, Box, fgp


class Prox(NamedTuple):
    """The outcome of an iterative proximal map."""

    theta: Array
    value: float  # ρ(θ)
    dual: Array  # for the penalty ρ itself, so it can start a solve with another weight
    gap: float  # ½‖θ − exact answer‖² is at most this
    iterations: int


class Regularizer(ABC):
    """A convex penalty ρ(θ) = h(Kθ), for a linear map K and a simple function h.

    A subclass gives K (`analyse`, `adjoint`, `norm_squared`) and h (`penalty`, `project`).
    The value and the proximal map follow from those, and both solvers accept it.
    """

    def __call__(self, theta: ArrayLike) -> float:
        """Return ρ(θ)."""
        return self.value(theta)

    def value(self, theta: ArrayLike) -> float:
        """Return ρ(θ) for a signal, an image or a volume."""
        return self.penalty(self.analyse(_finite("theta", theta)))

    def prox(self, v: ArrayLike, weight: float, *, tol: float = 1e-4) -> Array:
        """Return the θ that minimises ½‖θ − v‖² + weight · ρ(θ).

        Parameters
        ----------
        v : array_like
            A signal, an image or a volume.
        weight : float
            Zero or positive.
        tol : float
            The error allowed, as a share of ‖v‖. The duality gap proves it.

        Returns
        -------
        ndarray
            The minimiser.
        """
        v = _finite("v", v)
        if positive("weight", weight, or_zero=True) == 0:
            return v.copy()
        gap = 0.5 * (positive("tol", tol) * float(np.linalg.norm(v))) ** 2
        found = self._prox(v.astype(float), weight, None, UNBOUNDED, gap, 100_000)
        if found.gap > gap:
            warn(f"The proximal map did not reach tol={tol:g}. Raise tol.", ConvergenceWarning)
        return found.theta.astype(v.dtype, copy=False)

    def _prox(self, v: Array, weight: float, dual: Any, box: Box, gap: float, limit: int) -> Prox:
        """Iterate from `dual` until the duality gap is under `gap`, at most `limit` times."""
        return Prox(*fgp(self, v, weight, dual, box, gap, limit))

    def _pace(self, sweeps: int) -> float:
        """Return the primal step, times the data term's curvature, that suits K by now."""
        return max(16 / (sweeps + 16), 0.02)

    def _sweeps(self, theta, dual, keep, gain, shift, low, high, step, sweeps):
        """Make over-relaxed Chambolle-Pock sweeps."""
        typical = np.minimum(step, np.float32(np.quantile(step.ravel()[::7], 0.5)))
        ratio = typical / step
        # The same quadratic, with a shorter step.
        scale = 1 / (keep + ratio * (1 - keep))
        keep, gain, shift = keep * scale, gain * ratio * scale, shift * ratio * scale
        sigma = 1 / (float(typical.max()) * self.norm_squared(theta.shape))
        dual = np.zeros_like(self.analyse(theta)) if dual is None else dual.astype(theta.dtype)
        for relax in [1.8] * (sweeps - 1) + [1.0]:
            new = np.clip(keep * theta - gain * self.adjoint(dual, theta.shape) + shift, low, high)
            dual += relax * (
                self.project(dual + sigma * self.analyse(2 * new - theta), sigma) - dual
            )
            theta = theta + relax * (new - theta)
        return new, dual

    @abstractmethod
    def analyse(self, theta: Array) -> Array:
        """Return Kθ."""

    @abstractmethod
    def adjoint(self, dual: Array, shape: tuple[int, ...]) -> Array:
        """Return Kᵀp, an array of the given shape."""

    @abstractmethod
    def norm_squared(self, shape: tuple[int, ...]) -> float:
        """Return a bound on ‖K‖² for arrays of the given shape."""

    @abstractmethod
    def penalty(self, analysed: Array) -> float:
        """Return h(Kθ), given Kθ."""

    @abstractmethod
    def project(self, dual: Array, step: float) -> Array:
        """Return the proximal map of step · h*. If h is a norm, this projects onto a unit ball."""

    def conjugate(self, dual: Array) -> float:
        """Return h*(p) for a projected p. It is zero if h is a norm."""
        return 0.0


def _finite(name: str, values: ArrayLike) -> Array:
    array = floats(values)
    if array.ndim == 0 or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a signal, an image or a volume of finite numbers.")
    return array
