"""Give an estimate the counts of its data, in every frame, plane and channel.

The filters are not linear, so they gain or lose counts, most of all where photons are rare. This
last step measures that bias in wide windows and removes it. The method is our own.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._data.measurements import Measurements
from .._util.checks import Array
from ..noise import NoiseModel

# All are judgements. `benchmarks.measurements` measures the totals that they give.
# The significance, in σ, that a bias needs where noise is not to pass for it.
_SIGNIFICANCE = 2.0
# The numbers of consecutive frames whose counts are compared, each with the significance that it
# needs. If every difference were corrected, each frame would get back the noise of its own total,
# which denoising the frames jointly has removed.
_MOVIE_RUNS = (17, 0.0), (5, 1.5), (1, _SIGNIFICANCE)
# The same for a volume. Its estimate pools fewer planes, so it has less to lose.
_VOLUME_RUNS = (5, 0.0), (1, 1.5)
# The least growth of x, as a fraction of one event. It lets an empty area receive counts.
_MIN_GROWTH = 1e-6


def conserve_counts(
    noise: NoiseModel, data: Measurements, x: Array, reach: int, exact: bool
) -> Array:
    """Correct a signal, an image or a volume, using the pixels within an even `reach`.

    If `exact`, the total of a signal or an image then equals that of its data. Otherwise, and in
    each plane of a volume, the counts in every window agree with the data to within their noise.
    """
    long_axes = [axis for axis in range(1, x.ndim) if x.shape[axis] > 1]
    sides = dict.fromkeys(long_axes[-2:], reach + 1)
    if len(long_axes) < 3:
        return _remove_bias(noise, data, x, sides, 0.0 if exact else _SIGNIFICANCE)
    for length, significance in _VOLUME_RUNS:
        x = _remove_bias(noise, data, x, {**sides, long_axes[0]: length}, significance)
    return x


def conserve_frame_counts(noise: NoiseModel, data: Measurements, x: Array) -> Array:
    """Correct a movie, so that each frame's total agrees with its data to within their noise."""
    whole_frame = dict.fromkeys(range(2, x.ndim))
    for length, significance in _MOVIE_RUNS:
        x = _remove_bias(noise, data, x, {**whole_frame, 1: length}, significance)
    return x


def _remove_bias(
    noise: NoiseModel,
    data: Measurements,
    x: Array,
    sides: Mapping[int, int | None],
    significance: float,
) -> Array:
    """Change the brightness of x so that, in each window, it explains the counts of the data.

    If the illumination grows by a small fraction a, x grows by a g. For counts g = x, and for bits
    g = x (1 − x). With the mean K over a window, the result is

        x + g K(r / K(w g)),    r = K(w (y − x)).

    K is symmetric and preserves sums, so the correction adds exactly Σ w (y − x). For counts this
    is one step of the EM algorithm for a smooth factor. Before the division, r is shrunk by the
    non-negative garrotte (Breiman, 1995), r max(1 − T²/r², 0), where T is `significance` times its
    standard deviation.
    """
    weights, growth = data.weights_or_one, _growth(noise, x)
    residual = _window_mean(weights * (data.values - x), sides)
    if significance:
        pixels = math.prod(min(side or np.inf, x.shape[axis]) for axis, side in sides.items())
        variance = _window_mean(weights * noise.variance(x), sides)
        # If x is far too bright, so is its variance. The data then give the smaller threshold.
        variance = np.maximum(variance + np.minimum(residual, 0), 0)
        threshold_squared = significance**2 * variance / (pixels * data.relative_exposure)
        residual *= 1 - threshold_squared / np.maximum(residual**2 + 1e-36, threshold_squared)
    # Rounding leaves a trace of a running sum in a window that has no valid pixel.
    total_growth = np.maximum(_window_mean(weights * growth, sides), _MIN_GROWTH**2)
    corrected = x + growth * _window_mean(residual / total_growth, sides)
    return np.clip(corrected, *noise.domain).astype(x.dtype, copy=False)


def _growth(noise: NoiseModel, x: Array) -> Array:
    """Return the product of the distances from x to the finite ends of the noise's domain."""
    distances = [np.abs(x - end) for end in noise.domain if np.isfinite(end)]
    return math.prod(distances, start=np.full_like(x, 1)) + _MIN_GROWTH


def _window_mean(image: Array, sides: Mapping[int, int | None]) -> Array:
    """Return the mean over a box with these sides. A side of None averages its whole axis."""
    from scipy.ndimage import uniform_filter1d

    whole_axes = tuple(axis for axis, side in sides.items() if side is None)
    mean = image.mean(whole_axes, dtype=float, keepdims=True) if whole_axes else image
    for axis, side in sides.items():
        if side is not None:
            mean = uniform_filter1d(mean, side, axis, output=float, mode="reflect")
    return mean
