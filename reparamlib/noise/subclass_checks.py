"""Check that the methods of a subclass of a built-in noise model describe the same likelihood.

A subclass inherits every method that it does not define. If it changes the likelihood in some
methods only, the solvers would silently minimise another objective than the one that it states.
"""

import numpy as np

from .base import NoiseModel
from .bernoulli import Bernoulli
from .poisson import Poisson
from .speckle import Speckle

# The step in x of a central difference. It is near the cube root of float64's precision, which
# balances the errors of truncation and rounding.
_STEP = 1e-5
# The relative disagreement allowed. It is far above the error of such a difference, and similar to
# the solvers' default tolerance.
_TOLERANCE = 1e-3


def check_noise(noise: NoiseModel) -> None:
    """Refuse a subclass of a built-in noise whose φ and φ′ belong to different likelihoods."""
    if noise._builtin_name is not None or not isinstance(noise, Poisson | Bernoulli | Speckle):
        return
    # Choose three arbitrary points well inside the domain, each with a different y.
    low, high = noise.domain
    origin = low if np.isfinite(low) else min(high - 1, 0)
    x = origin + min(high - origin, 10) * np.array([0.1, 0.4, 0.8])
    y = np.roll(x, 1)
    numerical_gradient = (noise.nll(x + _STEP, y) - noise.nll(x - _STEP, y)) / (2 * _STEP)
    if not np.allclose(numerical_gradient, noise.nll_gradient(x, y), rtol=_TOLERANCE, atol=0):
        raise TypeError(
            f"{type(noise).__name__} redefines only part of its parent's likelihood: the slope of "
            "its nll is not its nll_gradient. Define variance_function, link, inverse_link and "
            "log_partition together, or else both nll and nll_gradient."
        )
