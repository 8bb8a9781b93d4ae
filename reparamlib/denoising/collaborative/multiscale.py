"""Correct an estimate by filtering a binned copy, where each pixel holds more photons."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import interpolate_bins
from .model import SceneModel

# Improves an estimate of x, given the model, the measurements and that estimate.
Filter = Callable[[SceneModel, Measurements, Array], Array]


def correct_at_scale(
    model: SceneModel, data: Measurements, x: Array, factor: int, improve: Filter
) -> Array:
    """Filter the data binned by `factor` within each plane, and add to x what that changes.

    With the binning B, the linear interpolation U and the variance-stabilising transform z, this is
    the coarse-grid correction

        z⁻¹(z(x) + U (z(improve(B y, B x)) − z(B x))).

    The mean of n pixels whose neighbours have the correlation ρ has the variance c/n, for
    c = 1 + 2ρ (n − 1)/n. Two such means side by side have the correlation ρ/(n c).
    """
    axes = model.plane_axes(x.shape)
    exposure, correlation = data.relative_exposure, list(model.correlation)
    for axis, rho in axes.items():
        variance_ratio = 1 + 2 * rho * (factor - 1) / factor
        exposure *= factor / variance_ratio
        correlation[axis - x.ndim] /= factor * variance_ratio
    binned_model = replace(model, correlation=tuple(correlation))
    binned_data = replace(_bin_measurements(data, axes, factor), relative_exposure=exposure)
    binned_x = _bin_pixels(x, axes, factor)

    vst = model.policy.vst(exposure)
    correction = vst(improve(binned_model, binned_data, binned_x)) - vst(binned_x)
    for axis in axes:
        correction = interpolate_bins(correction, axis, factor, x.shape[axis])
    return vst.inverse(vst(x) + correction)


def _bin_measurements(data: Measurements, axes: Iterable[int], factor: int) -> Measurements:
    """Return the weighted mean of each bin, with the mean of its weights."""
    if data.weights is None:
        return replace(data, values=_bin_pixels(data.values, axes, factor))
    weights = _bin_pixels(data.weights.astype(np.float32), axes, factor)
    weighted_values = _bin_pixels(data.values * data.weights, axes, factor)
    return replace(
        data, values=weighted_values / np.where(weights > 0, weights, 1), weights=weights
    )


def _bin_pixels(image: Array, axes: Iterable[int], factor: int) -> Array:
    """Average `factor` neighbours along each of `axes`. A mirror image fills the last bin."""
    for axis in axes:
        padding = [(0, 0)] * image.ndim
        padding[axis] = (0, -image.shape[axis] % factor)
        lines = np.moveaxis(np.pad(image, padding, "symmetric"), axis, 0)
        means = np.mean([lines[first::factor] for first in range(factor)], axis=0)
        image = np.moveaxis(means, 0, axis)
    return image
