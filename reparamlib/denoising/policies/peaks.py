"""Tell real one-pixel peaks from the spikes that a long-tailed noise leaves."""

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import linear_ramp
from ...noise import NoiseModel

# The significance, in σ, at which a peak starts to be kept and at which it is kept in full.
# Gaussian noise passes the first in one pixel of three million. The second is a judgement.
_PEAK_SIGNIFICANCE = 5.0, 6.5


def keep_peaks(data: Measurements, x: Array, noise: NoiseModel, floor: float) -> Array:
    """Move x to y at the pixels that differ from it by far more than noise: stars, ships, holes.

    Under a long tail, (y − x)/σ overstates the significance. So it only preselects the pixels,
    which are then judged by their deviance residual (McCullagh and Nelder, 1989),

        √(2 w (φ(x, y) − φ(y, y))),

    with x moved towards y by `floor`.
    """
    # With read noise, a value may lie under zero photons. That part of it is no sign of a hole.
    y = np.maximum(data.values, np.minimum(data.shift, x)) if data.shift else data.values
    weights = np.broadcast_to(data.relative_exposure * data.weights_or_one, y.shape)
    residual = y - x
    nearer = x + np.clip(residual, -floor, floor)
    variance = np.maximum(noise.variance(nearer), 0)
    peaks = np.nonzero(residual**2 * weights > _PEAK_SIGNIFICANCE[0] ** 2 * variance)

    observed = y[peaks].astype(float)
    expected = np.clip(nearer[peaks].astype(float), *noise.domain)
    log_ratio = np.maximum(noise.nll(expected, observed) - noise.nll(observed, observed), 0)
    significance = np.sqrt(2 * weights[peaks] * log_ratio)
    x = x.copy()
    x[peaks] += linear_ramp(significance, _PEAK_SIGNIFICANCE) * (observed - x[peaks])
    return x


def without_spikes(x: Array) -> Array:
    """Remove bright details one pixel wide, by a grey-scale opening with a box two pixels wide."""
    axes = [axis for axis in range(1, x.ndim) if x.shape[axis] > 1]
    eroded = _combine_neighbours(np.minimum, x, axes)
    padded = np.pad(eroded, [(1, 1) if axis in axes else (0, 0) for axis in range(x.ndim)], "edge")
    return _combine_neighbours(np.maximum, padded, axes)


def _combine_neighbours(combine: np.ufunc, x: Array, axes: list[int]) -> Array:
    """Combine each pixel with the next along each of `axes`, which each become one shorter."""
    for axis in axes:
        lines = x.swapaxes(0, axis)
        x = combine(lines[1:], lines[:-1]).swapaxes(0, axis)
    return x
