"""The shifted-Poisson approximation, which turns counts with read noise into plain counts.

With a read noise of σ photons, y + σ² has the mean x + σ² and also the variance x + σ², as a
Poisson variable would (Snyder, Hammoud and White, 1993). So every solver and filter can take the
shifted data as Poisson, and the shift is subtracted from their result.

Arrays have their channels first.
"""

from dataclasses import replace

import numpy as np

from .._util.checks import Array
from .._util.filters import local_mean
from ..noise import NoiseModel, Poisson
from .measurements import Measurements

# Both values are judgements.
# The σ, in pixels, of the blur that estimates x. So wide a mean hardly depends on any one pixel.
_LOCAL_MEAN_SIGMA = 6
# The floor of that estimate, as a fraction of the shift. Since x ≥ 0, anything lower is noise.
_LOCAL_MEAN_FLOOR = 0.5


def shifted_noise(noise: NoiseModel) -> NoiseModel:
    """Return the noise model of the data that `add_shift` returns."""
    return Poisson() if noise._read_variance else noise


def add_shift(data: Measurements, noise: NoiseModel, typical_exposure: float) -> Measurements:
    """Add s = σ²/ē to the values, where ē is the typical exposure, and correct the weights.

    One shift serves all exposures, or the regularizer would see a shadow as an edge. A pixel with
    the exposure e = r ē has the variance (r x + s) / (r e). For that to equal (x + s)/w, as the
    Poisson model assumes, its weight must be

        w = e r (x + s) / (r x + s),

    with a local mean in place of x. Data without read noise are returned as they are.
    """
    if not noise._read_variance:
        return data
    shift = noise._read_variance / typical_exposure
    data = replace(data, values=data.values + shift, shift=shift)
    if data.weights is None:
        return data
    x = np.maximum(_shifted_local_mean(data) - shift, 0)
    exposure_ratio = data.weights / typical_exposure
    weights = data.weights * exposure_ratio * (x + shift) / (exposure_ratio * x + shift)
    return replace(
        data, values=data.values * (weights > 0), weights=weights.astype(data.values.dtype)
    )


def clip_negative(data: Measurements) -> Measurements:
    """Replace each shifted value y < 0, for which φ is not convex, by a zero of greater weight.

    Clipping alone would add flux. The gradient of φ is (x − y)/x at y, and 1 at zero. So the zero
    gets the weight 1 − y/x, which keeps the gradient, with a local mean in place of x.
    """
    if not data.shift or data.values.min() >= 0:
        return data
    weights = 1 - np.minimum(data.values, 0) / _shifted_local_mean(data)
    if data.weights is not None:
        weights = weights * data.weights
    return replace(data, values=np.maximum(data.values, 0), weights=weights)


def _shifted_local_mean(data: Measurements) -> Array:
    """Return a rough estimate of x + s."""
    weights = None if data.weights is None else data.weights / data.mean_weight
    blurred = local_mean(data.values, weights, _LOCAL_MEAN_SIGMA, data.shift)
    return np.maximum(blurred, _LOCAL_MEAN_FLOOR * data.shift)
