"""`denoise` for radar speckle."""

from dataclasses import replace
from typing import Self

import numpy as np

from ..._calibration.looks import estimate_or_check_looks, looks_from_tail, measure_speckle
from ..._data.observations import Data
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, local_mean, triangular_blur, triangular_window
from ...noise import NoiseModel, Speckle
from ...reparameterizations import Reparameterization, SpeckleHybrid
from ..patches import Patches, take_pairs
from ..stack import Stack
from .base import Family, brightness, mean_of
from .peaks import keep_peaks, without_spikes

_DARKEST = 0.002  # the quantile that stands for the darkest area, strays apart
_FLOOR = 1e-3  # of that: 30 dB down, where no echo is left
_SKEWED = 10  # looks, under which the noise has a long tail
_TARGET_ODDS = 1e-6  # of speckle being half as bright as what counts as a target
_TARGET_LEAST = 10  # times the surroundings, so that with many looks an edge does not count
_TARGET_PIXELS = 220  # the surroundings of a small object
_TARGET_WIDTH = 1.5  # pixels, over which its energy is summed
_TARGET_START = 0.9  # 4 dB above them, on the natural log; it counts fully 4 dB further
_LEVEL_PIXELS = 350  # over which the mean of y / x is good to 3% at one look


def _speckle_of(patches: Patches) -> tuple[Array, Array]:
    """Return values to measure, and which are usable. The ratio of two dates has no scene in it."""
    if not patches.paired:
        return patches.values, patches.scored
    usable = np.all(np.split(patches.scored & (patches.values > 0), 2), axis=0)
    first, second = (np.where(usable, date, 1.0) for date in np.split(patches.values, 2))
    # The power leaves the logarithm with the variance of one date.
    return (first / second) ** 0.5**0.5, usable


class SpeckleFamily(Family):
    """Scored by the likelihood, with the level added so that shadows do not outweigh the rest."""

    gains = (1.0, 1.01)  # Any gain moves the mean of y / x off one, which matters more.
    slack = 0.01

    @staticmethod
    def map(noise: NoiseModel, k: float, unit: float = 1.0) -> Reparameterization:
        """Return the paper's map."""
        return SpeckleHybrid(k / unit)

    @staticmethod
    def unit(patches: Patches) -> float:
        """Return the median, so that no choice depends on the calibration."""
        values = patches.values
        return float(np.median(values[values > 0])) if values.any() else 1.0

    @staticmethod
    def examine(patches: Patches) -> tuple[NoiseModel, tuple[float, ...]]:
        """Measure the looks and the correlation."""
        assert isinstance(patches.noise, Speckle)
        return estimate_or_check_looks(patches.noise, *_speckle_of(patches))

    @staticmethod
    def measure(stack: Stack, noise: NoiseModel) -> NoiseModel | None:
        """Return the noise with its looks."""
        patches = take_pairs([stack], noise, check=True)
        looks, _ = measure_speckle(*_speckle_of(patches), None)
        assert isinstance(patches.noise, Speckle)
        return replace(patches.noise, looks=looks) if looks else None

    @staticmethod
    def scored(patches: Patches) -> Array:
        """Leave out bright targets, which are no speckle and cannot be split."""
        from scipy.special import digamma, gammainccinv

        looks, usable = patches.noise.weight, patches.valid & (patches.values > 0)
        logs = np.log(np.where(usable, patches.values, 1), dtype=float)
        around = local_mean(logs, usable, 2 * _TARGET_WIDTH, 0.0) - digamma(looks)
        limit = np.log(max(2 * gammainccinv(looks, _TARGET_ODDS), _TARGET_LEAST * looks))
        # A blur of 0.7 reaches two pixels, as the target's side lobes do.
        return patches.scored & (
            gaussian_blur((usable & (logs - around > limit)).astype(float), 0.7) == 0
        )

    @staticmethod
    def noisier(patches: Patches) -> NoiseModel | None:
        """Return fewer looks if they explain the tail. With many, any detail would count."""
        stated = patches.noise.weight
        looks = (
            looks_from_tail(patches.values, patches.scored, stated) if stated < _SKEWED else None
        )
        return Speckle(looks) if looks else None

    @classmethod
    def survey(cls, patches: Patches) -> Self:
        """Try k from near the paper's up to one that puts the whole scene on the logarithm."""
        mean = mean_of(patches)
        smooth = brightness(patches, mean)
        darkest, level = np.quantile(smooth[smooth > 0], [_DARKEST, 0.5]).tolist()
        ks = 2 / level, 5 / level, max(2 / darkest, 12 / level)
        return cls(patches.noise, mean, level, _FLOOR * darkest, ks)

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return the softened likelihood."""
        return np.log(x + self.level) + (held_out + self.level) / (x + self.level)

    def curvature(self, x: Array) -> Array:
        """Return that of `loss`."""
        return 1 / (x + self.level) ** 2

    def despeck(self, fit: Array, share: float) -> Array:
        """Level spikes where looks are few. `sharpen` brings back the real ones."""
        skew = min(max(2 - 2 * share * self.noise.weight / _SKEWED, 0), 1)
        return fit + skew * (without_spikes(fit) - fit)

    def sharpen(self, data: Data, x: Array, share: float) -> Array:
        """Give peaks their own value, and small bright objects their energy."""
        return self._targets(data, keep_peaks(data, x, self.noise, share, self.floor))

    def _targets(self, data: Data, x: Array) -> Array:
        logs = np.log(x + self.floor)
        bright = np.clip(
            logs - triangular_blur(logs, triangular_window(x, _TARGET_PIXELS)[0]) - _TARGET_START,
            0,
            1,
        )
        if data.valid is not None:
            bright *= data.valid
        damping = 0.02 * (x + self.floor)  # keeps the ratio at one where nothing is bright
        seen, kept = (
            gaussian_blur(bright * image, _TARGET_WIDTH) + damping for image in (data.values, x)
        )
        return x * (1 + bright * (seen / kept - 1))

    def calibrate(self, data: Data, x: Array) -> Array:
        """Make y / x average one over every wide area, as it does for the true image."""
        x, side = np.maximum(x, _FLOOR * self.floor), triangular_window(x, _LEVEL_PIXELS)[0]
        excess = data.values / x - 1
        if data.weights is None:
            return x * (1 + triangular_blur(excess, side))
        cover = triangular_blur(data.weights.astype(x.dtype), side)
        return x * (1 + triangular_blur(excess * data.weights, side) / (cover + 1e-3))
