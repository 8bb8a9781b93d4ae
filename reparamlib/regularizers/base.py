"""The interface of a regularizer.

`sparsa` calls a regularizer's `_prox`, and `newton` calls its `_pdhg_iterations` and
`_relative_step`. Releases 1.0 and 1.1 let a subclass define these hooks, so their signatures are
fixed, and so are the fields of `Prox` and `Quadratics`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._util.checks import Array, ConvergenceWarning, as_floats, positive_number, warn

Box = tuple[float, float]  # the least and the greatest θ
UNBOUNDED: Box = (-np.inf, np.inf)

# The over-relaxation factor of the primal-dual (PDHG) iterations. They converge for any value
# below 2, and this one is a judgement.
_RELAXATION = 1.8
# `Regularizer.prox` gives up after this many iterations. It only guards against an endless loop.
_MAX_PROX_ITERATIONS = 100_000
# The names that two hooks had in releases 1.0 and 1.1. A subclass may still use them.
_RELEASED_HOOK_NAMES = {"_sweeps": "_pdhg_iterations", "_pace": "_relative_step"}


class Prox(NamedTuple):
    """The result of an iterative proximal map."""

    theta: Array
    value: float  # ρ(θ)
    dual: Array  # It does not scale with the weight, so it can start a solve with another weight.
    gap: float  # The duality gap, which bounds ½‖θ − the exact result‖².
    iterations: int


class Quadratics(NamedTuple):
    """The proximal map of a separable quadratic with bounds, for the step size t = `step`.

    The map is v ↦ clip(keep · v + shift, low, high). For the quadratic g (θ − θ₀) + ½ h (θ − θ₀)²,
    keep = 1 / (1 + t h) and shift = keep · t (h θ₀ − g).
    """

    step: float
    keep: Array | float
    shift: Array
    low: Array | float
    high: Array | float

    def descend(self, theta: Array, force: Array) -> Array:
        """Return the primal update of PDHG, prox(θ − t Kᵀp), where `force` is Kᵀp."""
        return np.clip(self.keep * (theta - self.step * force) + self.shift, self.low, self.high)


def relaxation_schedule(iterations: int) -> list[float]:
    """Return the over-relaxation factor for each of several PDHG iterations.

    The last factor is 1, which leaves the primal and the dual variable in their feasible sets.
    """
    return [_RELAXATION] * (iterations - 1) + [1.0]


class Regularizer(ABC):
    """A convex penalty ρ(θ). To define one, subclass `AnalysisRegularizer`."""

    # The number of PDHG iterations that `newton` makes on each quadratic model. It is a judgement:
    # cheaper iterations call for more of them.
    _batch = 4

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        for released, current in _RELEASED_HOOK_NAMES.items():
            if hasattr(cls, released) and current not in vars(cls):
                setattr(cls, current, getattr(cls, released))

    def __call__(self, theta: ArrayLike) -> float:
        """Return ρ(θ)."""
        return self.value(theta)

    def value(self, theta: ArrayLike) -> float:
        """Return ρ(θ) for a signal, an image or a volume."""
        return self._value(_finite_array("theta", theta))

    def prox(self, v: ArrayLike, weight: float, *, tol: float = 1e-3) -> Array:
        """Return the θ that minimises ½‖θ − v‖² + weight · ρ(θ).

        Parameters
        ----------
        v : array_like
            A signal, an image or a volume.
        weight : float
            The weight of the regularizer, zero or positive.
        tol : float
            The error allowed, as a fraction of ‖v − mean(v)‖. A duality gap guarantees it, except
            for `TGV`, where the error is estimated.

        Returns
        -------
        ndarray
            The minimiser.
        """
        v, tol = _finite_array("v", v), positive_number("tol", tol)
        if positive_number("weight", weight, or_zero=True) == 0 or v.min() == v.max():
            return v.copy()
        wanted_gap = 0.5 * tol**2 * float(v.var()) * v.size
        result = self._prox(
            v.astype(float), float(weight), None, UNBOUNDED, wanted_gap, _MAX_PROX_ITERATIONS
        )
        if result.gap > wanted_gap:
            warn(f"The proximal map did not reach tol={tol:g}. Raise tol.", ConvergenceWarning)
        return result.theta.astype(v.dtype, copy=False)

    @abstractmethod
    def _value(self, theta: Array) -> float:
        """Return ρ(θ) for a finite array of floats."""

    @abstractmethod
    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        """Minimise ½‖θ − v‖² + weight · ρ(θ) within `box`, for `prox` and for `sparsa`.

        Start from `dual`, and stop when the duality gap is at most `gap`, or after `limit`
        iterations.
        """

    def _pdhg_iterations(
        self, theta: Array, dual: Array | None, model: Quadratics, iterations: int
    ) -> tuple[Array, Array]:
        """Make several PDHG iterations on ρ plus the quadratic `model`, for `newton`.

        Return θ, and the state that the next call receives as `dual`.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define _pdhg_iterations.")

    def _relative_step(self, iterations: int) -> float:
        """Return the relative step size for `newton` to use after so many PDHG iterations.

        This is the primal step multiplied by the typical curvature of the data term.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define _relative_step.")


def _finite_array(name: str, values: ArrayLike) -> Array:
    array = as_floats(values)
    if array.ndim == 0 or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a signal, an image or a volume of finite numbers.")
    return array
