"""One outer iteration for TV and Huber: a quadratic model, then several PDHG iterations.

The iteration
-------------
Let g and h be the gradient and the curvature of the data term (divided by τ) at θ₀, let D take
forward differences, and let div = −Dᵀ. With the primal step t and the dual step σ of each pixel,
Huber's threshold δ (zero for TV) and the over-relaxation factor λ, one iteration is

    θ⁺ = clip((θ + t div p + t h θ₀ − t g) / (1 + t h), trust region)
    q  = p + σ D(2θ⁺ − θ)
    p⁺ = q / max(‖q‖, 1 + σδ)
    (θ, p) ← (θ, p) + λ ((θ⁺, p⁺) − (θ, p))

The steps differ from pixel to pixel as in Pock and Chambolle, "Diagonal preconditioning for first
order primal-dual algorithms in convex optimization", 2011. The tests compare this kernel with the
same equations in plain NumPy, in `tests/solvers/prox_newton/test_pdhg.py`.

The order of the work
---------------------
Arrays have the axes (slab, line, pixel); see `grid`. An iteration on a slab needs only the previous
iteration on the neighbouring slabs. So all the iterations move through the grid together as a
wavefront, each one slab behind the one before it. Only a few slabs are in use at a time, and they
are held in a ring buffer that stays in the cache. Main memory is read and written once.
"""

from functools import cache
from typing import Any

import numpy as np

from ...._jit import INNER, kernel
from ...._util.checks import Array
from .maps import (
    ETA_PRIME,
    ETA_SECOND,
    FISHER,
    MAX_DECREASE,
    MAX_INCREASE,
    ONE,
    QUANTITIES,
    ROW_LENGTH,
    TWO,
    X_PRIME,
    ZERO,
    X,
    evaluate,
)

# Numba's cache notices changes to this file only. A test makes this digest follow every change to
# maps.py, which forces a new compilation.
MAPS_DIGEST = "83e44dd5f617"

# A line in the ring buffer is a flat array of 13 rows, which start at the offsets below. Each row
# is preceded by zeros, which give the boundary condition p = 0 and fill a whole cache line.
PADDING = 16
LINE_LENGTH = 13 * ROW_LENGTH
(
    THETA,
    P_SLAB,  # The components of the dual variable p follow θ, in the same order as in the state.
    P_PIXEL,
    P_LINE,
    EXTRAPOLATED,  # 2θ⁺ − θ
    DUAL_STEP,  # σ
    PRIMAL_STEP,  # t
    THETA_FACTOR,  # 1 / (1 + t h)
    DIVERGENCE_FACTOR,  # t / (1 + t h)
    OFFSET,  # (t h θ₀ − t g) / (1 + t h)
    LOWER,  # the ends of the trust region
    UPPER,
    SENSITIVITY,  # dx/dθ as the stopping rule counts it, and zero at an invalid pixel
) = range(PADDING, LINE_LENGTH, ROW_LENGTH)

# For m iterations the ring buffer has m + 3 slabs. The first m + 2 take turns to hold the
# wavefront. The last stays zero, and stands for whatever lies outside the tile.
EXTRA_RING_SLABS = 3

# Where the data term is nearly linear on three pixels in a row, θ can drift at a constant speed,
# and be much farther from the minimiser than that speed suggests. "Nearly linear" is a curvature
# below this fraction of the Fisher information. The stopping rule multiplies movement there by up
# to 1 + DRIFT_PENALTY. Both values are judgements that `python -m benchmarks.stopping` checks.
LINEAR_CURVATURE = np.float32(0.03)
DRIFT_PENALTY = np.float32(9)

# The change of p only steers the step size. So on a grid of at least this many slabs, it is
# measured on every third slab, which saves time.
MIN_SLABS_TO_SAMPLE = 128
SAMPLING_STRIDE = 3

