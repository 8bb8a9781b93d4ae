"""Scales on which each noise has a variance near one."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..noise import Bernoulli, NoiseModel, Poisson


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


@dataclass(frozen=True)
class Stabiliser:
    """The map z(x) with slope 1/√V(x + floor), for pixels of `weight` measurements each."""

    noise: NoiseModel
    floor: float
    weight: float

    def __call__(self, x: Array) -> Array:
        """Return z(x)."""
        if isinstance(self.noise, Poisson):
            z = 2 * np.sqrt(x + self.floor)
        elif isinstance(self.noise, Bernoulli):
            z = np.arcsin(np.clip((2 * x - 1) / (1 + 2 * self.floor), -1, 1))
        else:
            z = np.log(x / self.floor + 1)
        return z * self.weight**0.5

    def inverse(self, z: Array) -> Array:
        """Return the x nearest to z⁻¹(z) in the noise's domain."""
        z = z / self.weight**0.5
        if isinstance(self.noise, Poisson):
            x = np.maximum(z / 2, 0) ** 2 - self.floor
        elif isinstance(self.noise, Bernoulli):
            x = 0.5 + np.sin(np.clip(z, -np.pi / 2, np.pi / 2)) * (0.5 + self.floor)
        else:
            x = self.floor * np.maximum(np.exp(z) - 1, 1e-3)
        return np.clip(x, *self.noise.domain)

    def deviation(self, x: Array) -> Array:
        """Return 1 / z′(x), the noise's deviation at x, kept off zero by the floor."""
        if isinstance(self.noise, Poisson):
            spread = np.sqrt(x + self.floor)
        elif isinstance(self.noise, Bernoulli):
            spread = np.sqrt((x + self.floor) * (1 - x + self.floor))
        else:
            spread = x + self.floor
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
            variance = self.noise.variance_function(x) / (self.weight * deviation**2) + 0.01
        if cover is not None:
            # The valid pixels speak for their missing neighbours.
            density = np.maximum(blur(cover, 2), 0.3)
            residual *= cover / density
            variance /= density
        return self(x) + residual, variance
