"""Compiled code that replaces the data term by one quadratic a pixel.

For an exponential family with natural parameter η(θ), the data term has the gradient
(x − y) η′ and the curvature x′ η′ + (x − y) η″. So a map needs to supply only the few local
quantities that `tabulate` lists. It works in float32 with exp and log as polynomials, because
the library versions would keep its loops from being vectorised.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .._checks import Array
from .._jit import kernel

F = np.float32
ZERO, HALF, ONE, TWO, TINY = F(0), F(0.5), F(1), F(2), F(1e-30)
LN2_HIGH, LN2_LOW = F(0.693359375), F(-2.12194440e-4)  # Their sum is log 2.

TABLE, EXP, POISSON_HYBRID, LOG_EXP, LOGISTIC, BERNOULLI_HYBRID = range(6)
RECIPROCAL, NEG_EXP, SPECKLE_HYBRID, POISSON, BERNOULLI, SPECKLE = range(6, 12)

# The local quantities: x and x′; η′ and η″; how far θ may fall and rise while the quadratic is
# trusted; and the curvature that sets the step, which is the Fisher information kept off 0 and ∞.
X, SLOPE, ETA1, ETA2, FALL, RISE, METRIC = range(7)
LOCALS = 7
# The model of a pixel: its update is θ ← clip(KEEP θ + GAIN div p + SHIFT, LOW, HIGH).
# STEP is its primal step, and RATE turns a change of θ into a change of x.
KEEP, GAIN, SHIFT, LOW, HIGH, STEP, RATE, IMAGE = range(8)
COEFFICIENTS = 8


@intrinsic
def _as_float(context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), emit


@kernel(forceinline=True, fastmath={"contract", "nnan", "ninf", "nsz"})
def _exp(u: Any) -> Any:
    u = min(max(u, F(-80)), F(80))
    n = np.floor(u * F(1.442695) + HALF)
    r = u - n * LN2_HIGH - n * LN2_LOW
    tail = F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))
    two_to_n = _as_float(np.int32((n + F(127)) * F(2**23)))
    return two_to_n * (ONE + r * (ONE + r * (HALF + r * tail)))


@kernel(forceinline=True)
def _log1p(u: Any) -> Any:
    """Return log(1 + u) for u in [0, 1], as 2 artanh(u / (2 + u))."""
    s = u / (TWO + u)
    q = s * s
    tail = F(1 / 7) + q * (F(1 / 9) + q * F(1 / 10))
    return TWO * s * (ONE + q * (F(1 / 3) + q * (F(1 / 5) + q * tail)))


@kernel(forceinline=True)
def _put(out: Array, j: int, *values: Any) -> None:
    out[X, j], out[SLOPE, j], out[ETA1, j], out[ETA2, j] = values[:4]
    out[FALL, j], out[RISE, j], out[METRIC, j] = values[4:]


@kernel(_nrt=False)
def _evaluate(kind: int, k: Any, floor: Any, theta: Array, y: Array, out: Array) -> None:
    """Fill `out` with the local quantities of one line. `floor` is a faint x."""
    n = theta.size
    if kind == LOG_EXP:
        least = floor / (ONE + floor / k)
        for j in range(n):
            small = _exp(-abs(theta[j]))
            plus = max(theta[j], ZERO) + _log1p(small)
            rise = (small if theta[j] < 0 else ONE) / (ONE + small)
            ratio, reach = rise / plus, max(ONE, HALF * plus)
            metric = (k * rise + least * ratio) * ratio
            _put(
                out,
                j,
                k * plus,
                k * rise,
                ratio,
                ratio * (ONE - rise - ratio),
                reach,
                reach,
                metric,
            )
    elif kind == EXP:
        for j in range(n):
            x = _exp(theta[j])
            _put(out, j, x, x, ONE, ZERO, ONE, ONE, x + floor)
    elif kind == POISSON_HYBRID:
        knot = ONE / k
        least = floor / (ONE + floor * k)
        for j in range(n):
            linear, rise = max(theta[j], knot), _exp(min(k * theta[j] - ONE, ZERO))
            ratio, reach = ONE / linear, max(knot, HALF * linear)
            bend = -ratio * ratio if theta[j] > knot else ZERO
            metric = (rise + least * ratio) * ratio
            _put(out, j, rise * linear, rise, ratio, bend, reach, reach, metric)
    elif kind in (LOGISTIC, BERNOULLI_HYBRID):
        hybrid = kind == BERNOULLI_HYBRID
        centre, knot = (HALF, k) if hybrid else (ZERO, ZERO)
        odds, rate = (k / (ONE - k), ONE / (k * (ONE - k))) if hybrid else (ONE, ONE)
        least = floor / (ONE + floor * rate)
        for j in range(n):
            # Both maps are symmetric, and float32 resolves only the lower tail.
            lower = min(theta[j], TWO * centre - theta[j])
            tail = odds * _exp(rate * (lower - knot))
            inside = lower > knot
            near = lower if inside else tail / (ONE + tail)
            variance = near * (ONE - near)
            reach = variance if inside else ONE / rate
            ratio = ONE / reach
            bend = (TWO * theta[j] - ONE) * ratio * ratio if inside else ZERO
            x = ONE - near if theta[j] > centre else near
            metric = (variance + least) * ratio * ratio
            _put(out, j, x, variance * ratio, ratio, bend, reach, reach, metric)
    elif kind == NEG_EXP:
        for j in range(n):
            rate = _exp(theta[j])
            _put(out, j, ONE / rate, -ONE / rate, -rate, -rate, ONE, ONE, ONE)
    elif kind == SPECKLE_HYBRID:
        for j in range(n):
            linear, rate = ONE + max(theta[j], ZERO), k * _exp(min(theta[j], ZERO))
            x, reach = ONE / (rate * linear), max(ONE, HALF * linear)
            shrink, bend = x * rate, -rate if theta[j] <= 0 else ZERO
            _put(out, j, x, -x * shrink, -rate, bend, reach, reach, shrink * shrink)
    elif kind == RECIPROCAL:
        for j in range(n):
            x = ONE / theta[j]
            _put(out, j, x, -x * x, -ONE, ZERO, HALF * theta[j], theta[j], x * x)
    elif kind == POISSON:
        for j in range(n):
            x = theta[j]
            fall = HALF * x if y[j] > 0 else x
            _put(out, j, x, ONE, ONE / x, -ONE / (x * x), fall, x + floor, ONE / (x + floor))
    elif kind == BERNOULLI:
        for j in range(n):
            x, rest = theta[j], ONE - theta[j]
            ratio = ONE / (x * rest)
            fall = min(HALF * x if y[j] > 0 else x, rest + floor)
            rise = min(HALF * rest if y[j] < 1 else rest, x + floor)
            bend = (x - rest) * ratio * ratio
            _put(out, j, x, ONE, ratio, bend, fall, rise, ONE / (x * rest + floor))
    elif kind == SPECKLE:
        for j in range(n):
            x = theta[j]
            ratio = ONE / (x * x)
            # Where the term is concave, the Fisher information stands in for its curvature.
            bend = -TWO * ratio / x if y[j] > x else ZERO
            _put(out, j, x, ONE, ratio, bend, HALF * x, x, ratio)


@kernel(_nrt=False)
def _coefficients(
    local: Array, theta: Array, y: Array, share: Array, numbers: Array, out: Array
) -> None:
    """Turn one line's local quantities into the proximal map of its quadratics."""
    weight, pace, bottom, top = numbers[0], numbers[1], numbers[2], numbers[3]
    for j in range(theta.size):
        step = pace / local[METRIC, j]  # with the data term's weight taken as 1
        miss = local[X, j] - y[j]
        curvature = max(local[SLOPE, j] * local[ETA1, j] + miss * local[ETA2, j], ZERO)
        keep = ONE / (ONE + step * share[j] * curvature)
        pull = keep * step * share[j] * miss * local[ETA1, j]
        out[KEEP, j], out[SHIFT, j] = keep, (ONE - keep) * theta[j] - pull
        out[STEP, j], out[GAIN, j] = step / weight, keep * step / weight
    for j in range(theta.size):
        out[LOW, j] = max(theta[j] - local[FALL, j], bottom)
        out[HIGH, j] = min(theta[j] + local[RISE, j], top)
        out[RATE, j] = local[SLOPE, j] * numbers[4] if share[j] > 0 else ZERO
        out[IMAGE, j] = local[X, j] * numbers[4] if share[j] > 0 else ZERO


@kernel(_nrt=False)
def linearise(
    kind: int,
    k: Any,
    floor: Any,
    table: Array,
    theta: Array,
    y: Array,
    share: Array,
    window: Array,
    numbers: Array,
    model: Array,
) -> None:
    """Fill `model` for the pixels in `window`."""
    left, right = window[2, 0], window[2, 1]
    line = 0
    for i in range(window[0, 0], window[0, 1]):
        for j in range(window[1, 0], window[1, 1]):
            here, seen = theta[i, j, left:right], y[i, j, left:right]
            local = table[line if kind == TABLE else 0]
            _evaluate(kind, k, floor, here, seen, local)
            part = share[i % share.shape[0], j % share.shape[1], left:right]
            _coefficients(local, here, seen, part, numbers, model[line])
            line += 1
