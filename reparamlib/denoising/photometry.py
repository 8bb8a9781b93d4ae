"""Last corrections of brightness. Smoothing takes light from peaks, and these give it back."""

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson
from .smoothing import blur, wide_blur

_CAUTION = 15  # the squared deviations at which half of a shortfall is made up


def _side(image: Array, pixels: int) -> tuple[int, float]:
    """Return the odd side of a window of about so many pixels, and its tent's effective area."""
    dimensions = max(sum(n > 1 for n in image.shape[1:]), 1)
    side = 2 * int(min(pixels ** (1 / dimensions), 40) / 2) + 1
    return side, (1.5 * side) ** dimensions


def keep_peaks(
    y: Array, x: Array, noise: NoiseModel, weight: float, floor: float, doubt: Array | float
) -> Array:
    """Return to their own value the pixels far too bright to be noise: stars, ships, masts.

    A pixel starts to count as such at `doubt` deviations, measured by the likelihood.
    """
    suspects = np.nonzero(y - x > doubt * np.sqrt(noise.variance_function(x + floor) / weight))
    seen, expected = y[suspects].astype(float), x[suspects].astype(float) + floor
    if isinstance(noise, Poisson):
        deviance = seen * np.log(seen / expected) - seen + expected
    else:
        deviance = seen / expected - 1 - np.log(seen / expected)
    excess = (
        np.sqrt(2 * weight * np.maximum(deviance, 0)) - np.broadcast_to(doubt, y.shape)[suspects]
    )
    x = x.copy()
    x[suspects] += np.clip(excess / 1.5, 0, 1) * (seen - x[suspects])
    return x


def remove_specks(x: Array, noise: NoiseModel) -> Array:
    """Level the one-pixel spikes that the long tail of the noise leaves in a TV estimate.

    The tail is long under a photon or two, and under ten looks. `keep_peaks` brings back the
    spikes that are real.
    """
    from scipy.ndimage import grey_opening

    if isinstance(noise, Bernoulli):
        return x
    opened = grey_opening(x, (1, *(min(n, 2) for n in x.shape[1:])))
    skew = 1 - opened / 2 if isinstance(noise, Poisson) else np.float32(2 - noise.weight / 5)
    return x + np.clip(skew, 0, 1) * (opened - x)


def restore_targets(y: Array, valid: Array | None, x: Array, floor: float) -> Array:
    """Give small bright objects in a radar image their energy.

    They count from 4 dB above their surroundings, and fully from 8 dB.
    """
    logs = np.log(x + floor)
    bright = np.clip(logs - wide_blur(logs, _side(x, 220)[0]) - 0.9, 0, 1)
    if valid is not None:
        bright *= valid
    damping = 0.02 * (x + floor)
    ratio = (blur(bright * y, 1.5) + damping) / (blur(bright * x, 1.5) + damping)
    return x * (1 + bright * (ratio - 1))


def restore_flux(y: Array, valid: Array | None, x: Array) -> Array:
    """Rescale x wherever it holds significantly more or fewer photons than were counted."""
    side, area = _side(y, 50)
    seen = x if valid is None else x * valid
    missing = wide_blur(y - seen, side) * area
    expected = np.maximum(wide_blur(seen, side), 0) * area + 1
    evidence = missing**2 / expected
    change = missing / expected * evidence / (evidence + _CAUTION)
    return x * np.maximum(1 + wide_blur(change, side), 0)


def level_ratio(y: Array, valid: Array | None, x: Array) -> Array:
    """Make y / x average one over every wide area, as it does for the true radar image."""
    side, _ = _side(y, 350)
    excess = y / x - 1
    if valid is None:
        return x * (1 + wide_blur(excess, side))
    cover = wide_blur(valid.astype(x.dtype), side)
    return x * (1 + wide_blur(excess * valid, side) / (cover + 1e-3))
