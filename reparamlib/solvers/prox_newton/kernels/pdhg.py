"""One pass of the TV and Huber solver: a quadratic model, then several primal-dual sweeps.

Arrays have three axes: slab, line, pixel. An image has one line a slab. Each sweep trails the
one before it by one slab, so only a short ring of slabs is in use. It stays in the cache, and
main memory is read and written once a pass.
"""

from typing import Any

import numpy as np

from ...._jit import INNER, kernel
from ...._util.checks import Array
from .maps import ETA1, ETA2, FALL, LOCALS, METRIC, ONE, RISE, SLOPE, TWO, WIDTH, ZERO, X, evaluate

# Numba's cache sees only this file. A test makes this digest follow every change to maps.py.
MAPS_DIGEST = "469b9de12443"

PAD = 16  # Zeros before each row: the border condition, and a whole cache line.
RECORD = 13 * WIDTH
# The rows of a line's record in the ring. The dual field p points along slabs, pixels and lines.
THETA, DOWN, RIGHT, ACROSS, AHEAD, SIGMA, STEP = range(PAD, 7 * WIDTH, WIDTH)
# The update is θ ← clip(KEEP θ + GAIN div p + SHIFT, LOW, HIGH). RATE is dx/dθ.
KEEP, GAIN, SHIFT, LOW, HIGH, RATE = range(PAD + 7 * WIDTH, RECORD, WIDTH)

# Where the data term is nearly a straight line on three pixels in a row, θ may drift at a steady
# speed instead of settling. Movement there counts up to tenfold in the stopping rule, but
# less in the dark, where such runs are everywhere and move with their surroundings.
FLAT, DRIFT_COST = np.float32(0.03), np.float32(9)

WEIGHT, PACE, BOTTOM, TOP, UNIT, COUPLING, RELAX, DELTA = range(8)  # in `numbers`
# In `sums`: the squared change of θ and of p, each over its step; that of x; ‖x‖²; and
# the first again, on valid pixels alone.
PRIMAL, DUAL, MOVED, SIZE, SEEN = range(5)


@kernel(**INNER)
def _copy(source: Array, target: Array) -> None:
    for j in range(min(source.size, target.size)):
        target[j] = source[j]


@kernel(**INNER)
def _model(local: Array, y: Array, share: Array, numbers: Array, line: Array) -> None:
    """Set the proximal map of each pixel's quadratic."""
    pace, length, bottom, top = numbers[PACE], ONE / numbers[WEIGHT], numbers[BOTTOM], numbers[TOP]
    for j in range(y.size):
        step, miss = pace / local[METRIC + j], local[X + j] - y[j]
        curvature = max(local[SLOPE + j] * local[ETA1 + j] + miss * local[ETA2 + j], ZERO)
        line[STEP + j] = step * length
        line[KEEP + j] = ONE + step * share[j] * curvature
        line[SHIFT + j] = step * share[j] * miss * local[ETA1 + j]
        line[SIGMA + j] = curvature - FLAT * local[METRIC + j]  # SIGMA is still free.
    line[SIGMA + y.size] = ZERO
    for j in range(y.size):
        flat = max(line[SIGMA - 1 + j], max(line[SIGMA + j], line[SIGMA + 1 + j])) < 0
        bright = min(
            TWO * local[X + j] * local[X + j] * abs(local[ETA1 + j] / local[SLOPE + j]), ONE
        )
        slope = local[SLOPE + j] if share[j] > 0 else ZERO
        line[RATE + j] = slope * (ONE + DRIFT_COST * bright if flat else ONE)
    for j in range(y.size):
        theta, keep = line[THETA + j], ONE / line[KEEP + j]
        line[KEEP + j], line[GAIN + j] = keep, keep * line[STEP + j]
        line[SHIFT + j] = (ONE - keep) * theta - keep * line[SHIFT + j]
        line[LOW + j] = max(theta - local[FALL + j], bottom)
        line[HIGH + j] = min(theta + local[RISE + j], top)
    line[STEP + y.size] = ZERO


@kernel(**INNER)
def _dual_steps(line: Array, below: Array, beside: Array, n: int, coupling: Any) -> None:
    """Set the longest dual steps that are stable beside the primal steps around them."""
    for j in range(n):
        neighbour = max(line[STEP + 1 + j], max(below[STEP + j], beside[STEP + j]))
        line[SIGMA + j] = coupling / (line[STEP + j] + max(neighbour, line[STEP + j]))


