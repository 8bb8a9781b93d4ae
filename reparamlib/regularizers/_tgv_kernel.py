"""Compiled primal-dual sweeps for TGV, in any number of dimensions.

Arrays are flat, with a margin of zeros, so a neighbour along an axis lies one stride away.
`exists[a]` is 1 where the forward difference along axis a stays inside the array.
"""

from typing import Any

import numpy as np

from .._jit import INNER, kernel
from .._util.checks import Array

CHUNK = 1024  # pixels, few enough that their rows stay in the fastest cache


@kernel(**INNER)
def _add_difference(total: Array, factor: Any, first: Array, second: Array) -> None:
    for j in range(total.size):
        total[j] += factor * (first[j] - second[j])


@kernel(**INNER)
def _clear(total: Array) -> None:
    for j in range(total.size):
        total[j] = 0


@kernel(**INNER)
def _move(value: Array, change: Array, relax: Any, ahead: Array) -> None:
    for j in range(change.size):
        ahead[j] = value[j] + change[j] + change[j]
        value[j] += relax * change[j]


@kernel(**INNER)
def _ascend(dual: Array, at: int, trial: Array, n: int, radius: Any, relax: Any) -> None:
    """Add the first rows of `trial` to `dual`, and move towards that vector clipped to `radius`."""
    square = trial[-1][:n]
    _clear(square)
    for row in range(len(dual)):
        old, new = dual[row][at:], trial[row]
        for j in range(n):
            new[j] += old[j]
            square[j] += new[j] * new[j]
    for j in range(n):
        square[j] = radius / np.sqrt(max(square[j], radius * radius))
    for row in range(len(dual)):
        old, new = dual[row][at:], trial[row]
        for j in range(n):
            old[j] += relax * (square[j] * new[j] - old[j])


@kernel(_nrt=False, no_cfunc_wrapper=True)
def sweep(
    primal: Array,
    dual: Array,
    model: Array,
    exists: Array,
    strides: Array,
    numbers: Array,
    ahead: Array,
    trial: Array,
) -> None:
    """Update `primal` (θ, then w) and `dual` (p, then q) once. `model` has no margin."""
    step, w_step, p_step, q_step = numbers[0], numbers[1], numbers[2], numbers[3]
    ratio, relax, one = numbers[4], numbers[5], np.sign(numbers[5])
    d, margin, size = len(strides), strides[0], model.shape[1]
    for start in range(0, size, CHUNK):
        at, n = margin + start, min(CHUNK, size - start)
        change, theta = trial[0][:n], primal[0][at:]
        _clear(change)
        for a in range(d):
            _add_difference(change, step, dual[a][at:], dual[a][at - strides[a] :])
        keep, shift, low, high = (
            model[0][start:],
            model[1][start:],
            model[2][start:],
            model[3][start:],
        )
        for j in range(n):
            new = keep[j] * (theta[j] + change[j]) + shift[j]
            change[j] = min(max(new, low[j]), high[j]) - theta[j]
        _move(theta, change, relax, ahead[0][at:])
        for a in range(d):
            p = dual[a][at:]
            for j in range(n):
                change[j] = w_step * p[j]
            for b in range(d):
                q = dual[d + a * d + b]
                _add_difference(change, w_step, q[at:], q[at - strides[b] :])
            _move(primal[1 + a][at:], change, relax, ahead[1 + a][at:])

    for start in range(0, size, CHUNK):
        at, n = margin + start, min(CHUNK, size - start)
        for a in range(d):
            out, inside, w = trial[a], exists[a][at:], ahead[1 + a][at:]
            here, beyond = ahead[0][at:], ahead[0][at + strides[a] :]
            for j in range(n):
                out[j] = p_step * inside[j] * (beyond[j] - here[j] - w[j])
        _ascend(dual[:d], at, trial, n, one, relax)
        half = q_step / (one + one)
        for a in range(d):
            for b in range(d):
                out, wa, wb = trial[a * d + b], ahead[1 + a][at:], ahead[1 + b][at:]
                wa_on, wb_on = ahead[1 + a][at + strides[b] :], ahead[1 + b][at + strides[a] :]
                inside, also = exists[a][at:], exists[b][at + (strides[a] if a == b else 0) :]
                for j in range(n):
                    out[j] = half * inside[j] * also[j] * (wa_on[j] - wa[j] + wb_on[j] - wb[j])
        _ascend(dual[d:], at, trial, n, ratio, relax)