_PARAMETER_NAMES = (
    "data_weight",  # `GridDataTerm.weight`
    "relative_step",  # see `step_size`
    "lower",  # the bounds on θ
    "upper",
    "x_scale",  # about 1 / mean(x), by which x is multiplied before it is squared
    "dual_step_scale",  # 1 / (2 · the number of dimensions)
    "relaxation",  # λ
    "huber_delta",  # δ
)


@cache
def _parameter_dtype(dtype: np.dtype) -> np.dtype:
    return np.dtype([(name, dtype) for name in _PARAMETER_NAMES], align=True)


def make_parameters(dtype: np.dtype, **values: float) -> Array:
    """Return the scalar arguments of `outer_iteration`, in the working precision.

    The result is an array of one record, which Numba unboxes faster than the record itself.
    """
    fields = tuple(values[name] for name in _PARAMETER_NAMES)
    return np.array([fields], _parameter_dtype(dtype))


@kernel(**INNER)
def _copy(source: Array, target: Array) -> None:
    for j in range(min(source.size, target.size)):
        target[j] = source[j]


@kernel(**INNER)
def _build_model(local: Array, y: Array, weights: Array, parameters: Any, line: Array) -> None:
    """Set the rows of `line` from `PRIMAL_STEP` on, given its θ₀ and its local quantities."""
    relative_step, inverse_weight = parameters.relative_step, ONE / parameters.data_weight
    lower, upper = parameters.lower, parameters.upper
    # Three rows hold intermediate values until the last loop. Short loops vectorise better.
    denominator, gradient_step, nonlinearity = THETA_FACTOR, OFFSET, DUAL_STEP

    for j in range(y.size):
        step = relative_step / local[FISHER + j]  # t times the data weight
        residual = local[X + j] - y[j]
        expected_curvature = local[X_PRIME + j] * local[ETA_PRIME + j]
        curvature = max(expected_curvature + residual * local[ETA_SECOND + j], ZERO)
        line[PRIMAL_STEP + j] = step * inverse_weight
        line[denominator + j] = ONE + step * weights[j] * curvature
        line[gradient_step + j] = step * weights[j] * residual * local[ETA_PRIME + j]
        line[nonlinearity + j] = curvature - LINEAR_CURVATURE * local[FISHER + j]
    line[nonlinearity + y.size] = ZERO

    for j in range(y.size):
        at = nonlinearity + j
        may_drift = max(line[at - 1], max(line[at], line[at + 1])) < 0
        # In the dark, nearly linear runs are everywhere and move with their surroundings. So the
        # penalty fades with twice the squared signal-to-noise ratio, x²/V = x² η′/x′.
        x, x_prime = local[X + j], local[X_PRIME + j]
        brightness = min(TWO * x * x * abs(local[ETA_PRIME + j] / x_prime), ONE)
        sensitivity = x_prime if weights[j] > 0 else ZERO
        penalty = ONE + DRIFT_PENALTY * brightness if may_drift else ONE
        line[SENSITIVITY + j] = sensitivity * penalty

    for j in range(y.size):
        theta, factor = line[THETA + j], ONE / line[denominator + j]
        line[THETA_FACTOR + j] = factor
        line[DIVERGENCE_FACTOR + j] = factor * line[PRIMAL_STEP + j]
        line[OFFSET + j] = (ONE - factor) * theta - factor * line[gradient_step + j]
        line[LOWER + j] = max(theta - local[MAX_DECREASE + j], lower)
        line[UPPER + j] = min(theta + local[MAX_INCREASE + j], upper)
    line[PRIMAL_STEP + y.size] = ZERO


@kernel(**INNER)
def _set_dual_steps(line: Array, next_slab: Array, next_line: Array, n: int, scale: Any) -> None:
    """Set σ = 1 / (2d (t + t′)), which makes the iteration stable in d dimensions.

    t is the primal step of the pixel. t′ is the largest of t and the primal steps of the pixels
    that follow it along each axis, which lie in `line`, `next_slab` and `next_line`.
    """
    for j in range(n):
        at = PRIMAL_STEP + j
        following = max(line[at + 1], max(next_slab[at], next_line[at]))
        line[DUAL_STEP + j] = scale / (line[at] + max(following, line[at]))


