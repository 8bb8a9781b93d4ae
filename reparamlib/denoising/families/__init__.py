"""What `denoise` does differently for each noise. Nothing else in `denoising` asks which it has."""

from ...noise import NoiseModel
from .base import Family
from .bernoulli import BernoulliFamily
from .poisson import PoissonFamily
from .speckle import SpeckleFamily

__all__ = ["Family", "family_of"]

_FAMILIES = {"poisson": PoissonFamily, "bernoulli": BernoulliFamily, "speckle": SpeckleFamily}


def family_of(noise: NoiseModel) -> type[Family]:
    """Return the family of a built-in likelihood, and the default for any other."""
    return _FAMILIES.get(str(noise._builtin_name), Family)
