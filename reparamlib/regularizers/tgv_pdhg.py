"""The compiled primal-dual (PDHG) iterations for TGV, in any number of dimensions.

`tgv` defines the variables. With their step sizes t, and the proximal map of the quadratic model,
one iteration (Chambolle and Pock, 2011) is

    θ⁺ = prox(θ + t_θ div p)                    θ̄ = 2θ⁺ − θ
    w⁺ = w + t_w (p + div q)                    w̄ = 2w⁺ − w
    p⁺ = the projection of p + t_p (Dθ̄ − w̄) onto ‖p‖ ≤ 1
    q⁺ = the projection of q + t_q E w̄ onto ‖q‖ ≤ ratio

Each variable u then becomes u + λ (u⁺ − u), where λ is the over-relaxation factor.

In the kernels, each component of a variable is a flat row with a margin of zeros at both ends. The
neighbour of a pixel along an axis is therefore always one stride away.
"""

import math
from typing import Any

import numpy as np

from .._jit import INNER, kernel
from .._util.checks import Array
from .base import Quadratics, relaxation_schedule

# t_w / t_θ. This value converged fastest on photographs and smooth scenes.
_W_STEP_RATIO = 0.25
# The number of pixels that are processed at a time, so that their rows stay in the fastest cache.
_CHUNK = 1024


def run_pdhg(
    theta: Array, state: Array | None, model: Quadratics, ratio: float, iterations: int
) -> tuple[Array, Array]:
    """Make several PDHG iterations, and return the new θ and the new state (w, p and q)."""
    shape, d, dtype = theta.shape, theta.ndim, theta.dtype
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(d)])
    margin = strides[0]

    def zero_rows(count: int) -> Array:
        return np.zeros((count, theta.size + 2 * margin), dtype)

    def as_images(rows: Array) -> Array:
        return rows[:, margin:-margin].reshape(-1, *shape)

    variables = zero_rows(1 + 2 * d + d * d)
    primal, dual = variables[: 1 + d], variables[1 + d :]
    images = as_images(variables)
    images[0] = theta
    if state is not None:
        images[1:] = state

    # Row a is 1 where the forward difference along axis a exists, and 0 elsewhere.
    exists = zero_rows(d)
    for axis, image in enumerate(as_images(exists)):
        image.swapaxes(0, axis)[:-1] = 1

    model_rows = np.empty((4, theta.size), dtype)
    for row, values in zip(
        model_rows, (model.keep, model.shift, model.low, model.high), strict=True
    ):
        row.reshape(shape)[...] = values

    extrapolated, scratch = zero_rows(1 + d), np.empty((d * d + 1, _CHUNK), dtype)
    theta_step, w_step, p_step, q_step, radius = (
        dtype.type(value) for value in (model.step, *_stable_steps(model.step, d), ratio)
    )
    for relaxation in map(dtype.type, relaxation_schedule(iterations)):
        _update_primal(
            primal, dual, extrapolated, model_rows, strides, theta_step, w_step, relaxation, scratch
        )
        _update_dual(
            dual, extrapolated, exists, strides, p_step, q_step, radius, relaxation, scratch
        )
    return np.clip(images[0], model.low, model.high), images[1:]


def _stable_steps(theta_step: float, d: int) -> tuple[float, float, float]:
    """Return t_w, t_p and t_q, for which the iteration is stable with this t_θ in d dimensions.

    Both ‖D‖² and ‖E‖² are at most 4d. So for any c between 0 and 1, it is sufficient that

        t_p (4d t_θ + t_w / c) ≤ 1    and    4d t_q t_w ≤ 1 − c.
    """
    w_step, c = _W_STEP_RATIO * theta_step, math.sqrt(_W_STEP_RATIO)
    p_step = 1 / (4 * d * theta_step + w_step / c)
    q_step = (1 - c) / (4 * d * w_step)
    return w_step, p_step, q_step


@kernel(**INNER)
def _clear(total: Array) -> None:
    for j in range(total.size):
        total[j] = 0


@kernel(**INNER)
def _add_difference(total: Array, factor: Any, first: Array, second: Array) -> None:
    """Add factor · (first − second) to `total`."""
    for j in range(total.size):
        total[j] += factor * (first[j] - second[j])


@kernel(**INNER)
def _relax_and_extrapolate(u: Array, change: Array, relaxation: Any, extrapolated: Array) -> None:
    """Given the change u⁺ − u, store 2u⁺ − u in `extrapolated` and over-relax u in place."""
    for j in range(change.size):
        extrapolated[j] = u[j] + change[j] + change[j]
        u[j] += relaxation * change[j]


