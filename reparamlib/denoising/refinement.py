"""The second stage: restore the texture and contrast that the regularizer removed.

This is our addition to the paper. Arrays are in model units, with their channels first.
"""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson, Speckle
from .blocks import Groups, Search
from .layout import Layout, bin_pixels, enlarge
from .photometry import keep_peaks, level_ratio, remove_specks, restore_flux, restore_targets
from .smoothing import blur
from .stabiliser import Stabiliser

SMALL = Search(size=8, step=4, count=16, radius=12)
LARGE = Search(size=16, step=8, count=16, radius=18)
_FIT_SHARE = 0.4  # of the first stage in the pilot
_PILOT_POWER = 0.9  # as a share of the true power: the pilot has been shrunk once already


@dataclass(frozen=True)
class Refinement:
    """The settings of the second stage.

    `weights` blends the first stage, the filters with small and with large blocks, and the
    filters of the image binned by 2, 4, 8 and so on, in that order.
    """

    noise: NoiseModel
    unit: float  # of x in all that follows, which keeps speckle within the range of float32
    level: float  # a typical x
    floor: float  # see Stabiliser
    correlation: tuple[float, ...]  # of the noise, between neighbours along each axis
    rotation: tuple[tuple[float, ...], ...] | None = None  # decorrelates the channels
    weights: tuple[float, ...] = ()
    gain: float = 1.0  # makes up for the light that smoothing loses over the whole scene

    @property
    def binning(self) -> int:
        """The coarsest binning in use."""
        return 2 ** max(len(self.weights) - 3, 0)

    def apply(self, y: Array, valid: Array | None, fit: Array, threads: int) -> Array:
        """Return the blend, given the observation and the first stage's estimate."""
        y, fit = ((image / self.unit).astype(np.float32, copy=False) for image in (y, fit))
        fit = remove_specks(fit, self.noise)
        small, large = self.fine(y, valid, fit, 1.0, threads)
        blend = self.weights[0] * fit + self.weights[1] * small + self.weights[2] * large
        for octave, weight in enumerate(self.weights[3:], start=1):
            if weight:
                blend += weight * self.coarse(y, valid, fit, 1.0, threads, 2**octave)
        x = self.calibrate(y, valid, self.sharpen(y, valid, blend, (small + large) / 2, 1.0))
        return x if self.unit == 1 else x * np.float64(self.unit)

    def fine(
        self, y: Array, valid: Array | None, fit: Array, share: float, threads: int
    ) -> tuple[Array, Array]:
        """Filter with small and with large blocks. Each pixel holds `share` of its measurements."""
        cover = None if valid is None else valid.astype(np.float32)
        return self._filter(y, cover, fit, share, self.correlation, threads)

    def coarse(
        self, y: Array, valid: Array | None, fit: Array, share: float, threads: int, factor: int
    ) -> Array:
        """Filter a binned copy, and let it correct the coarse features of `fit`."""
        axes = [axis for axis in range(1, y.ndim) if y.shape[axis] > 1][-2:]
        cover, binned, binned_fit = None, bin_pixels(y, axes, factor), bin_pixels(fit, axes, factor)
        if valid is not None:
            cover = bin_pixels(valid.astype(np.float32), axes, factor)
            binned = bin_pixels(y * valid, axes, factor) / np.maximum(cover, 1e-6)
        correlation = list(self.correlation)
        for axis in axes:
            inflation = 1 + 2 * correlation[axis - 1] * (factor - 1) / factor
            share *= factor / inflation
            correlation[axis - 1] /= factor * inflation
        small, large = self._filter(binned, cover, binned_fit, share, tuple(correlation), threads)
        scale = Stabiliser(self.noise, self.floor, self.noise.weight * share)
        change = scale((small + large) / 2) - scale(binned_fit)
        for axis in axes:
            change = enlarge(change, axis, factor, y.shape[axis])
        return scale.inverse(scale(fit) + change)

    def _filter(
        self,
        y: Array,
        cover: Array | None,
        fit: Array,
        share: float,
        correlation: tuple[float, ...],
        threads: int,
    ) -> tuple[Array, Array]:
        scale = Stabiliser(self.noise, self.floor, self.noise.weight * share)
        layout = Layout(y.shape, correlation, self.rotation)
        # The blocks are matched on the data alone. Matching is not continuous, so the least
        # change in the first stage, as between a tile and the whole, would reshuffle the groups.
        noisy, variance = scale.linearise(y, scale.rough(y, cover, self.level), cover)
        groups = Groups(layout.guide(blur(noisy, 0.5)), SMALL, threads)
        first = layout.shrink(groups, noisy, variance, None)
        guide = layout.guide(first)
        pilot = first + _FIT_SHARE * (scale(fit) - first)
        estimates = []
        for search in (SMALL, LARGE):
            # Blurring frees the tangent point of the pixel's own noise; the limit spares edges.
            guess = pilot + np.clip(blur(pilot, 1) - pilot, -0.3, 0.3)
            noisy, variance = scale.linearise(y, guess, cover)
            groups = Groups(guide, search, threads)
            pilot = layout.shrink(groups, noisy, _PILOT_POWER * variance, pilot)
            estimates.append(scale.inverse(pilot))
        return estimates[0], estimates[1]

    def sharpen(self, y: Array, valid: Array | None, x: Array, fine: Array, share: float) -> Array:
        """Spare bright sources the smoothing that suits the rest of the scene."""
        if isinstance(self.noise, Bernoulli):
            return x
        weight = self.noise.weight * share
        if isinstance(self.noise, Speckle):
            x = keep_peaks(y, x, self.noise, weight, self.floor, 5.0)
            return restore_targets(y, valid, x, self.floor)
        bright = np.clip(fine / max(2.5 * self.level, 0.4) - 1, 0, 1)
        return keep_peaks(
            y, x + bright * (fine - x), self.noise, weight, self.floor, 5 - 2 * bright
        )

    def calibrate(self, y: Array, valid: Array | None, x: Array) -> Array:
        """Remove the bias in brightness that smoothing leaves."""
        if isinstance(self.noise, Poisson):
            return self.gain * restore_flux(y, valid, x)
        if isinstance(self.noise, Speckle):
            return self.gain * level_ratio(y, valid, np.maximum(x, 1e-3 * self.floor))
        return np.clip(x, 0, 1)
