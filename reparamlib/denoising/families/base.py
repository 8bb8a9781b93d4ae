"""The choices that suit any noise, made from its variance function alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._data.observations import Data
from ..._util.checks import Array, as_floats, positive_number
from ..._util.filters import local_mean
from ...noise import NoiseModel
from ...noise.vst import VST
from ...reparameterizations import Reparameterization
from ..patches import Patches
from ..stack import Stack

FLOOR = 0.02  # of the mean's distance from the domain's edge: a fainter x is as good as zero
_SURVEY_WIDTH = 2  # pixels: enough blur to read off the scene's brightness at one photon


@dataclass(frozen=True)
class Stabilising(Reparameterization):
    """The map under which θ has noise of constant variance, but for x within k of an edge."""

    noise: NoiseModel
    k: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", positive_number("k", self.k))
        object.__setattr__(self, "_scale", VST(self.noise, self.k, 1.0))

    def __call__(self, theta: ArrayLike) -> Array:
        """Return z⁻¹(θ)."""
        return vars(self)["_scale"].inverse(as_floats(theta))

    def inverse(self, x: ArrayLike) -> Array:
        """Return z(x)."""
        return vars(self)["_scale"](as_floats(x))

    def derivative(self, theta: ArrayLike) -> Array:
        """Return the noise's deviation at x."""
        return vars(self)["_scale"].standard_deviation(self(theta))

    def second_derivative(self, theta: ArrayLike) -> Array:
        """Return a difference of the exact derivative, as the map itself is only a table."""
        centre, step = self._stencil(theta, 1e-3)
        return (self.derivative(centre + step) - self.derivative(centre - step)) / (2 * step)


@dataclass(frozen=True)
class Family:
    """A noise, and the few numbers about a scene that set the scale of every setting."""

    noise: NoiseModel
    mean: float
    level: float  # the x at which errors matter most
    floor: float  # x this near the domain's edge is as good as on it
    ks: tuple[float, ...]  # ascending; the search starts at the second
    slack = 0.0  # the share by which a frame's level may differ from the likeliest

    @property
    def gains(self) -> tuple[float, float]:
        """The limits of a last factor that gives the estimate the mean of the data."""
        return (0.8, 1.25) if self.noise.domain == (0, np.inf) else (1.0, 1.0)

    @staticmethod
    def map(noise: NoiseModel, k: float, unit: float = 1.0) -> Reparameterization:
        """Return the first stage's map, for a k that was found with x counted in `unit`."""
        return Stabilising(noise, k)

    @staticmethod
    def unit(patches: Patches) -> float:
        """Return the unit of x in which to work."""
        return 1.0

    @staticmethod
    def in_unit(data: Data, unit: float) -> Data:
        """Return the data with x counted in `unit`."""
        return Data(data.values / unit, data.weights)

    @staticmethod
    def examine(patches: Patches) -> tuple[NoiseModel, tuple[float, ...]]:
        """Warn if the noise does not fit. Return it complete, and its correlation on each axis."""
        return patches.noise, (0.0,) * (patches.values.ndim - 1)

    @staticmethod
    def measure(stack: Stack, noise: NoiseModel) -> NoiseModel | None:
        """Return the noise with its numbers measured, or None if the data cannot say."""
        raise ValueError(f"{type(noise).__name__} noise has nothing to estimate: it must be known.")

    @staticmethod
    def scored(patches: Patches) -> Array:
        """Return the pixels on which held-out data can be trusted."""
        return patches.scored

    @staticmethod
    def noisier(patches: Patches) -> NoiseModel | None:
        """Return another model for the second stage, if the data have a longer tail than theirs."""
        return None

    @classmethod
    def survey(cls, patches: Patches) -> Self:
        """Measure a sample."""
        noise, mean = patches.noise, mean_of(patches)
        room = min(abs(mean - edge) for edge in noise.domain)
        room = room if 0 < room < np.inf else float(patches.values.std()) or 1.0
        level = float(np.clip(mean, noise.domain[0] + room, noise.domain[1] - room))
        return cls(noise, mean, level, FLOOR * room, (FLOOR * room, 0.2 * room, room))

    def loss(self, x: Array, held_out: Array) -> Array:
        """Return a loss for each pixel whose expectation is least at the true x."""
        return (x - held_out) ** 2

    def curvature(self, x: Array) -> Array:
        """Return the expected second derivative of `loss`, up to a factor."""
        return np.ones_like(x)

    def stabiliser(self, share: float = 1.0) -> VST:
        """Return the stabilising scale for pixels that hold `share` of their measurements."""
        return self.noise._vst(self.floor, self.noise.weight * share)

    def despeck(self, fit: Array, share: float) -> Array:
        """Level the spikes that the noise leaves in the first stage."""
        return fit

    def sharpen(self, data: Data, x: Array, share: float) -> Array:
        """Spare bright sources the smoothing that suits the rest of the scene."""
        return x

    def calibrate(self, data: Data, x: Array) -> Array:
        """Remove the bias in brightness that smoothing leaves."""
        return np.clip(x, *self.noise.domain)


def mean_of(patches: Patches) -> float:
    """Return the weighted mean of a sample, or one if it is empty."""
    values, weights = patches.values[patches.valid].astype(float), patches.weights[patches.valid]
    return float(np.average(values, weights=weights)) if values.any() else 1.0


def brightness(patches: Patches, mean: float) -> Array:
    """Return the local mean at each valid pixel."""
    smooth = local_mean(patches.values.astype(float), patches.data.weights, _SURVEY_WIDTH, mean)
    return smooth[patches.valid] if smooth[patches.valid].any() else np.ones(1)