@kernel(**INNER)
def _project_and_relax(
    dual: Array, at: int, scratch: Array, n: int, radius: Any, relaxation: Any
) -> None:
    """Update `n` pixels of p or q, starting at index `at`.

    The first rows of `scratch` hold the ascent step. It is added to `dual`, the sum is projected
    onto the ball of the given radius, and `dual` is over-relaxed towards that point.
    """
    squared_norm = scratch[-1][:n]
    _clear(squared_norm)
    for row in range(len(dual)):
        old, new = dual[row][at:], scratch[row]
        for j in range(n):
            new[j] += old[j]
            squared_norm[j] += new[j] * new[j]
    factor = squared_norm  # It overwrites the same memory.
    for j in range(n):
        factor[j] = radius / np.sqrt(max(squared_norm[j], radius * radius))
    for row in range(len(dual)):
        old, new = dual[row][at:], scratch[row]
        for j in range(n):
            old[j] += relaxation * (factor[j] * new[j] - old[j])


@kernel(_nrt=False, no_cfunc_wrapper=True)
def _update_primal(
    primal: Array,
    dual: Array,
    extrapolated: Array,
    model: Array,
    strides: Array,
    theta_step: Any,
    w_step: Any,
    relaxation: Any,
    scratch: Array,
) -> None:
    """Update θ and w, and store θ̄ and w̄. The rows of `model` have no margin."""
    d, margin, size = len(strides), strides[0], model.shape[1]
    for start in range(0, size, _CHUNK):
        at, n = margin + start, min(_CHUNK, size - start)
        change, theta = scratch[0][:n], primal[0][at:]
        _clear(change)
        for a in range(d):
            _add_difference(change, theta_step, dual[a][at:], dual[a][at - strides[a] :])
        keep, shift = model[0][start:], model[1][start:]
        low, high = model[2][start:], model[3][start:]
        for j in range(n):
            unclipped = keep[j] * (theta[j] + change[j]) + shift[j]
            change[j] = min(max(unclipped, low[j]), high[j]) - theta[j]
        _relax_and_extrapolate(theta, change, relaxation, extrapolated[0][at:])

        for a in range(d):
            p = dual[a][at:]
            for j in range(n):
                change[j] = w_step * p[j]
            for b in range(d):
                q = dual[d + a * d + b]
                _add_difference(change, w_step, q[at:], q[at - strides[b] :])
            _relax_and_extrapolate(primal[1 + a][at:], change, relaxation, extrapolated[1 + a][at:])


@kernel(_nrt=False, no_cfunc_wrapper=True)
def _update_dual(
    dual: Array,
    extrapolated: Array,
    exists: Array,
    strides: Array,
    p_step: Any,
    q_step: Any,
    ratio: Any,
    relaxation: Any,
    scratch: Array,
) -> None:
    """Update p and q, given θ̄ and w̄ in `extrapolated`."""
    d, margin = len(strides), strides[0]
    size = dual.shape[1] - 2 * margin
    one = np.sign(relaxation)  # 1 in the working precision
    half_q_step = q_step / (one + one)
    for start in range(0, size, _CHUNK):
        at, n = margin + start, min(_CHUNK, size - start)
        for a in range(d):
            ascent, exists_a, w_a = scratch[a], exists[a][at:], extrapolated[1 + a][at:]
            theta, next_theta = extrapolated[0][at:], extrapolated[0][at + strides[a] :]
            for j in range(n):
                ascent[j] = p_step * exists_a[j] * (next_theta[j] - theta[j] - w_a[j])
        _project_and_relax(dual[:d], at, scratch, n, one, relaxation)

        for a in range(d):
            for b in range(d):
                ascent = scratch[a * d + b]
                w_a, next_w_a = extrapolated[1 + a][at:], extrapolated[1 + a][at + strides[b] :]
                w_b, next_w_b = extrapolated[1 + b][at:], extrapolated[1 + b][at + strides[a] :]
                # A diagonal entry is a second difference, so it needs the next difference too.
                exists_a, exists_b = exists[a][at:], exists[b][at + (strides[a] if a == b else 0) :]
                for j in range(n):
                    step = half_q_step * exists_a[j] * exists_b[j]
                    ascent[j] = step * (next_w_a[j] - w_a[j] + next_w_b[j] - w_b[j])
        _project_and_relax(dual[d:], at, scratch, n, ratio, relaxation)
