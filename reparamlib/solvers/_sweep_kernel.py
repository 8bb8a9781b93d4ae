"""Compiled primal-dual sweeps for TV and Huber, several in one pass over memory.

Arrays have three axes: slab, line, pixel. An image has one line a slab. Each sweep trails the
one before it by one slab, so only a short ring of slabs is in use and stays in the cache.
"""

from typing import Any

import numpy as np

from .._checks import Array
from .._jit import kernel

ZERO, ONE, TWO = np.float32(0), np.float32(1), np.float32(2)
PAD = 8  # Zeros before each line of the ring: the border condition, and a whole vector wide.
KEEP, GAIN, SHIFT, LOW, HIGH, STEP, RATE, IMAGE = range(8)
# The rows of one line in the ring. The dual field points along slabs, pixels and lines.
THETA, DOWN, RIGHT, ACROSS, SIGMA = range(5)
ROWS = 5


@kernel(_nrt=False, forceinline=True)
def _primal(
    here: Array,
    above: Array,
    beside: Array,
    model: Array,
    ahead: Array,
    n: int,
    relax: Any,
    solid: bool,
) -> None:
    for j in range(n):
        flow = here[DOWN, PAD + j] - above[DOWN, PAD + j]
        flow += here[RIGHT, PAD + j] - here[RIGHT, PAD - 1 + j]
        if solid:
            flow += here[ACROSS, PAD + j] - beside[ACROSS, PAD + j]
        old = here[THETA, PAD + j]
        new = model[KEEP, j] * old + model[GAIN, j] * flow + model[SHIFT, j]
        change = min(max(new, model[LOW, j]), model[HIGH, j]) - old
        here[THETA, PAD + j] = old + relax * change
        ahead[j] = old + TWO * change
    ahead[n] = ahead[n - 1]


@kernel(_nrt=False, forceinline=True)
def _dual(
    here: Array,
    ahead: Array,
    below: Array,
    beside: Array,
    n: int,
    relax: Any,
    delta: Any,
    solid: bool,
) -> None:
    stay = ONE - relax
    for j in range(n):
        sigma = here[SIGMA, PAD + j]
        down = here[DOWN, PAD + j] + sigma * (below[j] - ahead[j])
        right = here[RIGHT, PAD + j] + sigma * (ahead[j + 1] - ahead[j])
        square = down * down + right * right
        if solid:
            across = here[ACROSS, PAD + j] + sigma * (beside[j] - ahead[j])
            square += across * across
        least = ONE + sigma * delta
        shrink = relax / np.sqrt(max(square, least * least))
        here[DOWN, PAD + j] = stay * here[DOWN, PAD + j] + shrink * down
        here[RIGHT, PAD + j] = stay * here[RIGHT, PAD + j] + shrink * right
        if solid:
            here[ACROSS, PAD + j] = stay * here[ACROSS, PAD + j] + shrink * across


@kernel(_nrt=False)
def _copy(source: Array, target: Array) -> None:
    for j in range(source.size):
        target[j] = source[j]


@kernel(_nrt=False)
def _dual_steps(step: Array, below: Array, beside: Array, share: Any, sigma: Array) -> None:
    """Set the largest dual steps that are stable beside these primal steps."""
    n = sigma.size
    for j in range(n - 1):
        sigma[j] = share / (step[j] + max(step[j + 1], max(below[j], beside[j])))
    sigma[n - 1] = share / (step[n - 1] + max(step[n - 1], max(below[n - 1], beside[n - 1])))


@kernel(_nrt=False)
def _store_primal(new: Array, old: Array, model: Array, skip: int, out: Array, sums: Array) -> None:
    step, rate, image = model[STEP, skip:], model[RATE, skip:], model[IMAGE, skip:]
    energy = seen = moved = size = old[0] * ZERO
    for j in range(out.size):
        change = new[j] - old[j]
        square = change * change / step[j]
        energy += square
        seen += square if rate[j] != 0 else ZERO
        moved += (rate[j] * change) * (rate[j] * change)
        size += image[j] * image[j]
        out[j] = new[j]
    sums[0] += energy
    sums[2] += seen
    sums[3] += moved
    sums[4] += size


@kernel(_nrt=False)
def _store_dual(new: Array, old: Array, sigma: Array, out: Array, sums: Array) -> None:
    energy = old[0] * ZERO
    for j in range(out.size):
        energy += (new[j] - old[j]) * (new[j] - old[j]) / sigma[j]
        out[j] = new[j]
    sums[1] += energy


@kernel(_nrt=False)
def sweep(
    source: Array,
    target: Array,
    window: Array,
    core: Array,
    model: Array,
    sweeps: int,
    numbers: Array,
    ring: Array,
    ahead: Array,
    sums: Array,
) -> None:
    """Sweep the `window` of `source`, and write its `core` to `target`."""
    share, over, delta = numbers[0], numbers[1], numbers[2]
    solid = source.shape[0] == 4
    top, first, left = window[0, 0], window[1, 0], window[2, 0]
    slabs, lines, n = window[0, 1] - top, window[1, 1] - first, window[2, 1] - left
    depth = ring.shape[0] - 1
    nothing = ring[depth, 0]
    for front in range(slabs + sweeps):
        for line in range(lines if front < slabs else 0):
            here = ring[front % depth, line]
            for row in range(source.shape[0]):
                _copy(source[row, top + front, first + line, left : left + n], here[row, PAD:])
            _dual_steps(
                model[front * lines + line, STEP],
                model[min(front + 1, slabs - 1) * lines + line, STEP],
                model[front * lines + min(line + 1, lines - 1), STEP],
                share,
                here[SIGMA, PAD : PAD + n],
            )

        for s in range(max(0, front - slabs), min(sweeps, front + 1)):
            slab = front - s
            # Ending on a plain sweep leaves θ and p inside their sets.
            relax = over if s < sweeps - 1 else np.sign(over)
            now, before = ring[slab % depth], ring[(slab + depth - 1) % depth]
            fresh, stale = ahead[s, slab & 1], ahead[s, 1 - (slab & 1)]
            for line in range(lines if slab < slabs else 0):
                above = before[line] if slab else nothing
                beside = now[line - 1] if line else nothing
                terms = model[slab * lines + line]
                if solid:
                    _primal(now[line], above, beside, terms, fresh[line], n, relax, True)
                else:
                    _primal(now[line], above, beside, terms, fresh[line], n, relax, False)
            for line in range(lines if slab else 0):
                below = fresh[line] if slab < slabs else stale[line]
                next_line = stale[min(line + 1, lines - 1)]
                if solid:
                    _dual(before[line], stale[line], below, next_line, n, relax, delta, True)
                else:
                    _dual(before[line], stale[line], below, next_line, n, relax, delta, False)

        done = top + front - sweeps
        if core[0, 0] <= done < core[0, 1]:
            start, stop = core[2, 0], core[2, 1]
            for line in range(core[1, 0], core[1, 1]):
                here = ring[(front - sweeps) % depth, line - first]
                terms = model[(front - sweeps) * lines + line - first]
                for row in range(source.shape[0]):
                    new, old = here[row, PAD + start - left :], source[row, done, line, start:stop]
                    out = target[row, done, line, start:stop]
                    if row == THETA:
                        _store_primal(new, old, terms, start - left, out, sums[done])
                    else:
                        _store_dual(new, old, here[SIGMA, PAD + start - left :], out, sums[done])
