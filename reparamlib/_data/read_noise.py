"""Turn photon counts with read noise into plain ones, which every solver and filter takes.

With a read noise of σ photons, the counts plus σ² have the mean and the variance x + σ², as if
they were Poisson. Arrays have their channels first.
"""

import numpy as np

from .._util.checks import Array
from .._util.filters import local_mean
from ..noise import NoiseModel, Poisson
from .observations import Data

_WIDTH = 6  # pixels: so wide a mean hardly depends on the noise of any one of them
_LOWEST = 0.5  # of the shift: a local mean under this is noise, since x is not negative


def as_shifted(noise: NoiseModel, exposure: float) -> tuple[NoiseModel, float]:
    """Return the noise of the shifted data, and the shift for a typical `exposure`."""
    return (Poisson(), noise._read_variance / exposure) if noise._read_variance else (noise, 0.0)


def _brightness(data: Data, shift: float) -> Array:
    weights = None if data.weights is None else data.weights / data.exposure
    return np.maximum(local_mean(data.values, weights, _WIDTH, shift), _LOWEST * shift)


def shifted(data: Data, shift: float, exposure: float) -> Data:
    """Add the shift, and weigh each pixel so that its variance is its mean over its weight.

    One shift serves all exposures, or the regularizer would see a shadow as an edge. A pixel with
    less than the typical exposure has more than its share of read noise, and so loses weight.
    """
    if not shift:
        return data
    data = Data(data.values + shift, data.weights)
    if data.weights is None:
        return data
    x, share = np.maximum(_brightness(data, shift) - shift, 0), data.weights / exposure
    weights = data.weights * share * (x + shift) / (share * x + shift)
    return Data(data.values * (weights > 0), weights.astype(data.values.dtype))


def folded(data: Data, shift: float) -> Data:
    """Replace each negative value, for which φ is not convex, by a zero that pulls as hard.

    Clipping alone would add light. φ′ is (x − y)/x, so the zero takes the weight (x − y)/x.
    """
    if not shift or data.values.min() >= 0:
        return data
    weights = 1 - np.minimum(data.values, 0) / _brightness(data, shift)
    weights = weights if data.weights is None else weights * data.weights
    return Data(np.maximum(data.values, 0), weights)
