"""Scales on which a noise has a variance near one."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._util.checks import Array

if TYPE_CHECKING:
    from .base import NoiseModel

_NODES = np.geomspace(1e-6, 1e12, 1500)  # distances from an edge, in floors: 3% apart
_RARE = 0.1  # Under so many events a pixel, a root would steepen for nothing.


@dataclass(frozen=True)
class VST:
    """The map z(x) with slope √(weight / V(x)), made linear within `shift` of the domain's edges.

    This default integrates any V numerically. x under `floor` is as good as zero.
    """

    noise: "NoiseModel"
    floor: float
    weight: float

    @property
    def shift(self) -> float:
        """How far x is moved from the edges, where the variance may vanish."""
        return self.floor

    def __call__(self, x: Array) -> Array:
        """Return z(x)."""
        return self._forward(x) * self.weight**0.5

    def inverse(self, z: Array) -> Array:
        """Return the x nearest to z⁻¹(z) in the noise's domain."""
        return np.clip(self._back(z / self.weight**0.5), *self.noise.domain)

    def standard_deviation(self, x: Array) -> Array:
        """Return 1 / z′(x), the noise's deviation at x, kept off zero by the shift."""
        return self._spread(x) / self.weight**0.5

    def variance(self, x: Array) -> Array:
        """Return the variance of the noise on this scale."""
        return np.ones_like(x)

    def plausible_range(self) -> tuple[float, float]:
        """Return how far z(x) may plausibly lie below and above z(y)."""
        return 3.0, 3.0

    def _spread(self, x: Array) -> Array:
        low, high = self.noise.domain
        if np.isfinite(high - low):
            inner = low + (x - low + self.shift) / (1 + 2 * self.shift / (high - low))
        else:
            inner = x + self.shift * (int(np.isfinite(low)) - int(np.isfinite(high)))
        variance = self.noise.variance(inner) * self.noise.weight
        return np.sqrt(np.broadcast_to(variance, x.shape)).astype(x.dtype, copy=False)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        low, high = self.noise.domain
        edges = [edge for edge in (low, high) if np.isfinite(edge)] or [0.0]
        nodes = np.add.outer(edges, self.floor * np.r_[-_NODES, 0, _NODES])
        x = np.unique(np.clip(nodes, low, high))
        with np.errstate(over="ignore"):
            steps = np.diff(x) / self._spread((x[1:] + x[:-1]) / 2)
        start = int(np.searchsorted(x, edges[0]))
        return x, np.r_[-np.cumsum(steps[:start][::-1])[::-1], 0, np.cumsum(steps[start:])]

    def _forward(self, x: Array) -> Array:
        return np.interp(x, *self._table).astype(x.dtype)

    def _back(self, z: Array) -> Array:
        return np.interp(z, *self._table[::-1]).astype(z.dtype)


class CountVST(VST):
    """For counts of events, which can be far rarer than one a pixel."""

    @property
    def shift(self) -> float:
        """The floor, and a tenth of an event."""
        return self.floor + _RARE / self.weight

    def variance(self, x: Array) -> Array:
        """Return the variance on this scale, which is under one where events are rare."""
        spread = self.weight * self.standard_deviation(x) ** 2
        return (self.noise.variance_function(x) + self.floor) / spread
