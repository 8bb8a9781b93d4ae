"""Scales on which each noise has a variance near one."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson
from .smoothing import blur, local_mean


@dataclass(frozen=True)
class Stabiliser:
    """The map z(x) with slope 1/√V(x + shift), for pixels of `weight` measurements each."""

    noise: NoiseModel
    floor: float
    weight: float

    @property
    def shift(self) -> float:
        """What is added to x, so that the map is nearly linear where events are rare."""
        if isinstance(self.noise, Poisson | Bernoulli):
            return self.floor + 0.1 / self.weight
        return self.floor

    def __call__(self, x: Array) -> Array:
        """Return z(x)."""
        if isinstance(self.noise, Poisson):
            z = 2 * np.sqrt(x + self.shift)
        elif isinstance(self.noise, Bernoulli):
            z = np.arcsin(np.clip((2 * x - 1) / (1 + 2 * self.shift), -1, 1))
        else:
            z = np.log(x / self.shift + 1)
        return z * self.weight**0.5

    def inverse(self, z: Array) -> Array:
        """Return the x nearest to z⁻¹(z) in the noise's domain."""
        z = z / self.weight**0.5
        if isinstance(self.noise, Poisson):
            x = np.maximum(z / 2, 0) ** 2 - self.shift
        elif isinstance(self.noise, Bernoulli):
            x = 0.5 + np.sin(np.clip(z, -np.pi / 2, np.pi / 2)) * (0.5 + self.shift)
        else:
            x = self.shift * np.maximum(np.exp(z) - 1, 1e-3)
        return np.clip(x, *self.noise.domain)

    def deviation(self, x: Array) -> Array:
        """Return 1 / z′(x), the noise's deviation at x, kept off zero by the shift."""
        if isinstance(self.noise, Poisson):
            spread = np.sqrt(x + self.shift)
        elif isinstance(self.noise, Bernoulli):
            spread = np.sqrt((x + self.shift) * (1 - x + self.shift))
        else:
            spread = x + self.shift
        return spread / self.weight**0.5

    def rough(self, y: Array, cover: Array | None, level: float) -> Array:
        """Return a blurred first guess of z(x)."""
        if isinstance(self.noise, Poisson | Bernoulli):
            return self(np.clip(local_mean(y, cover, 1.5, level), *self.noise.domain))
        from scipy.special import digamma

        # A mean of logarithms, so that a bright target does not flood its surroundings.
        bias = float(digamma(self.weight) - np.log(self.weight)) * self.weight**0.5
        return local_mean(self(y), cover, 1.5, float(self(np.array(level)))) - bias

    def _plausible(self, guess: Array, y: Array) -> Array:
        """Move a guess of z(x) to within about three deviations of the observation."""
        below = above = 3.0
        if not isinstance(self.noise, Poisson | Bernoulli):
            from scipy.special import gammaincinv

            tails = gammaincinv(self.weight, [1 - 1e-3, 1e-3]) / self.weight
            below, above = (np.abs(np.log(np.maximum(tails, 1e-30))) * self.weight**0.5).tolist()
        z = self(y)
        return np.clip(guess, z - below, z + above)

    def linearise(self, y: Array, guess: Array, cover: Array | None) -> tuple[Array, Array]:
        """Return y on the tangent of z at `guess`, and its variance.

        Unlike z(y), the tangent is unbiased at any count, and works for a single bit.
        """
        near = self._plausible(guess, y)
        x = self.inverse(near if cover is None else np.where(cover > 0, near, guess))
        deviation = self.deviation(x)
        residual = (y - x) / deviation
        variance = np.ones_like(x)
        if isinstance(self.noise, Poisson | Bernoulli):
            variance = (self.noise.variance_function(x) + self.floor) / (self.weight * deviation**2)
        if cover is not None:
            # The valid pixels speak for their missing neighbours.
            density = np.maximum(blur(cover, 2), 0.3)
            residual *= cover / density
            variance /= density
        return self(x) + residual, variance