@kernel(inline="always")
def _descend(line: Array, j: int, flow: Any, relax: Any) -> Any:
    """Update θ at a pixel, given the divergence of p, and return its extrapolation."""
    old = line[THETA + j]
    new = line[KEEP + j] * old + line[SHIFT + j] + line[GAIN + j] * flow
    change = min(max(new, line[LOW + j]), line[HIGH + j]) - old
    line[THETA + j] = old + relax * change
    line[AHEAD + j] = ahead = old + TWO * change
    return ahead


@kernel(inline="always")
def _flat_loop(line: Array, above: Array, n: int, relax: Any, delta: Any, inside: Any) -> None:
    stay = ONE - relax
    for j in range(n):
        flow = line[DOWN + j] - above[DOWN + j] + (line[RIGHT + j] - line[RIGHT - 1 + j])
        ahead = _descend(line, j, flow, relax)
        sigma, centre = above[SIGMA + j], above[AHEAD + j]
        down = above[DOWN + j] + sigma * inside * (ahead - centre)
        right = above[RIGHT + j] + sigma * (above[AHEAD + 1 + j] - centre)
        least = ONE + sigma * delta
        shrink = relax / np.sqrt(max(down * down + right * right, least * least))
        above[DOWN + j] = stay * above[DOWN + j] + shrink * down
        above[RIGHT + j] = stay * above[RIGHT + j] + shrink * right
    line[AHEAD + n] = line[AHEAD + n - 1]


@kernel(**INNER)
def _flat(line: Array, above: Array, n: int, relax: Any, delta: Any, inside: Any) -> None:
    """Update θ on a line of an image, and p on the line above it."""
    if delta == 0 and inside == 1:  # Constants let the compiler trim the commonest case.
        _flat_loop(line, above, n, relax, ZERO, ONE)
    else:
        _flat_loop(line, above, n, relax, delta, inside)


@kernel(**INNER)
def _solid_primal(line: Array, above: Array, before: Array, n: int, relax: Any) -> None:
    """Update θ on a line of a volume."""
    for j in range(n):
        flow = line[DOWN + j] - above[DOWN + j] + (line[RIGHT + j] - line[RIGHT - 1 + j])
        _descend(line, j, flow + (line[ACROSS + j] - before[ACROSS + j]), relax)
    line[AHEAD + n] = line[AHEAD + n - 1]


@kernel(**INNER)
def _solid_dual(line: Array, below: Array, after: Array, n: int, relax: Any, delta: Any) -> None:
    """Update p on a line of a volume."""
    stay = ONE - relax
    for j in range(n):
        sigma, centre = line[SIGMA + j], line[AHEAD + j]
        down = line[DOWN + j] + sigma * (below[AHEAD + j] - centre)
        right = line[RIGHT + j] + sigma * (line[AHEAD + 1 + j] - centre)
        across = line[ACROSS + j] + sigma * (after[AHEAD + j] - centre)
        least = ONE + sigma * delta
        square = down * down + right * right + across * across
        shrink = relax / np.sqrt(max(square, least * least))
        line[DOWN + j] = stay * line[DOWN + j] + shrink * down
        line[RIGHT + j] = stay * line[RIGHT + j] + shrink * right
        line[ACROSS + j] = stay * line[ACROSS + j] + shrink * across


@kernel(**INNER)
def _size(x: Array, share: Array, unit: Any) -> Any:
    size = unit * ZERO
    for j in range(share.size):
        size += (x[j] * unit) * (x[j] * unit) * (ONE if share[j] > 0 else ZERO)
    return size


@kernel(**INNER)
def _store_primal(line: Array, old: Array, unit: Any, out: Array, sums: Array) -> None:
    energy = seen = moved = unit * ZERO
    for j in range(out.size):
        change, rate = line[THETA + j] - old[j], line[RATE + j] * unit
        square = change * change / line[STEP + j]
        energy += square
        seen += square if rate != 0 else ZERO
        moved += (rate * change) * (rate * change)
    for j in range(out.size):  # A loop of its own stays vectorised where `out` is `old`.
        # Rounding may have left the bounds, and the next model would divide by zero.
        out[j] = min(max(line[THETA + j], line[LOW + j]), line[HIGH + j])
    sums[PRIMAL] += energy
    sums[MOVED] += moved
    sums[SEEN] += seen


