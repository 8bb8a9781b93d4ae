"""Second-order total generalized variation (Bredies, Kunisch and Pock, 2010)."""

import math
from dataclasses import dataclass

import numpy as np

from .._util.checks import Array, ConvergenceWarning, positive_number, warn
from .base import RELAX, Box, Prox, Quadratics, Regularizer
from .differences import divergence, gradient, length

SLOPE_STEP = 0.25  # The step of w over that of θ: the fastest on photographs and smooth scenes.


@dataclass(frozen=True)
class TGV(Regularizer):
    """The least Σ|∇θ − w| + ratio · Σ|Ew| over vector fields w; E is the symmetric gradient.

    Ramps cost nothing and edges stay sharp, which suits smooth scenes. A component of w exists
    only where its forward difference does. The value is itself a minimisation, found to 0.1%.

    Parameters
    ----------
    ratio : float
        Positive, in pixels: the price of a change of slope, over that of a step.

    Examples
    --------
    >>> round(TGV()([0, 1, 2, 3, 4]), 6)
    0.0
    """

    ratio: float = 2.0
    _batch = 16

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio", positive_number("ratio", self.ratio))

    def _cost(self, theta: Array, w: Array) -> float:
        first, second = length(gradient(theta) - w), length(_strain(w))
        return float(first.sum(dtype=float) + self.ratio * second.sum(dtype=float))

    def _value(self, theta: Array) -> float:
        theta = theta.astype(float)
        slopes, d = gradient(theta), theta.ndim
        scale = float(length(slopes).mean())
        if (best := self._cost(theta, slopes)) <= 1e-12 * scale * theta.size:
            return best
        fixed, state = Quadratics(scale * 4, 0.0, theta, -np.inf, np.inf), None
        for _ in range(1000):
            _, state = self._sweeps(theta, state, fixed, 50)
            best = min(best, self._cost(theta, state[:d]))
            p = _strain_adjoint(
                state[2 * d :]
            )  # Scaled into the unit ball, it gives a lower bound.
            if best - np.vdot(p, slopes) / max(length(p).max(), 1) <= 1e-3 * best:
                return best
        warn("The value of TGV is not sure to 0.1%.", ConvergenceWarning)
        return best

    def _prox(
        self, v: Array, weight: float, dual: Array | None, box: Box, gap: float, limit: int
    ) -> Prox:
        # The state's last row is θ. A duality gap would be far too pessimistic here, so the
        # distance to go is estimated as the speed times the number of sweeps.
        theta, state = (np.clip(v, *box), None) if dual is None else (dual[-1], dual[:-1])
        done = 0
        while True:
            pace = self._pace(done if dual is None else done + 200)
            model = Quadratics(pace * weight, 1 / (1 + pace), pace / (1 + pace) * v, *box)
            before, (theta, state) = theta, self._sweeps(theta, state, model, 10)
            done += 10
            left = 0.5 * float(np.sum((theta - before) ** 2)) * (max(done, 100) / 10) ** 2
            if left <= gap or done >= limit:
                value = self._cost(theta, state[: v.ndim])
                return Prox(theta, value, np.concatenate([state, theta[None]]), left, done)

    def _steps(self, step: float, axes: int) -> tuple[float, float, float]:
        """Return the steps of w, p and q that are stable beside this step of θ."""
        slope_step = SLOPE_STEP * step
        coupling = math.sqrt(SLOPE_STEP)  # splits w's share of the budget between p and q
        p_step = 1 / (4 * axes * step + slope_step / coupling)
        return slope_step, p_step, (1 - coupling) / (4 * axes * slope_step)

    def _sweeps(
        self, theta: Array, dual: Array | None, model: Quadratics, sweeps: int
    ) -> tuple[Array, Array]:
        from ._tgv_kernel import CHUNK, sweep

        # The state's rows are w, p and q.
        shape, size, d = theta.shape, theta.size, theta.ndim
        strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(d)])
        rows = np.zeros((2 + 4 * d + d * d, size + 2 * strides[0]), theta.dtype)
        inner = rows[:, strides[0] : -strides[0]].reshape(-1, *shape)
        primal, duals, exists, ahead = np.split(rows, np.cumsum([1 + d, d + d * d, d]))
        state = inner[1 : 1 + 2 * d + d * d]
        inner[0], state[...] = theta, 0 if dual is None else dual
        for axis in range(d):
            inner[1 + len(state) + axis][_inner(axis)] = 1
        terms = np.empty((4, *shape), theta.dtype)
        terms[0], terms[1], terms[2], terms[3] = model[1:]
        trial = np.empty((d * d + 1, CHUNK), theta.dtype)
        steps = model.step, *self._steps(model.step, d), self.ratio
        for relax in [RELAX] * (sweeps - 1) + [1.0]:
            numbers = np.array([*steps, relax], theta.dtype)
            sweep(primal, duals, terms.reshape(4, size), exists, strides, numbers, ahead, trial)
        return np.clip(inner[0], model.low, model.high), state

    def _pace(self, sweeps: int) -> float:
        return 0.4 / (sweeps + 16) ** 0.5


def _inner(axis: int) -> tuple[slice, ...]:
    """Return the pixels whose forward difference along `axis` exists."""
    return (slice(None),) * axis + (slice(-1),)


def _strain(w: Array) -> Array:
    """Return the d × d entries of the symmetric gradient of w, stacked along one axis."""
    jacobian = np.zeros((len(w), *w.shape), w.dtype)
    for axis, component in enumerate(w):
        jacobian[axis][_inner(axis + 1)] = gradient(component[_inner(axis)])
    return (0.5 * (jacobian + jacobian.swapaxes(0, 1))).reshape(-1, *w.shape[1:])


def _strain_adjoint(q: Array) -> Array:
    """Return the adjoint of `_strain`, for a symmetric q."""
    d = q.ndim - 1
    w = np.zeros((d, *q.shape[1:]), q.dtype)
    for axis, row in enumerate(q.reshape(d, *w.shape)):
        w[axis][_inner(axis)] = -divergence(row[_inner(axis + 1)])
    return w
