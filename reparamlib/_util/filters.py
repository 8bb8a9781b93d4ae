"""Separable filters for images that have their channels along the first axis."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .checks import Array

# These values are judgements.

# A Gaussian kernel is truncated at this many standard deviations.
_TRUNCATION = 3
# The standard deviation, in pixels, of the blur that fills holes.
_HOLE_FILL_SIGMA = 6
# The weight of that blur, relative to a valid pixel. It matters only where no valid pixel is near.
_HOLE_FILL_WEIGHT = 1e-2
# The longest side of a window, in pixels. It applies to signals, and bounds the halo of a tile.
_MAX_WINDOW_SIDE = 40


def separable_filter(
    image: Array,
    taps: Array,
    axes: Iterable[int] | None = None,
    before: int | None = None,
    mode: Any = "symmetric",
) -> Array:
    """Correlate the image with `taps` along each of `axes`, by default all but the first.

    Along one axis, out[i] = Σₙ taps[n] · image[i + n − before]. By default the taps are centred.
    `mode` is the boundary condition, as in `numpy.pad`.
    """
    from .filter_kernel import correlate

    before = len(taps) // 2 if before is None else before
    after = len(taps) - 1 - before
    for axis in range(1, image.ndim) if axes is None else axes:
        padding = [(before, after) if other == axis else (0, 0) for other in range(image.ndim)]
        # Flatten `axis` and all later axes into rows, in which neighbours are one stride apart.
        rows, stride = math.prod(image.shape[:axis]), math.prod(image.shape[axis + 1 :])
        padded = np.pad(image, padding, mode).ravel().reshape(rows, -1)
        image = np.zeros(image.shape, image.dtype)
        correlate(padded, taps.astype(image.dtype), stride, image.reshape(rows, -1))
    return image


def gaussian_blur(image: Array, width: float, axes: Iterable[int] | None = None) -> Array:
    """Blur each channel with a Gaussian whose standard deviation is `width` pixels."""
    radius = int(_TRUNCATION * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (width or 1)) ** 2)
    return separable_filter(image, taps / taps.sum(), axes)


def linear_ramp(values: Array, ends: tuple[float, float]) -> Array:
    """Return a soft threshold that rises linearly from 0 at `ends[0]` to 1 at `ends[1]`.

    Unlike a hard threshold, it does not amplify the tiny differences between overlapping tiles.
    """
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def local_mean(values: Array, weights: Array | None, width: float, fallback: float) -> Array:
    """Return the weighted Gaussian mean, blur(w · values) / blur(w), around each pixel.

    This is normalised convolution. Where the weights w vanish, the result tends to the same mean
    over a wider area, and where that has no weight either, to `fallback`.
    """
    if weights is None:
        return gaussian_blur(values, width)
    weights = weights.astype(values.dtype, copy=False)
    weighted = values * weights

    def mean_with_prior(sigma: float, prior: Array | float, prior_weight: float) -> Array:
        total = gaussian_blur(weighted, sigma) + prior_weight * prior
        return total / (gaussian_blur(weights, sigma) + prior_weight)

    wide_mean = mean_with_prior(_HOLE_FILL_SIGMA, fallback, _HOLE_FILL_WEIGHT**2)
    return mean_with_prior(width, wide_mean, _HOLE_FILL_WEIGHT)


def triangular_blur(image: Array, side: int) -> Array:
    """Blur each channel with a triangular kernel, which is two box filters of `side` pixels."""
    return separable_filter(image, np.convolve(np.ones(side), np.ones(side)) / side**2)


def triangular_window(image: Array, pixels: int) -> tuple[int, float]:
    """Return the odd side of a box of about `pixels` pixels, and an effective number of pixels.

    The second is 1 / Σ taps² for `triangular_blur` with that side: the factor by which the blur
    reduces the variance of white noise. It is about 1.5 · side for each axis.
    """
    dimensions = max(sum(n > 1 for n in image.shape[1:]), 1)
    side = 2 * int(min(pixels ** (1 / dimensions), _MAX_WINDOW_SIDE) / 2) + 1
    return side, (1.5 * side) ** dimensions


def interpolate_bins(binned: Array, axis: int, factor: int, length: int) -> Array:
    """Interpolate linearly between the centres of the bins, to `length` pixels along `axis`."""
    position = np.clip((np.arange(length) + 0.5) / factor - 0.5, 0, binned.shape[axis] - 1)
    index = position.astype(int)
    fraction = (position - index).astype(binned.dtype).reshape(-1, *[1] * (binned.ndim - axis - 1))
    before, after = binned.take(index, axis), binned.take(index + 1, axis, mode="clip")
    return before * (1 - fraction) + after * fraction