@kernel(inline="always")
def _primal_update(line: Array, j: int, divergence: Any, relaxation: Any) -> Any:
    """Update θ at one pixel, given div p there. Store and return the extrapolated point 2θ⁺ − θ."""
    theta = line[THETA + j]
    unclipped = (
        line[THETA_FACTOR + j] * theta + line[OFFSET + j] + line[DIVERGENCE_FACTOR + j] * divergence
    )
    change = min(max(unclipped, line[LOWER + j]), line[UPPER + j]) - theta
    line[THETA + j] = theta + relaxation * change
    line[EXTRAPOLATED + j] = extrapolated = theta + TWO * change
    return extrapolated


@kernel(inline="always")
def _image_loop(line: Array, above: Array, n: int, relaxation: Any, delta: Any, real: Any) -> None:
    retained = ONE - relaxation
    for j in range(n):
        along_slabs = line[P_SLAB + j] - above[P_SLAB + j]
        along_pixels = line[P_PIXEL + j] - line[P_PIXEL - 1 + j]
        extrapolated = _primal_update(line, j, along_slabs + along_pixels, relaxation)

        sigma, centre = above[DUAL_STEP + j], above[EXTRAPOLATED + j]
        q_slab = above[P_SLAB + j] + sigma * real * (extrapolated - centre)
        q_pixel = above[P_PIXEL + j] + sigma * (above[EXTRAPOLATED + 1 + j] - centre)
        squared_norm, min_divisor = q_slab * q_slab + q_pixel * q_pixel, ONE + sigma * delta
        factor = relaxation / np.sqrt(max(squared_norm, min_divisor * min_divisor))
        above[P_SLAB + j] = retained * above[P_SLAB + j] + factor * q_slab
        above[P_PIXEL + j] = retained * above[P_PIXEL + j] + factor * q_pixel
    line[EXTRAPOLATED + n] = line[EXTRAPOLATED + n - 1]  # The last forward difference is zero.


@kernel(**INNER)
def _update_image(
    line: Array, above: Array, n: int, relaxation: Any, delta: Any, real: Any
) -> None:
    """Update θ on a line of an image, and p on the line above it, in one loop.

    `real` is 1, or 0 if `line` lies past the end of the tile. That makes the difference between
    the two lines zero.
    """
    if delta == 0 and real == 1:  # With constants, the compiler simplifies the commonest case.
        _image_loop(line, above, n, relaxation, ZERO, ONE)
    else:
        _image_loop(line, above, n, relaxation, delta, real)


@kernel(**INNER)
def _update_volume_primal(
    line: Array, previous_slab: Array, previous_line: Array, n: int, relaxation: Any
) -> None:
    """Update θ on a line of a volume, given the lines that precede it along the other two axes."""
    for j in range(n):
        along_slabs = line[P_SLAB + j] - previous_slab[P_SLAB + j]
        along_pixels = line[P_PIXEL + j] - line[P_PIXEL - 1 + j]
        along_lines = line[P_LINE + j] - previous_line[P_LINE + j]
        _primal_update(line, j, along_slabs + along_pixels + along_lines, relaxation)
    line[EXTRAPOLATED + n] = line[EXTRAPOLATED + n - 1]  # The last forward difference is zero.


