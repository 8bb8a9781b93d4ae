"""Blurs of images that have their channels first, and perhaps holes."""

import numpy as np

from .._checks import Array


def blur(image: Array, width: float) -> Array:
    """Blur each channel with a Gaussian."""
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(image, width, truncate=3, axes=range(1, image.ndim))


def local_mean(values: Array, cover: Array | None, width: float, fallback: float) -> Array:
    """Blur with pixels weighted by `cover`. Holes fill from afar, or else with `fallback`."""
    if cover is None:
        return blur(values, width)
    values = values * cover
    far = (blur(values, 6) + 1e-4 * fallback) / (blur(cover, 6) + 1e-4)
    return (blur(values, width) + 1e-2 * far) / (blur(cover, width) + 1e-2)


def wide_blur(image: Array, side: int) -> Array:
    """Blur each channel with a tent whose flat-topped equivalent is 1.5 `side` wide."""
    from scipy.ndimage import uniform_filter

    axes = range(1, image.ndim)
    return uniform_filter(uniform_filter(image, side, axes=axes), side, axes=axes)


def anchor_holes(values: Array, valid: Array | None, fallback: float) -> tuple[Array, Array | None]:
    """Give the inside of each large hole the mean of the data nearby, and count it as valid.

    Left empty, a hole lets the regularizer tie together the pixels all around its rim, however
    far apart: slow to solve, and beyond the halo of any tile.
    """
    from scipy.ndimage import maximum_filter

    if valid is None:
        return values, None
    inside = ~maximum_filter(valid, 5, axes=range(1, valid.ndim))
    if not inside.any():
        return values, valid
    cover = np.maximum(wide_blur(valid.astype(float), 13), 0)
    total = np.clip(wide_blur(values.astype(float), 13), 0, cover * values.max())
    fill = (total + 1e-3 * fallback) / (cover + 1e-3)
    return np.where(inside, fill.astype(values.dtype), values), valid | inside
