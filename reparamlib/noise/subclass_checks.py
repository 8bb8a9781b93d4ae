"""Check that a subclass of a built-in noise model agrees with itself.

A subclass of a built-in inherits whatever it leaves out. Where that cannot be derived again from
what it redefined, the solvers would minimise the parent's problem, so the two are compared.
"""

import numpy as np

from .base import NoiseModel
from .bernoulli import Bernoulli
from .poisson import Poisson
from .speckle import Speckle

_STEP = 1e-5  # of a central difference
_AGREEMENT = 1e-3  # far looser than such a difference, and as tight as the solvers' tolerance


def check_noise(noise: NoiseModel) -> None:
    """Refuse a subclass of a built-in noise whose φ and φ′ belong to different likelihoods."""
    if noise._builtin_name is not None or not isinstance(noise, Poisson | Bernoulli | Speckle):
        return
    low, high = noise.domain
    origin = low if np.isfinite(low) else min(high - 1, 0)
    x = origin + min(high - origin, 10) * np.array([0.1, 0.4, 0.8])
    y = np.roll(x, 1)
    slope = (noise.nll(x + _STEP, y) - noise.nll(x - _STEP, y)) / (2 * _STEP)
    if not np.allclose(slope, noise.nll_gradient(x, y), rtol=_AGREEMENT, atol=0):
        raise TypeError(
            f"{type(noise).__name__} redefines only part of its parent's likelihood: the slope of "
            "its nll is not its nll_gradient. Define variance_function, link, inverse_link and "
            "log_partition together, or else both nll and nll_gradient."
        )
