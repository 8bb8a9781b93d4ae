"""The policy for photon counts."""

from typing import ClassVar, Self

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ...noise import NoiseModel
from ...reparameterizations import LogExp, Reparameterization
from .base import FLOOR_FRACTION, Policy, local_brightness, weighted_mean
from .peaks import keep_peaks, without_spikes

# The values of k, as multiples of the level. They run from a nearly linear map, through about the
# paper's 0.4, to a nearly logarithmic one.
_K_OVER_LEVEL = 0.1, 0.35, 1.2, 4
# The number of pixels from which the level is read. A judgement: they fix a median well enough.
_LEVEL_SAMPLE_SIZE = 20_000
# The count, in photons, under which the noise is skewed enough to leave spikes. A judgement.
_SKEWED_BELOW = 2


class PoissonPolicy(Policy):
    """Scored by the likelihood, with the level added so that dark areas do not dominate."""

    counts_events: ClassVar[bool] = True

    @staticmethod
    def working_scale(data: Measurements) -> float:
        """Return the x that gives one photon at the typical exposure."""
        return 1 / data.mean_weight

    @classmethod
    def from_sample(cls, noise: NoiseModel, data: Measurements) -> Self:
        """Take for the level the flux-weighted median of the local brightness, or else the mean.

        That is the brightness around the median photon, however much empty background there is.
        """
        mean = weighted_mean(data)
        brightness = local_brightness(data, mean)
        brightness = np.sort(brightness[:: 1 + len(brightness) // _LEVEL_SAMPLE_SIZE])
        median_photon = np.searchsorted(np.cumsum(brightness), brightness.sum() / 2)
        level = float(max(brightness[median_photon], mean))
        k_grid = tuple(level * k for k in _K_OVER_LEVEL)
        return cls(noise, mean, level, FLOOR_FRACTION * mean, k_grid)

    @staticmethod
    def make_map(noise: NoiseModel, k: float) -> Reparameterization:
        """Return the map of the paper's experiments, a softplus."""
        return LogExp(k)

    @staticmethod
    def scale_k(k: float, factor: float) -> float:
        """Return k · factor, since k has the unit of x."""
        return k * factor

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return φ(x + c, y + c) up to a constant: x − (y + c) log(1 + x/c), for the level c."""
        return x - (held_out + self.level) * np.log1p(x / self.level)

    def loss_curvature(self, x: Array) -> Array:
        """Return 1/(x + c)."""
        return 1 / (x + self.level)

    def remove_spikes(self, data: Measurements, x: Array) -> Array:
        """Remove spikes in full in the dark, and less as the count around them rises."""
        opened = without_spikes(x)
        strength = np.clip(1 - data.relative_exposure * opened / _SKEWED_BELOW, 0, 1)
        return x + strength * (opened - x)

    def restore_peaks(self, data: Measurements, x: Array) -> Array:
        """Give significant peaks their measured value."""
        return keep_peaks(data, x, self.noise, self.floor)
