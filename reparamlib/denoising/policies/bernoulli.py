"""The policy for bits."""

from typing import ClassVar, Self

import numpy as np

from ..._data.measurements import Measurements
from ...noise import NoiseModel
from ...reparameterizations import BernoulliHybrid, Reparameterization
from .base import FLOOR_FRACTION, Policy, weighted_mean

_MIN_PROBABILITY = 1e-4  # Single precision still tells this well from 0, and 1 − this from 1.


class BernoulliPolicy(Policy):
    """Scored by the squared error, since one wrong bit can make the likelihood infinite."""

    counts_events: ClassVar[bool] = True

    @classmethod
    def from_sample(cls, noise: NoiseModel, data: Measurements) -> Self:
        """Measure the mean, and base k on the probability of the rarer outcome.

        k lies well under that, near it, or halfway from it to the ½ of a plain logit. The factors
        are judgements.
        """
        mean = float(np.clip(weighted_mean(data), _MIN_PROBABILITY, 1 - _MIN_PROBABILITY))
        rarer = min(mean, 1 - mean)
        k_grid = 0.15 * rarer, 0.6 * rarer, (0.5 + rarer) / 2
        return cls(noise, mean, level=mean, floor=FLOOR_FRACTION * rarer, k_grid=k_grid)

    @staticmethod
    def make_map(noise: NoiseModel, k: float) -> Reparameterization:
        """Return the map of the paper's experiments."""
        return BernoulliHybrid(k)