@kernel(**INNER)
def _update_volume_dual(
    line: Array, next_slab: Array, next_line: Array, n: int, relaxation: Any, delta: Any
) -> None:
    """Update p on a line of a volume, given the lines that follow it along the other two axes."""
    retained = ONE - relaxation
    for j in range(n):
        sigma, centre = line[DUAL_STEP + j], line[EXTRAPOLATED + j]
        q_slab = line[P_SLAB + j] + sigma * (next_slab[EXTRAPOLATED + j] - centre)
        q_pixel = line[P_PIXEL + j] + sigma * (line[EXTRAPOLATED + 1 + j] - centre)
        q_line = line[P_LINE + j] + sigma * (next_line[EXTRAPOLATED + j] - centre)
        min_divisor = ONE + sigma * delta
        squared_norm = q_slab * q_slab + q_pixel * q_pixel + q_line * q_line
        factor = relaxation / np.sqrt(max(squared_norm, min_divisor * min_divisor))
        line[P_SLAB + j] = retained * line[P_SLAB + j] + factor * q_slab
        line[P_PIXEL + j] = retained * line[P_PIXEL + j] + factor * q_pixel
        line[P_LINE + j] = retained * line[P_LINE + j] + factor * q_line


@kernel(**INNER)
def _squared_image_norm(x: Array, weights: Array, x_scale: Any) -> Any:
    """Return Σ (x · x_scale)² over the valid pixels."""
    total = x_scale * ZERO  # a zero in the working precision
    for j in range(weights.size):
        total += (x[j] * x_scale) * (x[j] * x_scale) * (ONE if weights[j] > 0 else ZERO)
    return total


@kernel(**INNER)
def _store_theta(line: Array, old: Array, x_scale: Any, out: Array, sums: Any) -> None:
    """Write the θ of `line` to `out`, and add its change from `old` to the record `sums`."""
    primal = primal_valid = image = x_scale * ZERO
    for j in range(out.size):
        change, sensitivity = line[THETA + j] - old[j], line[SENSITIVITY + j] * x_scale
        scaled_square = change * change / line[PRIMAL_STEP + j]
        primal += scaled_square
        primal_valid += scaled_square if sensitivity != 0 else ZERO
        image += (sensitivity * change) * (sensitivity * change)
    for j in range(out.size):  # As a separate loop, this stays vectorised when `out` is `old`.
        # Rounding may have left the bounds, and the next model would then divide by zero.
        out[j] = min(max(line[THETA + j], line[LOWER + j]), line[UPPER + j])
    sums.primal += primal
    sums.primal_valid += primal_valid
    sums.image += image


@kernel(**INNER)
def _dual_change(new: Array, old: Array, dual_step: Array) -> Any:
    """Return Σ Δp² / σ for one component of p on one line."""
    total = old[0] * ZERO
    for j in range(old.size):
        total += (new[j] - old[j]) * (new[j] - old[j]) / dual_step[j]
    return total


