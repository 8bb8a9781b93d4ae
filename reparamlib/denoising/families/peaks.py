"""Tell real one-pixel peaks from those that a long-tailed noise leaves."""

import numpy as np

from ..._data.observations import Data
from ..._util.checks import Array
from ..._util.filters import linear_ramp
from ...noise import NoiseModel

_PEAK = 5.0, 6.5  # deviations over which a peak comes to be kept; noise seldom reaches the first


def keep_peaks(data: Data, x: Array, noise: NoiseModel, share: float, floor: float) -> Array:
    """Return to their own value the pixels far too bright to be noise: stars, ships, masts."""
    y = data.values
    weights = np.broadcast_to(share if data.weights is None else share * data.weights, y.shape)
    variance = np.maximum(noise.variance(x + floor), 0)
    suspects = np.nonzero((y - x) * weights**0.5 > _PEAK[0] * variance**0.5)
    seen, expected = y[suspects].astype(float), x[suspects].astype(float) + floor
    # A long tail makes deviations overstate the surprise, which the likelihood does not.
    surprise = np.maximum(noise.nll(expected, seen) - noise.nll(seen, seen), 0)
    x = x.copy()
    x[suspects] += linear_ramp(np.sqrt(2 * weights[suspects] * surprise), _PEAK) * (
        seen - x[suspects]
    )
    return x


def without_spikes(x: Array) -> Array:
    """Level whatever is one pixel wide."""
    axes = [axis for axis in range(1, x.ndim) if x.shape[axis] > 1]
    for extreme in (np.minimum, np.maximum):
        for axis in axes:
            lines = x.swapaxes(0, axis)
            x = extreme(lines[1:], lines[:-1]).swapaxes(0, axis)
        if extreme is np.minimum:
            x = np.pad(x, [(int(axis in axes),) * 2 for axis in range(x.ndim)], "edge")
    return x
