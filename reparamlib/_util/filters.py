"""Blurs of images that have their channels first, and perhaps holes."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .checks import Array

_FAR = 6  # pixels: the width of the blur that fills holes
_TRACE = 1e-2  # a weight that counts only where there is no other
_WIDEST = 40  # pixels: the side of a window along a signal, which bounds the halo of a tile


def separable_filter(
    image: Array,
    taps: Array,
    axes: Iterable[int] | None = None,
    before: int | None = None,
    mode: Any = "symmetric",
) -> Array:
    """Sum the pixels around each by `taps`, along each of `axes` or else all but the channels'.

    So many taps lie `before` the pixel: by default half. `mode` pads the image.
    """
    from .filter_kernel import correlate

    before = len(taps) // 2 if before is None else before
    ends = before, len(taps) - 1 - before
    for axis in range(1, image.ndim) if axes is None else axes:
        padded = np.pad(image, [ends if a == axis else (0, 0) for a in range(image.ndim)], mode)
        image, rows = np.zeros(image.shape, image.dtype), (math.prod(image.shape[:axis]), -1)
        padded, stride = padded.ravel().reshape(rows), math.prod(image.shape[axis + 1 :])
        correlate(padded, taps.astype(image.dtype), stride, image.reshape(rows))
    return image


def gaussian_blur(image: Array, width: float, axes: Iterable[int] | None = None) -> Array:
    """Blur each channel with a Gaussian, cut off at three widths."""
    reach = int(3 * width + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width or 1)) ** 2)
    return separable_filter(image, bell / bell.sum(), axes)


def linear_ramp(values: Array, ends: tuple[float, float]) -> Array:
    """Rise from 0 to 1 between the ends. Unlike a threshold, this is the same in any tile."""
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def local_mean(values: Array, weights: Array | None, width: float, fallback: float) -> Array:
    """Blur with weighted pixels. Holes fill from afar, or else with `fallback`."""
    if weights is None:
        return gaussian_blur(values, width)
    weights = weights.astype(values.dtype, copy=False)
    values = values * weights
    far = (gaussian_blur(values, _FAR) + _TRACE**2 * fallback) / (
        gaussian_blur(weights, _FAR) + _TRACE**2
    )
    return (gaussian_blur(values, width) + _TRACE * far) / (gaussian_blur(weights, width) + _TRACE)


def triangular_blur(image: Array, side: int) -> Array:
    """Blur each channel with a tent whose flat-topped equivalent is 1.5 `side` wide."""
    return separable_filter(image, np.convolve(np.ones(side), np.ones(side)) / side**2)


def triangular_window(image: Array, pixels: int) -> tuple[int, float]:
    """Return the odd side of a window of about so many pixels, and its tent's effective area."""
    dimensions = max(sum(n > 1 for n in image.shape[1:]), 1)
    side = 2 * int(min(pixels ** (1 / dimensions), _WIDEST) / 2) + 1
    return side, (1.5 * side) ** dimensions
