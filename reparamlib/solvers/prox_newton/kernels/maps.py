"""The built-in maps in compiled form, one line of pixels at a time.

For an exponential family with natural parameter η(θ), the data term has the gradient
(x − y) η′ and the curvature x′ η′ + (x − y) η″, so a map supplies only a few local quantities.
All is float32, with exp and log as polynomials: the library's would stop the vectoriser.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ...._jit import INNER, kernel
from ...._util.checks import Array

F = np.float32
ZERO, HALF, ONE, TWO = F(0), F(0.5), F(1), F(2)
LN2_HIGH, LN2_LOW = F(0.693359375), F(-2.12194440e-4)  # Their sum is log 2.

EXP, POISSON_HYBRID, LOG_EXP, LOGISTIC, BERNOULLI_HYBRID = range(5)
RECIPROCAL, NEG_EXP, SPECKLE_HYBRID, POISSON, BERNOULLI, SPECKLE = range(5, 11)

# A line's quantities lie in one flat array, a fixed distance apart. That lets the compiler see
# that they do not overlap.
WIDTH = 592
LOCALS = 7
# x and x′; η′ and η″; how far θ may fall and rise while a quadratic model is trusted; and the
# curvature that sets the step, which is the Fisher information kept away from 0 and ∞.
X, SLOPE, ETA1, ETA2, FALL, RISE, METRIC = range(0, LOCALS * WIDTH, WIDTH)


@intrinsic
def _as_float(context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), emit


@kernel(**INNER, fastmath={"contract", "nnan", "ninf", "nsz"})
def _exp(u: Any) -> Any:
    u = min(max(u, F(-80)), F(80))
    n = np.floor(u * F(1.442695) + HALF)
    r = u - n * LN2_HIGH - n * LN2_LOW
    tail = F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))
    two_to_n = _as_float(np.int32((n + F(127)) * F(2**23)))
    return two_to_n * (ONE + r * (ONE + r * (HALF + r * tail)))


@kernel(**INNER)
def _log1p(u: Any) -> Any:
    """Return log(1 + u) for u in [0, 1], as 2 artanh(u / (2 + u))."""
    s = u / (TWO + u)
    q = s * s
    tail = F(1 / 7) + q * (F(1 / 9) + q * F(1 / 10))
    return TWO * s * (ONE + q * (F(1 / 3) + q * (F(1 / 5) + q * tail)))


@kernel(**INNER)
def _put(out: Array, j: int, *values: Any) -> None:
    out[X + j], out[SLOPE + j], out[ETA1 + j], out[ETA2 + j] = values[:4]
    out[FALL + j], out[RISE + j], out[METRIC + j] = values[4:]


@kernel(**INNER)
def evaluate(kind: int, k: Any, floor: Any, theta: Array, y: Array, out: Array) -> None:
    """Fill `out` with the local quantities of one line. `floor` is a faint x."""
    n = theta.size
    if kind == LOG_EXP:
        least = floor / (ONE + floor / k)
        for j in range(n):  # Short loops let the processor overlap their long chains.
            out[SLOPE + j] = _exp(-abs(theta[j]))
        for j in range(n):
            out[X + j] = max(theta[j], ZERO) + _log1p(out[SLOPE + j])
        for j in range(n):
            small, plus = out[SLOPE + j], out[X + j]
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
            out[X + j] = odds * _exp(rate * (min(theta[j], TWO * centre - theta[j]) - knot))
        for j in range(n):
            lower, tail = min(theta[j], TWO * centre - theta[j]), out[X + j]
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
            _put(out, j, x, ONE, ratio, -TWO * ratio / x, HALF * x, x, ratio)


@kernel(_nrt=False, no_cfunc_wrapper=True)
def quantities(
    kind: int, k: Any, floor: Any, theta: Array, y: Array, first: int, local: Array, out: Array
) -> None:
    """Fill the rows of `out` with the first few local quantities of a flat array, from `first`."""
    for start in range(first, theta.size, WIDTH):
        stop = min(start + WIDTH, theta.size)
        evaluate(kind, k, floor, theta[start:stop], y[start:stop], local)
        for row in range(len(out)):
            source, target = local[row * WIDTH :], out[row][start:stop]
            for j in range(target.size):
                target[j] = source[j]