@kernel(_nrt=False, no_cfunc_wrapper=True)
def outer_iteration(
    source: Array,
    target: Array,
    y: Array,
    pixel_weights: Array,
    compiled_map: tuple[int, Any, Any],
    precomputed: Array | None,
    window: Array,
    core: Array,
    parameter_array: Array,
    ring: Array,
    local: Array,
    sums: Array,
) -> None:
    """Make one outer iteration on one tile.

    Parameters
    ----------
    source, target : ndarray
        The state (θ, then the components of p) to read and to write. They may be the same array.
    y, pixel_weights, compiled_map
        As in `GridDataTerm`.
    precomputed : ndarray or None
        The local quantities of the window, if there is no compiled map.
    window, core : ndarray
        The start and the stop along each axis of the part to read, and of the part to write.
    parameter_array : ndarray
        The result of `make_parameters`.
    ring : ndarray
        The ring buffer, with the axes (slab, line, `LINE_LENGTH`). Its number of slabs sets the
        number of PDHG iterations.
    local : ndarray
        A buffer for the local quantities of one line.
    sums : ndarray
        For each slab of the grid, a record with the fields of `Change`, which are added to.
    """
    parameters = parameter_array[0]
    first_slab, first_line, left, right = window[0, 0], window[1, 0], window[2, 0], window[2, 1]
    slabs, lines, n = window[0, 1] - first_slab, window[1, 1] - first_line, right - left
    core_left, core_right = core[2, 0], core[2, 1]
    iterations = len(ring) - EXTRA_RING_SLABS
    # Slab s of the window is ring[s % period], and ring[outside] is the slab of zeros.
    period = outside = len(ring) - 1
    is_image = len(source) == 3
    delta, x_scale = parameters.huber_delta, parameters.x_scale
    one = np.sign(parameters.relaxation)  # 1 in the working precision
    sampling_stride = SAMPLING_STRIDE if len(y) >= MIN_SLABS_TO_SAMPLE else 1

    for front in range(slabs + iterations):
        # 1. Load the slab at the front, and build its quadratic model.
        for i in range(lines if front < slabs else 0):
            line, at = ring[front % period, i], (first_slab + front, first_line + i)
            for row in range(len(source)):
                _copy(source[row][at][left:right], line[THETA + row * ROW_LENGTH :])
            y_line = y[at][left:right]
            if precomputed is None:
                evaluate(*compiled_map, line[THETA : THETA + n], y_line, local)
            else:
                for row in range(QUANTITIES):
                    _copy(precomputed[row, front, i], local[row * ROW_LENGTH :])
            # The remainders broadcast weights that consist of a single line.
            weights = pixel_weights[at[0] % pixel_weights.shape[0], at[1] % pixel_weights.shape[1]]
            _build_model(local, y_line, weights[left:right], parameters, line)
            if core[1, 0] <= at[1] < core[1, 1] and core[0, 0] <= at[0] < core[0, 1]:
                core_x, core_weights = local[X + core_left - left :], weights[core_left:core_right]
                sums[at[0]].image_norm += _squared_image_norm(core_x, core_weights, x_scale)

        # 2. The primal steps of that slab complete the dual steps of the slab before it.
        for i in range(lines if 0 < front <= slabs else 0):
            slab = ring[(front - 1) % period]
            next_slab = ring[front % period if front < slabs else outside]
            next_line = slab[i + 1] if i + 1 < lines else ring[outside, 0]
            _set_dual_steps(slab[i], next_slab[i], next_line, n, parameters.dual_step_scale)

        # 3. Iteration k updates θ on the slab front − k, and p on the slab before that one.
        for k in range(max(0, front - slabs), min(iterations, front + 1)):
            # The last iteration is not over-relaxed, which leaves θ and p in their feasible sets.
            relaxation = parameters.relaxation if k < iterations - 1 else one
            has_slab, has_previous = front - k < slabs, front - k > 0
            slab = ring[(front - k) % period if has_slab else outside]
            previous = ring[(front - k - 1) % period if has_previous else outside]
            if is_image:
                real = one if has_slab else one - one
                _update_image(slab[0], previous[0], n, relaxation, delta, real)
                continue
            for i in range(lines if has_slab else 0):
                previous_line = slab[i - 1] if i else ring[outside, 0]
                _update_volume_primal(slab[i], previous[i], previous_line, n, relaxation)
            for i in range(lines if has_previous else 0):
                # At the end of an axis a line follows itself, so its forward difference is zero.
                in_next_slab = slab[i] if has_slab else previous[i]
                next_line = previous[min(i + 1, lines - 1)]
                _update_volume_dual(previous[i], in_next_slab, next_line, n, relaxation, delta)

        # 4. Write out the slab that has had all its iterations, if it belongs to the core.
        done = first_slab + front - iterations
        for i in range(core[1, 0], core[1, 1] if core[0, 0] <= done < core[0, 1] else 0):
            line = ring[(front - iterations) % period, i - first_line][core_left - left :]
            old = source[0, done, i][core_left:core_right]
            _store_theta(line, old, x_scale, target[0, done, i][core_left:core_right], sums[done])
            for row in range(1, len(source)):
                new = line[THETA + row * ROW_LENGTH :]
                old = source[row, done, i][core_left:core_right]
                if done % sampling_stride == 0:
                    sums[done].dual += sampling_stride * _dual_change(new, old, line[DUAL_STEP:])
                _copy(new, target[row, done, i][core_left:core_right])
