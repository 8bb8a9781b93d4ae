"""`denoise` for bits."""

from typing import Self

import numpy as np

from ..._calibration.model_checks import check_bernoulli_model
from ...noise import Bernoulli, NoiseModel
from ...reparameterizations import BernoulliHybrid, Reparameterization
from ..patches import Patches
from .base import FLOOR, Family, mean_of

_RAREST = 1e-4  # a probability that float32 still tells from 0 and from 1


class BernoulliFamily(Family):
    """Scored by the squared error, since one wrong bit can make the likelihood infinite."""

    @staticmethod
    def map(noise: NoiseModel, k: float, unit: float = 1.0) -> Reparameterization:
        """Return the paper's map."""
        return BernoulliHybrid(k)

    @staticmethod
    def examine(patches: Patches) -> tuple[NoiseModel, tuple[float, ...]]:
        """Compare the variance with that of the frames."""
        assert isinstance(patches.noise, Bernoulli)
        check_bernoulli_model(patches.noise, patches.values, patches.scored)
        return Family.examine(patches)

    @classmethod
    def survey(cls, patches: Patches) -> Self:
        """Try k well under the rarer outcome's share, near it, and halfway to a plain logit."""
        level = float(np.clip(mean_of(patches), _RAREST, 1 - _RAREST))
        rare = min(level, 1 - level)
        ks = 0.15 * rare, 0.6 * rare, (0.5 + rare) / 2
        return cls(patches.noise, level, level, FLOOR * rare, ks)
