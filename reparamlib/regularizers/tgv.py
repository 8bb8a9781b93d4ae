"""Second-order total generalized variation (Bredies, Kunisch and Pock, 2010).

With the gradient D and the symmetric gradient E,

    TGV(θ) = min over w of  Σ ‖Dθ − w‖ + ratio · Σ ‖Ew‖
           = min over w of  max over ‖p‖ ≤ 1 and ‖q‖ ≤ ratio of  ⟨p, Dθ − w⟩ + ⟨q, Ew⟩.

The value, the proximal map and the solver all use primal-dual (PDHG) iterations on this saddle
point problem, with the primal variables θ and w and the dual variables p and q. In d dimensions,
the *state* that one call hands to the next stacks the d components of w, the d components of p and
the d² components of q.
"""

from dataclasses import dataclass

import numpy as np

from .._util.checks import Array, ConvergenceWarning, positive_number, warn
from .base import Box, Prox, Quadratics, Regularizer
from .differences import divergence, gradient, length

# After n iterations the relative step is _STEP_SCALE / √(n + _STEP_DELAY). Both are empirical.
_STEP_SCALE = 0.4
_STEP_DELAY = 16

# The relative accuracy of the value, which the class's docstring promises.
_VALUE_TOLERANCE = 1e-3
# A value below this fraction of TV(θ) is rounding error.
_NEGLIGIBLE_VALUE = 1e-12

# The remaining constants are judgements.

# The primal step for finding the value, in units of the mean length of Dθ.
_VALUE_STEP = 4
# The value's duality gap is checked after every so many iterations, and at most so many times.
_VALUE_CHECK_EVERY = 50
_VALUE_MAX_CHECKS = 1000
# The number of iterations between two estimates of the proximal map's error.
_PROX_CHECK_EVERY = 10
# The least number of iterations n that this estimate assumes.
_PROX_MIN_ASSUMED_ITERATIONS = 100
# The number of iterations that a warm start of the proximal map counts as, for the step size.
_PROX_WARM_ITERATIONS = 200


@dataclass(frozen=True)
class TGV(Regularizer):
    """Total generalized variation: the minimum of Σ|∇θ − w| + ratio · Σ|Ew| over vector fields w.

    E is the symmetric gradient. Linear ramps cost nothing and edges stay sharp, which suits smooth
    scenes. A component of w exists only where its forward difference does. The value is itself the
    result of a minimisation, and is accurate to 0.1%.

    Parameters
    ----------
    ratio : float
        The weight of the second-order term relative to the first-order term, in pixels. It must be
        positive.

    Examples
    --------
    >>> round(TGV()([0, 1, 2, 3, 4]), 6)
    0.0
    """

    ratio: float = 2.0
    _batch = 16

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio", positive_number("ratio", self.ratio))

    def _upper_bound(self, theta: Array, w: Array) -> float:
        """Return Σ ‖Dθ − w‖ + ratio · Σ ‖Ew‖, which equals TGV(θ) for the best w."""
        first_order = length(gradient(theta) - w).sum(dtype=float)
        second_order = length(_symmetric_gradient(w)).sum(dtype=float)
        return float(first_order + self.ratio * second_order)

    def _value(self, theta: Array) -> float:
        """Minimise over w with θ held fixed, until an upper and a lower bound agree.

        For any feasible q and p = Eᵀq, the lower bound is ⟨p, Dθ⟩ / max(1, max ‖p‖).
        """
        theta = theta.astype(float)
        differences, d = gradient(theta), theta.ndim
        mean_length = float(length(differences).mean())
        upper = self._upper_bound(theta, w=differences)
        if upper <= _NEGLIGIBLE_VALUE * mean_length * theta.size:
            return upper

        step, state = _VALUE_STEP * mean_length, None
        fixed_theta = Quadratics(step, keep=0.0, shift=theta, low=-np.inf, high=np.inf)
        for _ in range(_VALUE_MAX_CHECKS):
            _, state = self._pdhg_iterations(theta, state, fixed_theta, _VALUE_CHECK_EVERY)
            w, q = state[:d], state[2 * d :]
            upper = min(upper, self._upper_bound(theta, w))
            p = _symmetric_gradient_adjoint(q)
            lower = np.vdot(p, differences) / max(length(p).max(), 1)
            if upper - lower <= _VALUE_TOLERANCE * upper:
                return upper
        warn("The value of TGV did not converge to within 0.1%.", ConvergenceWarning)
        return upper

    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        """Apply PDHG to ‖θ − v‖² / (2 · weight) + TGV(θ). `dual` is the state followed by θ.

        A duality gap would be far too pessimistic here. So the reported gap is ½ (n · speed)²,
        which is half the squared error if the error after n iterations falls like 1/n.
        """
        if dual is None:
            theta, state, prior_iterations = np.clip(v, *box), None, 0
        else:
            theta, state, prior_iterations = dual[-1], dual[:-1], _PROX_WARM_ITERATIONS
        iterations = 0
        while True:
            relative_step = self._relative_step(prior_iterations + iterations)
            model = Quadratics(
                step=relative_step * weight,
                keep=1 / (1 + relative_step),
                shift=relative_step / (1 + relative_step) * v,
                low=box[0],
                high=box[1],
            )
            previous = theta
            theta, state = self._pdhg_iterations(theta, state, model, _PROX_CHECK_EVERY)
            iterations += _PROX_CHECK_EVERY

            squared_change = float(np.sum((theta - previous) ** 2))
            n = max(iterations, _PROX_MIN_ASSUMED_ITERATIONS)
            estimated_gap = 0.5 * squared_change * (n / _PROX_CHECK_EVERY) ** 2
            if estimated_gap <= gap or iterations >= limit:
                value = self._upper_bound(theta, w=state[: v.ndim])
                next_dual = np.concatenate([state, theta[None]])
                return Prox(theta, value, next_dual, estimated_gap, iterations)

    def _pdhg_iterations(
        self, theta: Array, dual: Array | None, model: Quadratics, iterations: int
    ) -> tuple[Array, Array]:
        from .tgv_pdhg import run_pdhg  # This imports Numba, which is slow.

        return run_pdhg(theta, dual, model, self.ratio, iterations)

    def _relative_step(self, iterations: int) -> float:
        return _STEP_SCALE / (iterations + _STEP_DELAY) ** 0.5


def _all_but_last(axis: int) -> tuple[slice, ...]:
    """Return an index for the pixels whose forward difference along `axis` exists."""
    return (slice(None),) * axis + (slice(-1),)


def _symmetric_gradient(w: Array) -> Array:
    """Return the d × d entries (Ew)ₐᵦ = (∂ᵦwₐ + ∂ₐwᵦ) / 2, stacked along the first axis."""
    jacobian = np.zeros((len(w), *w.shape), w.dtype)
    for axis, component in enumerate(w):
        jacobian[axis][_all_but_last(axis + 1)] = gradient(component[_all_but_last(axis)])
    return (0.5 * (jacobian + jacobian.swapaxes(0, 1))).reshape(-1, *w.shape[1:])


def _symmetric_gradient_adjoint(q: Array) -> Array:
    """Return Eᵀq for a symmetric q. Its component a is minus the divergence of row a of q."""
    d = q.ndim - 1
    w = np.zeros((d, *q.shape[1:]), q.dtype)
    for axis, row in enumerate(q.reshape(d, *w.shape)):
        w[axis][_all_but_last(axis)] = -divergence(row[_all_but_last(axis + 1)])
    return w
