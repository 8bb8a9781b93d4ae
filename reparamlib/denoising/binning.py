"""Bin speckle whose grain is several pixels wide, and enlarge the estimate again.

Both stages, and the hold-out split that tunes them, allow only for a correlation between close
neighbours. Bins of two thirds of a grain bring coarse speckle into that range, and lose little.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._calibration.grain import Grain, gaussian_correlation
from .._data.measurements import Measurements
from .._util.checks import Array
from .._util.filters import interpolate_bins, separable_filter
from ..noise import NoiseModel, Speckle

# The sides that a bin may have, in pixels. Their common multiples are small, and so is the
# alignment of tiles.
_FACTORS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
# The side of a bin, in grains. Neighbouring bins then have a correlation of about 0.45. In
# simulations, 0.45 to 0.8 gave about the same error, and 1 a greater one.
_BIN_IN_GRAINS = 0.65
# A judgement: a lower correlation between neighbours is the fit's error, and counts as none.
_MIN_CORRELATION = 0.1
# The factor on the scene's variance in the gain of `Binning.enlarge`. In simulations 1 to 3 gave
# about the same error. Less suits smooth scenes, and more suits point targets.
_DETAIL_GAIN = 1.5
# The distance, in bins, over which `Binning.enlarge` reads.
ENLARGING_REACH = 2


@dataclass(frozen=True)
class Binning:
    """The bins for one kind of speckle, and the speckle that is left in their means.

    Attributes
    ----------
    factors : tuple of int
        The side of a bin along each axis of space, in pixels.
    looks_gain : float
        The looks of a bin's mean over those of a pixel.
    correlation : tuple of float
        The correlation between neighbouring bins, along each axis.
    """

    factors: tuple[int, ...]
    looks_gain: float
    correlation: tuple[float, ...]

    @classmethod
    def for_grain(cls, grain: Grain) -> Self:
        """Choose the bins.

        Along an axis, the mean of n pixels has the relative variance v = Σᵢⱼ ρ(i − j) / n², and two
        neighbouring means have the covariance Σᵢⱼ ρ(n + i − j) / n². The looks grow by 1/v.
        """
        factors, correlation, looks_gain = [], [], 1.0
        for measured_width in grain.widths:
            width = max(measured_width, 1)
            factor = int(_FACTORS[np.argmin(np.abs(np.log(_FACTORS / (_BIN_IN_GRAINS * width))))])
            lags = np.subtract.outer(np.arange(factor), np.arange(factor))
            variance = float(gaussian_correlation(lags, width).mean())
            rho = float(gaussian_correlation(factor + lags, width).mean()) / variance
            factors.append(factor)
            correlation.append(round(rho, 2) if rho >= _MIN_CORRELATION else 0.0)
            looks_gain /= variance
        return cls(tuple(factors), looks_gain, tuple(correlation))

    def binned_noise(self, noise: NoiseModel) -> Speckle:
        """Return the noise model of the binned intensities, given that of the user's pixels."""
        assert isinstance(noise, Speckle)
        return replace(noise, looks=self.looks_gain * noise.weight, scale="intensity")

    def reduce(self, data: Measurements) -> Measurements:
        """Return the mean of the valid pixels in each bin. The last axes are those of space.

        A bin with a single valid pixel counts in full. Its pixels are so alike that it has nearly
        the looks of a whole one.
        """
        total = self._sum(data.values)
        if data.valid is None:
            count = self._sum(np.ones(data.values.shape[-len(self.factors) :], bool))
            return replace(data, values=(total / count).astype(data.values.dtype))
        count = self._sum(data.valid)
        values = (total / np.maximum(count, 1)).astype(data.values.dtype)
        return replace(data, values=values, weights=count > 0)

    def enlarge(self, x: Array, valid: Array | None, y: Array, looks: float) -> Array:
        """Return an estimate for the pixels of y, given the estimate x for the `valid` bins.

        The linear interpolation of log x gives a mean m. That alone would blur edges and spread
        point targets over a bin. So, as in Lee's filter (1980), the result is

            m + g (y − m),    g = 1 − exp(−(c S v)²),

        where v is the local variance of log x, 1/S is that of the speckle, and c is `_DETAIL_GAIN`.
        The gain g is near 0 in flat areas and on gentle slopes. It is 1 at a bright target, which
        so keeps its shape and its energy.
        """
        log_x = np.log(np.maximum(x, np.finfo(np.float32).tiny), dtype=float)
        weights = np.ones(x.shape) if valid is None else valid.astype(float)
        if valid is not None:
            log_x[~valid] = 0
        binned_axes = [axis for axis, factor in self._axes(x) if factor > 1]

        def local_mean(image: Array) -> Array:
            taps = np.array([1, 2, 1]) / 4
            total, weight = (separable_filter(a, taps, binned_axes) for a in (image, weights))
            return total / np.where(weight > 0, weight, 1)

        def interpolated(image: Array) -> Array:
            image = image.astype(y.dtype)
            for axis, factor in self._axes(x):
                image = interpolate_bins(image, axis, factor, y.shape[axis])
            return image

        variance = np.maximum(local_mean(log_x**2) - local_mean(log_x) ** 2, 0)
        coverage = 1 if valid is None else np.maximum(interpolated(weights), np.finfo(y.dtype).tiny)
        mean = np.exp(interpolated(log_x) / coverage)
        variance_ratio = looks * interpolated(weights * variance) / coverage
        gain = -np.expm1(-((_DETAIL_GAIN * variance_ratio) ** 2))
        return mean + gain * (y - mean)

    def binned_shape(self, space: tuple[int, ...]) -> tuple[int, ...]:
        """Return the number of bins along axes of space of these lengths."""
        return tuple(math.ceil(n / factor) for n, factor in zip(space, self.factors, strict=True))

    def _axes(self, image: Array) -> list[tuple[int, int]]:
        """Return the position of each axis of space, with its factor."""
        return list(enumerate(self.factors, start=image.ndim - len(self.factors)))

    def _sum(self, image: Array) -> Array:
        for axis, factor in self._axes(image):
            starts = np.arange(0, image.shape[axis], factor)
            image = np.add.reduceat(image, starts, axis, dtype=float)
        return image
