"""The policy for radar speckle."""

from typing import ClassVar, Self

import numpy as np

from ..._data.measurements import Measurements
from ..._util.checks import Array
from ..._util.filters import gaussian_blur, local_mean, triangular_blur, triangular_window
from ...noise import NoiseModel
from ...reparameterizations import Reparameterization, SpeckleHybrid
from .base import Policy, local_brightness, valid_pixels, weighted_mean
from .peaks import keep_peaks, without_spikes

# All of these are judgements. `benchmarks.ablation` measures what each step that uses them gains.
# The quantile of the local brightness that stands for the darkest area, strays apart.
_DARKEST_QUANTILE = 0.002
# The floor, as a fraction of that: 30 dB down, where no echo is left.
_FLOOR_FRACTION = 1e-3
# The number of looks under which the noise has a long tail.
LONG_TAIL_BELOW = 10

# A point target is twice as bright as speckle gets with this probability,
_FALSE_ALARM_PROBABILITY = 1e-6
# and at least so many times its surroundings, so that with many looks an edge does not count.
_MIN_TARGET_CONTRAST = 10
# The σ, in pixels, of the blur that gives those surroundings.
_CLUTTER_SIGMA = 3
# The σ, in pixels, of a blur that reaches two pixels, as a target's side lobes do.
_SIDE_LOBE_SIGMA = 0.7

# The area, in pixels, of the surroundings of a small bright object.
_OBJECT_SURROUNDINGS = 220
# Its least contrast on the natural logarithm, which is 4 dB. It counts in full one unit further.
_MIN_OBJECT_LOG_CONTRAST = 0.9
# The σ, in pixels, of the blur that sums its energy.
_OBJECT_SIGMA = 1.5
# The fraction of x that is added to both energies, which keeps their ratio at one elsewhere.
_OBJECT_DAMPING = 0.02

# The area, in pixels, over which the mean of y/x is good to 3% at one look.
_BIAS_WINDOW = 350


class SpecklePolicy(Policy):
    """Scored by the likelihood, with the level added so that shadows do not outweigh the rest."""

    flicker_tolerance: ClassVar[float] = 0.01

    @staticmethod
    def working_scale(data: Measurements) -> float:
        """Return the median, so that no choice depends on the calibration."""
        values = data.values
        return float(np.median(values[values > 0])) if values.any() else 1.0

    @classmethod
    def from_sample(cls, noise: NoiseModel, data: Measurements) -> Self:
        """Take the median brightness for the level.

        The map is logarithmic above x = 1/k. The values of k put that point at a half of the level,
        at a fifth, and under the whole scene.
        """
        mean = weighted_mean(data)
        brightness = local_brightness(data, mean)
        darkest, level = np.quantile(brightness[brightness > 0], [_DARKEST_QUANTILE, 0.5]).tolist()
        k_grid = 2 / level, 5 / level, max(2 / darkest, 12 / level)
        return cls(noise, mean, level, _FLOOR_FRACTION * darkest, k_grid)

    @staticmethod
    def make_map(noise: NoiseModel, k: float) -> Reparameterization:
        """Return the map of the paper's experiments."""
        return SpeckleHybrid(k)

    @staticmethod
    def scale_k(k: float, factor: float) -> float:
        """Return k / factor, since k has the unit of 1/x."""
        return k / factor

    def scorable_pixels(self, data: Measurements) -> Array:
        """Leave out point targets and their side lobes, which are no speckle and cannot be thinned.

        This is a constant-false-alarm-rate detector on log y. With G = S y/x ~ Gamma(S), the local
        mean of log y is log(x/S) + ψ(S), which gives log G for each pixel.
        """
        from scipy.special import digamma, gammainccinv

        looks, valid = self.noise.weight, valid_pixels(data)
        positive = valid & (data.values > 0)
        log_y = np.log(np.where(positive, data.values, 1), dtype=float)
        log_clutter = local_mean(log_y, positive, _CLUTTER_SIGMA, 0.0) - digamma(looks)
        threshold = max(
            2 * gammainccinv(looks, _FALSE_ALARM_PROBABILITY), _MIN_TARGET_CONTRAST * looks
        )
        is_target = positive & (log_y - log_clutter > np.log(threshold))
        return valid & (gaussian_blur(is_target.astype(float), _SIDE_LOBE_SIGMA) == 0)

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return φ(x + c, y + c) for one look: log(x + c) + (y + c)/(x + c), for the level c."""
        return np.log(x + self.level) + (held_out + self.level) / (x + self.level)

    def loss_curvature(self, x: Array) -> Array:
        """Return 1/(x + c)²."""
        return 1 / (x + self.level) ** 2

    def remove_spikes(self, data: Measurements, x: Array) -> Array:
        """Remove spikes in full up to half of `LONG_TAIL_BELOW` looks, and not at all beyond it."""
        looks = data.relative_exposure * self.noise.weight
        strength = min(max(2 - 2 * looks / LONG_TAIL_BELOW, 0), 1)
        return x + strength * (without_spikes(x) - x)

    def restore_peaks(self, data: Measurements, x: Array) -> Array:
        """Give significant peaks their measured value, and small bright objects their energy."""
        return self._restore_objects(data, keep_peaks(data, x, self.noise, self.floor))

    def _restore_objects(self, data: Measurements, x: Array) -> Array:
        """Scale small bright objects by the ratio of their energy in y to their energy in x.

        With m between 0 and 1 for how much a pixel belongs to one, and a Gaussian kernel G, this is
        x (1 + m (G ∗ (m y) / G ∗ (m x) − 1)).
        """
        log_x = np.log(x + self.floor)
        side = triangular_window(x, _OBJECT_SURROUNDINGS)[0]
        log_contrast = log_x - triangular_blur(log_x, side)
        membership = np.clip(log_contrast - _MIN_OBJECT_LOG_CONTRAST, 0, 1)
        if data.valid is not None:
            membership *= data.valid
        damping = _OBJECT_DAMPING * (x + self.floor)
        measured_energy = gaussian_blur(membership * data.values, _OBJECT_SIGMA) + damping
        estimated_energy = gaussian_blur(membership * x, _OBJECT_SIGMA) + damping
        return x * (1 + membership * (measured_energy / estimated_energy - 1))

    def correct_local_bias(self, data: Measurements, x: Array) -> Array:
        """Multiply x by the local mean of the ratio image y/x, which is one for the true x."""
        x = np.maximum(x, _FLOOR_FRACTION * self.floor)
        side = triangular_window(x, _BIAS_WINDOW)[0]
        excess = data.values / x - 1
        if data.weights is None:
            return x * (1 + triangular_blur(excess, side))
        weight_sum = triangular_blur(data.weights.astype(x.dtype), side)
        return x * (1 + triangular_blur(excess * data.weights, side) / (weight_sum + 1e-3))

    @property
    def flux_correction_limits(self) -> tuple[float, float]:
        """At most 1%. Any factor moves the mean of y/x off one, which matters more in radar."""
        return 1.0, 1.01
