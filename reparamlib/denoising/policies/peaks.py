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
    """Move x to y at the pixels that are far too bright to be noise: stars, ships, masts.

    Under a long tail, (y − x)/σ overstates the significance. So it only preselects the pixels,
    which are then judged by their deviance residual (McCullagh and Nelder, 1989),

        √(2 w (φ(x, y) − φ(y, y))),

    with `floor` added to x.
    """
    y = data.values
    weights = np.broadcast_to(data.relative_exposure * data.weights_or_one, y.shape)
    variance = np.maximum(noise.variance(x + floor), 0)
    bright = np.nonzero((y - x) * weights**0.5 > _PEAK_SIGNIFICANCE[0] * variance**0.5)

    observed, expected = y[bright].astype(float), x[bright].astype(float) + floor
    log_ratio = np.maximum(noise.nll(expected, observed) - noise.nll(observed, observed), 0)
    significance = np.sqrt(2 * weights[bright] * log_ratio)
    x = x.copy()
    x[bright] += linear_ramp(significance, _PEAK_SIGNIFICANCE) * (observed - x[bright])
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