@kernel(**INNER)
def _dual_energy(new: Array, old: Array, sigma: Array) -> Any:
    energy = old[0] * ZERO
    for j in range(old.size):
        energy += (new[j] - old[j]) * (new[j] - old[j]) / sigma[j]
    return energy


@kernel(_nrt=False, no_cfunc_wrapper=True)
def one_pass(
    source: Array,
    target: Array,
    y: Array,
    share: Array,
    formula: tuple[int, Any, Any],
    table: Array | None,
    window: Array,
    core: Array,
    numbers: Array,
    ring: Array,
    local: Array,
    sums: Array,
) -> None:
    """Sweep the `window` of `source`, and write its `core` to `target`, which may be the same.

    The local quantities come from `table` if there is one, and otherwise from `formula`.
    A ring of m + 3 slabs makes m sweeps. Its last slab stays zero, and stands for the outside.
    """
    top, first, left, right = window[0, 0], window[1, 0], window[2, 0], window[2, 1]
    slabs, lines, n = window[0, 1] - top, window[1, 1] - first, right - left
    start, stop = core[2, 0], core[2, 1]
    depth, sweeps = len(ring) - 1, len(ring) - 3
    delta, unit, one = numbers[DELTA], numbers[UNIT], np.sign(numbers[RELAX])
    sampled = 3 if len(y) >= 128 else 1
    for front in range(slabs + sweeps):
        for i in range(lines if front < slabs else 0):
            line, at = ring[front % depth, i], (top + front, first + i)
            for row in range(len(source)):
                _copy(source[row][at][left:right], line[THETA + row * WIDTH :])
            seen = y[at][left:right]
            if table is None:
                evaluate(*formula, line[THETA : THETA + n], seen, local)
            else:
                for row in range(LOCALS):
                    _copy(table[row, front, i], local[row * WIDTH :])
            valid = share[at[0] % share.shape[0], at[1] % share.shape[1]]
            _model(local, seen, valid[left:right], numbers, line)
            if core[1, 0] <= at[1] < core[1, 1] and core[0, 0] <= at[0] < core[0, 1]:
                sums[at[0], SIZE] += _size(local[X + start - left :], valid[start:stop], unit)
        for i in range(lines if 0 < front <= slabs else 0):
            slab, below = ring[(front - 1) % depth], ring[front % depth if front < slabs else depth]
            beside = slab[i + 1] if i + 1 < lines else ring[depth, 0]
            _dual_steps(slab[i], below[i], beside, n, numbers[COUPLING])

        for s in range(max(0, front - slabs), min(sweeps, front + 1)):
            # Ending on a plain sweep leaves θ and p inside their sets.
            relax = numbers[RELAX] if s < sweeps - 1 else one
            inside = front - s < slabs
            slab = ring[(front - s) % depth if inside else depth]
            above = ring[(front - s - 1) % depth if front > s else depth]
            if len(source) == 3:
                _flat(slab[0], above[0], n, relax, delta, one if inside else one - one)
                continue
            for i in range(lines if inside else 0):
                _solid_primal(slab[i], above[i], slab[i - 1] if i else ring[depth, 0], n, relax)
            for i in range(lines if front > s else 0):
                below, after = slab[i] if inside else above[i], above[min(i + 1, lines - 1)]
                _solid_dual(above[i], below, after, n, relax, delta)

        done = top + front - sweeps
        for i in range(core[1, 0], core[1, 1] if core[0, 0] <= done < core[0, 1] else 0):
            line = ring[(front - sweeps) % depth, i - first][start - left :]
            old, out = source[0, done, i][start:stop], target[0, done, i][start:stop]
            _store_primal(line, old, unit, out, sums[done])
            for row in range(1, len(source)):
                new, old = line[THETA + row * WIDTH :], source[row, done, i][start:stop]
                if done % sampled == 0:  # It only steers the pace, so a sample of slabs will do.
                    sums[done, DUAL] += sampled * _dual_energy(new, old, line[SIGMA:])
                _copy(new, target[row, done, i][start:stop])
