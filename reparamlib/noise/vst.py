"""Variance-stabilising transforms (VSTs), after which the noise has a variance near one."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._util.checks import Array

if TYPE_CHECKING:
    from .base import NoiseModel

# The nodes of the numerical integral, as distances from a boundary of the domain in units of
# `floor`. Neighbouring nodes are 3% apart.
_NODES = np.geomspace(1e-6, 1e12, 1500)
# The number of events per pixel that is added to counts. Below it, a square root would become ever
# steeper without stabilising the variance. The value is a judgement.
_COUNT_SHIFT = 0.1
# The half-width of the plausible range of Gaussian noise, in standard deviations.
_PLAUSIBLE_SIGMAS = 3.0


class _Table(NamedTuple):
    x: Array
    z: Array


@dataclass(frozen=True)
class VST:
    """The transform z(x) = ∫ √(weight / V(x)) dx, where V is the variance of one measurement.

    By the delta method, z(y) has a variance near one. V may vanish on the boundary of the domain,
    so it is evaluated at an x that is moved inwards by `shift`. This class integrates any V
    numerically. The built-in noise models override `_forward`, `_inverse` and `_unit_sigma` with
    closed forms, all for a weight of one.

    Attributes
    ----------
    noise : NoiseModel
        The noise to stabilise.
    floor : float
        An x that is negligibly small for the data at hand.
    weight : float
        The number of measurements in a pixel.
    """

    noise: "NoiseModel"
    floor: float
    weight: float

    @property
    def shift(self) -> float:
        """The distance by which x is moved away from the boundary of the domain."""
        return self.floor

    def __call__(self, x: Array) -> Array:
        """Return z(x)."""
        return self._forward(x) * self.weight**0.5

    def inverse(self, z: Array) -> Array:
        """Return the algebraic inverse of the transform, clipped to the noise's domain."""
        return np.clip(self._inverse(z / self.weight**0.5), *self.noise.domain)

    def standard_deviation(self, x: Array) -> Array:
        """Return 1 / z′(x). This is the standard deviation of the noise at the shifted x."""
        return self._unit_sigma(x) / self.weight**0.5

    def variance(self, x: Array) -> Array:
        """Return the variance of the noise after the transform, where the mean is x."""
        return np.ones_like(x)

    def plausible_range(self) -> tuple[float, float]:
        """Return how far z(x) may plausibly lie below z(y), and how far above it."""
        return _PLAUSIBLE_SIGMAS, _PLAUSIBLE_SIGMAS

    def _unit_sigma(self, x: Array) -> Array:
        """Return √V, the standard deviation of one measurement, at the shifted x."""
        low, high = self.noise.domain
        if np.isfinite(high - low):
            # Shrink the domain towards its centre, which moves both ends inwards.
            shifted = low + (x - low + self.shift) / (1 + 2 * self.shift / (high - low))
        else:
            inwards = int(np.isfinite(low)) - int(np.isfinite(high))
            shifted = x + self.shift * inwards
        variance = self.noise.variance(shifted) * self.noise.weight
        return np.sqrt(np.broadcast_to(variance, x.shape)).astype(x.dtype, copy=False)

    @cached_property
    def _table(self) -> _Table:
        """Tabulate ∫ dx / √V by the midpoint rule, from the first finite boundary or from zero."""
        low, high = self.noise.domain
        boundaries = [end for end in (low, high) if np.isfinite(end)] or [0.0]
        offsets = self.floor * np.concatenate([-_NODES, [0], _NODES])
        x = np.unique(np.clip(np.add.outer(boundaries, offsets), low, high))
        with np.errstate(over="ignore"):
            increments = np.diff(x) / self._unit_sigma((x[1:] + x[:-1]) / 2)
        # Summing outwards from the origin keeps the small increments near it accurate.
        origin = int(np.searchsorted(x, boundaries[0]))
        z_below = -np.cumsum(increments[:origin][::-1])[::-1]
        z_above = np.cumsum(increments[origin:])
        return _Table(x, np.concatenate([z_below, [0], z_above]))

    def _forward(self, x: Array) -> Array:
        return np.interp(x, self._table.x, self._table.z).astype(x.dtype)

    def _inverse(self, z: Array) -> Array:
        return np.interp(z, self._table.z, self._table.x).astype(z.dtype)


class CountVST(VST):
    """The transform for counts of events, which can be far rarer than one per pixel."""

    @property
    def shift(self) -> float:
        """The floor plus a fraction of one event per pixel."""
        return self.floor + _COUNT_SHIFT / self.weight

    def variance(self, x: Array) -> Array:
        """Return V(x) / V(shifted x), which is less than one where events are rare."""
        shifted_variance = self.weight * self.standard_deviation(x) ** 2
        return (self.noise.variance_function(x) + self.floor) / shifted_variance
